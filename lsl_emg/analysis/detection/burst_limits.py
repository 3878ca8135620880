"""The shortest gap and the shortest burst, after whichever method found the bursts."""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.sample_buffer import SampleBuffer
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.brief_gaps import brief_gap_samples
from lsl_emg.model.signals import Bools, Floats, true_spans

# The bare threshold is crossed again and again within one contraction.
_THRESHOLD_MIN_GAP_S, _THRESHOLD_MIN_BURST_S = 0.15, 0.1


@dataclass
class _Span:
    start: int
    stop: int
    is_late: bool
    n_missing: int  # in its channel, before `stop`


class BurstLimits:
    """Closes short gaps, and then drops short bursts. Arrays are (n_channels, n_samples).

    Samples are held back only while a burst is in doubt, and for no longer than both limits
    together. Up to `BRIEF_GAP_S` of missing samples do not count as a gap, and more are
    never bridged.
    """

    def __init__(self, settings: Settings, rate_hz: float, n_channels: int) -> None:
        is_threshold = settings.preset == "threshold" and not settings.hold
        gap_s, burst_s = settings.min_gap_s, settings.min_burst_s
        self._gap_s = _THRESHOLD_MIN_GAP_S * is_threshold if gap_s is None else gap_s
        self._burst_s = _THRESHOLD_MIN_BURST_S * is_threshold if burst_s is None else burst_s
        self._n_gap, self._n_burst = (
            math.ceil(round(each_s * rate_hz, 6)) for each_s in (self._gap_s, self._burst_s)
        )
        self._is_used = bool(self._n_gap or self._n_burst)
        self._active, self._missing = SampleBuffer(n_channels, bool), SampleBuffer(n_channels, bool)
        self._spans: list[list[_Span]] = [[] for _ in range(n_channels)]
        self._n_missing, self._n_brief = [0] * n_channels, brief_gap_samples(rate_hz)
        self._n_final = 0

    def add_active(self, active: Bools) -> None:
        """What the method has found. One row stands for all channels."""
        self._active.append(active)

    def add_conditioned(self, conditioned_uv: Floats) -> None:
        if self._is_used:
            self._missing.append(np.isnan(conditioned_uv))

    def take(self, late_onsets: Collection[tuple[int, int]], *, is_cut: bool = False) -> Bools:
        """The final word on the next samples: on all of them, if a gap or the end follows.

        A burst with a (sample, channel) in `late_onsets` began earlier than it shows, and stays.
        """
        if not self._is_used:
            return self._active.take(len(self._active))
        start, n_new = self._active.start, min(len(self._active), len(self._missing))
        n_known = start + n_new
        active, missing = self._active.take(n_new), self._missing.take(n_new)
        for channel in np.flatnonzero((active | missing).any(axis=1)).tolist():
            self._extend(channel, start, active[channel], missing[channel], late_onsets)
        in_doubt = range(0 if is_cut else len(self._spans))
        n_final = min((self._decided_until(each, n_known) for each in in_doubt), default=n_known)
        final = self._paint(self._n_final, n_final)
        self._n_final = n_final
        if is_cut:
            self._spans = [[] for _ in self._spans]
        return final

    def describe(self) -> list[str]:
        joined = f"Bursts less than {self._gap_s:g} s apart were joined"
        dropped = f"shorter than {self._burst_s:g} s were dropped."
        if self._n_gap and self._n_burst:
            return [f"{joined}, and then those {dropped}"]
        return [f"{joined}."] * bool(self._n_gap) + [f"Bursts {dropped}"] * bool(self._n_burst)

    def _extend(
        self,
        channel: int,
        first: int,
        active: Bools,
        missing: Bools,
        late_onsets: Collection[tuple[int, int]],
    ) -> None:
        spans = self._spans[channel]
        counts = self._n_missing[channel] + missing.cumsum()
        self._n_missing[channel] = int(counts[-1])
        found = true_spans(active & ~missing)
        late = [sample for sample, each in late_onsets if each == channel]
        for start, stop, n_missing in np.c_[first + found, counts[found[:, 0]]].tolist():
            is_late = any(start <= sample < stop for sample in late)
            if spans and self._can_join(spans[-1], start, n_missing):
                last = spans.pop()
                start, is_late = last.start, is_late or last.is_late
            spans.append(_Span(start, stop, is_late, n_missing))

    def _can_join(self, span: _Span, start: int, n_missing: int) -> bool:
        n_unknown = n_missing - span.n_missing
        return n_unknown <= self._n_brief and start - span.stop - n_unknown < max(self._n_gap, 1)

    def _is_kept(self, span: _Span) -> bool:
        return span.is_late or span.stop - span.start >= self._n_burst

    def _decided_until(self, channel: int, n_known: int) -> int:
        spans = self._spans[channel]
        if not (spans and self._can_join(spans[-1], n_known, self._n_missing[channel])):
            return n_known
        return spans[-1].stop if self._is_kept(spans[-1]) else spans[-1].start

    def _paint(self, start: int, stop: int) -> Bools:
        """Which of these samples lie in a burst. Spans that end before them are forgotten."""
        active = np.zeros((len(self._spans), stop - start), dtype=bool)
        for row, spans in zip(active, self._spans, strict=True):
            for span in filter(self._is_kept, spans):
                row[max(span.start - start, 0) : span.stop - start] = True
            spans[:] = [span for span in spans if span.stop >= stop]
        return active
