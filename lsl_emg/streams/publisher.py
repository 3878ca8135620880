"""Puts any source on LSL: its signals, and its gaps and markers as `<name>-Events`."""

import dataclasses
import math
from collections import deque
from contextlib import ExitStack
from typing import Self

from lsl_emg.model.signals import EVENTS_SUFFIX, Chunk, Gap, Marker, Source
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info, stable_source_id

_RATE_WINDOW_S = 10


class Publisher:
    """Opens `source` and its outlets. Call `step` until it returns False, then `close`."""

    def __init__(self, source: Source) -> None:
        self.n_samples = 0
        self.n_gaps = 0
        self.n_lost = 0
        self._source = source
        self._progress: deque[tuple[float, int]] = deque(maxlen=_RATE_WINDOW_S + 1)
        self._last_arrival_s = -math.inf
        with ExitStack() as stack:
            try:
                infos = list(source.open(now_s))
                main = infos[0]
                events = marker_info(main.name + EVENTS_SUFFIX)
                if main.source_id:
                    events_id = stable_source_id(main.source_id, events.name)
                    events = dataclasses.replace(events, source_id=events_id)
                # A replayed recording brings its own events, gaps included.
                self._adds_events = all(info.name != events.name for info in infos)
                infos += [events] * self._adds_events
                self.outlets = [stack.enter_context(Outlet(info)) for info in infos]
            except BaseException:
                source.close()
                raise
            # The source is closed first: it may have an output to make safe.
            stack.callback(source.close)
            self._stack = stack.pop_all()

    def step(self, timeout_s: float = 0.1) -> bool:
        """Publish what is new. Return False after the source's end."""
        items = self._source.read(timeout_s)
        for index, item in items or ():
            if isinstance(item, Chunk):
                self.outlets[index].push(item)
                if index == 0 and len(item):
                    self._count(item)
            elif isinstance(item, Marker):
                self._tell(item)
            elif index == 0:
                self._tell_gap(item)
        return items is not None

    @property
    def true_rate_hz(self) -> float | None:
        """The main signal's samples a second, by their timestamps, over the last ten seconds."""
        if now_s() - self._last_arrival_s > 2.0:
            return 0.0 if self.n_samples else None
        if len(self._progress) < 2:
            return None
        (first_s, n_first), (last_s, n_last) = self._progress[0], self._progress[-1]
        return (n_last - n_first) / (last_s - first_s)

    def close(self) -> None:
        self._stack.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _count(self, chunk: Chunk) -> None:
        self.n_samples += len(chunk)
        self._last_arrival_s = now_s()
        time_s = float(chunk.times_s[-1])
        if not self._progress or time_s - self._progress[-1][0] >= 1.0:
            self._progress.append((time_s, self.n_samples))

    def _tell_gap(self, gap: Gap) -> None:
        self.n_gaps += 1
        self.n_lost += gap.n_lost or 0
        self._progress.clear()
        self._tell(Marker(gap.time_s, f"gap/{'unknown' if gap.n_lost is None else gap.n_lost}"))

    def _tell(self, marker: Marker) -> None:
        if self._adds_events:
            self.outlets[-1].push_markers([marker])
