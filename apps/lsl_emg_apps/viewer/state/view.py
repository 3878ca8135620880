"""What the researcher has chosen to look at: times, channels, scales and one burst."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from lsl_emg.model.signals import Floats
from lsl_emg_apps.viewer.state.content import Session
from lsl_emg_apps.viewer.state.results import ChannelResults
from lsl_emg_apps.viewer.state.scale import Scale, extent
from lsl_emg_apps.viewer.state.stream import Stream
from lsl_emg_apps.viewer.state.track import Track

DEFAULT_WIDTH_S = 10.0
MIN_WIDTH_S, MAX_LIVE_WIDTH_S = 0.02, 120.0


@dataclass(frozen=True)
class Lane:
    stream: Stream
    channel: int

    @property
    def label(self) -> str:
        return self.stream.info.channels[self.channel].label

    @property
    def unit(self) -> str:
        return self.stream.units[self.channel]


class View:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.width_s = DEFAULT_WIDTH_S
        self.wants_conditioned = True
        self.selection_s: tuple[float, float] | None = None
        self.is_selecting = False  # whether a plain drag selects, in place of moving in time
        self._stop_s: float | None = None  # None is the present, or a file's start
        self._focus: Lane | None = None
        self._muscle: Lane | None = None
        self._burst_s: float | None = None
        self._left_s: float | None = None  # `_burst_s`, if the burst there is gone
        self._shown: WeakKeyDictionary[Stream, set[int]] = WeakKeyDictionary()
        self._scales: WeakKeyDictionary[Stream, dict[tuple[int, bool], Scale]] = WeakKeyDictionary()

    @property
    def is_following(self) -> bool:
        return self.session.is_live and self._stop_s is None

    @property
    def range_s(self) -> tuple[float, float]:
        first_s, last_s = self.session.span_s
        if self.session.is_live:
            stop_s = last_s if self._stop_s is None else self._stop_s
            return stop_s - self.width_s, stop_s
        width_s = max(MIN_WIDTH_S, min(self.width_s, last_s - first_s))
        stop_s = first_s if self._stop_s is None else min(self._stop_s, last_s)
        stop_s = max(first_s + width_s, stop_s)
        return stop_s - width_s, stop_s

    def set_paused(self, is_paused: bool) -> None:
        if self.session.is_live:
            self._stop_s, self._burst_s = self.range_s[1] if is_paused else None, None
            self.selection_s = self.selection_s if is_paused else None

    def select(self, from_s: float, to_s: float) -> None:
        """Live traces stand still for it."""
        if self.is_following:
            self.set_paused(True)
        self.selection_s = min(from_s, to_s), max(from_s, to_s)

    def set_selecting(self, is_selecting: bool) -> None:
        self.is_selecting, self.selection_s = is_selecting, None

    def move_to(self, stop_s: float) -> None:
        first_s, last_s = self.session.span_s
        self._stop_s, self._burst_s = min(max(stop_s, first_s), last_s), None

    def pan(self, share: float) -> None:
        start_s, stop_s = self.range_s
        self.move_to(stop_s + share * (stop_s - start_s))

    def zoom(self, factor: float, anchor: float = 0.5) -> None:
        """The time at `anchor`, a share of the width, stays in place; or else the present does."""
        (start_s, stop_s), (first_s, last_s) = self.range_s, self.session.span_s
        most_s = MAX_LIVE_WIDTH_S if self.session.is_live else last_s - first_s
        self.width_s = max(MIN_WIDTH_S, min((stop_s - start_s) / factor, most_s))
        if not self.is_following:
            self._stop_s = min(last_s, stop_s + (1 - anchor) * (self.width_s - stop_s + start_s))

    def shown_channels(self, stream: Stream) -> set[int]:
        """The set itself, to be changed in place. Markers are shown if it is not empty."""
        if stream not in self._shown:
            # What a file's reader has left over, such as the electrodes of a bipolar pair.
            is_left_over = stream.name.endswith("-Other") and self.session.streams[0].is_emg
            is_hidden = stream.is_derived or (is_left_over and not self.session.is_live)
            self._shown[stream] = set(range(0 if is_hidden else len(stream.info.channels)))
        return self._shown[stream]

    def lanes(self) -> list[Lane]:
        return list(self._lanes())

    def track_of(self, stream: Stream) -> Track | None:
        return (stream.conditioned if self.wants_conditioned else None) or stream.raw

    def scale_of(self, lane: Lane) -> Scale:
        scales = self._scales.setdefault(lane.stream, {})
        key = (lane.channel, self.track_of(lane.stream) is lane.stream.raw)
        return scales.get(key) or scales.setdefault(key, Scale())

    def fit_scales(self, lanes: list[Lane], values: Floats) -> None:
        """`values` are what is in view of those lanes of one stream."""
        stream = lanes[0].stream
        is_conditioned = self.track_of(stream) is not stream.raw
        for lane, column in zip(lanes, values.T, strict=True):
            scale, (low, high) = self.scale_of(lane), extent(column, is_emg=stream.is_emg)
            if is_conditioned:
                low, high = min(low, -high), max(high, -low)
            elif stream.is_emg and math.isfinite(low):
                scale.baseline = float(np.nanmean(column.clip(low, high)))
            scale.fit(low, high, is_patient=self.is_following)

    def magnify(self, factor: float) -> None:
        """Scale every channel of the chosen stream."""
        focus = self.focus
        for lane in self.lanes():
            if focus and lane.stream is focus.stream:
                self.scale_of(lane).zoom(factor)

    def reset_scales(self) -> None:
        self._scales.clear()

    @property
    def focus(self) -> Lane | None:
        """The chosen lane, or else the first that is analysed, or else the first."""
        if self._focus and self._focus.stream in self.session.streams:
            return self._focus
        return self._first_lane()

    @property
    def muscle(self) -> Lane | None:
        """The lane whose results are shown: the last EMG lane that was chosen."""
        if self._muscle and self._muscle.stream in self.session.streams:
            return self._muscle
        return self._first_lane()

    def choose(self, lane: Lane, time_s: float | None = None) -> None:
        """Choose a channel and, if the traces stand still, its last burst before `time_s`."""
        self._focus = lane
        self._muscle = lane if lane.stream.is_emg else self._muscle
        self._burst_s = None if self.is_following else time_s

    def leave_burst(self, time_s: float) -> None:
        """The chosen one is deleted. Steps go on from its place."""
        self._burst_s = self._left_s = time_s

    @property
    def has_chosen_burst(self) -> bool:
        """Whether `burst` was chosen by hand, and is to be seen."""
        if self._burst_s in (None, self._left_s) or (burst := self.burst) is None:
            return False
        start_s, stop_s = self.range_s
        return burst["offset_s"] > start_s and burst["onset_s"] < stop_s

    def step_channel(self, step: int) -> None:
        lanes, focus = self.lanes(), self.focus
        if lanes:
            index = lanes.index(focus) + step if focus in lanes else 0
            self.choose(lanes[index % len(lanes)], self._burst_s)

    def hide_channel(self) -> None:
        if focus := self.focus:
            self.step_channel(1)
            self.shown_channels(focus.stream).discard(focus.channel)

    def toggle_solo(self) -> None:
        """Show the chosen channel alone of its stream, or else all of them."""
        if focus := self.focus:
            shown = self.shown_channels(focus.stream)
            everything = set(range(len(focus.stream.info.channels)))
            self._shown[focus.stream] = everything if shown <= {focus.channel} else {focus.channel}

    @property
    def results(self) -> ChannelResults | None:
        lane = self.muscle
        return self.session.results_of(lane.stream, lane.channel) if lane else None

    @property
    def moment_s(self) -> float:
        """The time that the figures are for: the chosen burst's end, or else the right edge."""
        burst = None if self._burst_s is None else self.burst
        return burst["offset_s"] if burst else self.range_s[1]

    @property
    def burst(self) -> dict[str, float] | None:
        """The chosen burst, or else the last one that began before the right edge."""
        time_s = self.range_s[1] if self._burst_s is None else self._burst_s
        return results.burst_before(time_s) if (results := self.results) else None

    def show_time(self, time_s: float) -> None:
        """Bring it to the middle, and choose the burst there."""
        start_s, stop_s = self.range_s
        self.move_to(time_s + (stop_s - start_s) / 2)
        if lane := self.muscle:
            self.choose(lane, time_s)

    def step_burst(self, step: int) -> None:
        if (results := self.results) is None or not len(results.bursts):
            return
        onsets_s, offsets_s = results.bursts.read("onset_s", "offset_s")
        current = int(onsets_s.searchsorted(burst["onset_s"])) if (burst := self.burst) else -1
        if self._burst_s is None and step > 0 and not self.session.is_live:
            current = int(offsets_s.searchsorted(self.range_s[0])) - 1  # the first in view is next
        current += step < 0 and self._burst_s is not None and self._burst_s == self._left_s
        index = min(max(current + step, 0), len(onsets_s) - 1)
        start_s, stop_s = self.range_s
        is_in_view = start_s <= onsets_s[index] and offsets_s[index] <= stop_s
        middle_s = float(onsets_s[index] + offsets_s[index]) / 2
        self.move_to(stop_s if is_in_view else middle_s + (stop_s - start_s) / 2)
        self._burst_s = float(onsets_s[index])

    def _first_lane(self) -> Lane | None:
        for stream in self.session.streams:
            if stream.raw and self.session.analysis_of(stream):
                for channel in sorted(self.shown_channels(stream)):
                    if self.session.results_of(stream, channel):
                        return Lane(stream, channel)
        return next(self._lanes(), None)

    def _lanes(self) -> Iterator[Lane]:
        for stream in self.session.streams:
            for channel in sorted(self.shown_channels(stream)) if stream.raw else ():
                if not stream.is_unused[channel]:
                    yield Lane(stream, channel)
