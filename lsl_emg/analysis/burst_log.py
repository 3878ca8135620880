"""Turns the final word on each sample into bursts and their markers."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.artifacts import is_unlike_emg
from lsl_emg.analysis.long_burst import LongBurst
from lsl_emg.analysis.parameters import BurstMeter
from lsl_emg.analysis.tape import Tape
from lsl_emg.findings import Burst, Conditioned, Findings
from lsl_emg.model import Floats, Marker

_KEPT_S = 5.0
_MOST_KEPT_VALUES = 1 << 23


@dataclass
class _Open:
    """A burst whose samples before `n_saved` are in `saved`, and the later ones on the tape."""

    start: int
    onset_s: float
    is_whole: bool
    n_saved: int
    saved: LongBurst | None = None
    has_artifact: bool = False


@dataclass(frozen=True)
class _Ended:
    channel: int
    burst: _Open
    stop: int
    offset_s: float
    samples_uv: Floats | LongBurst


class BurstLog:
    """Markers come out in time order, and bursts in the order of their offsets."""

    def __init__(self, labels: Sequence[str], rate_hz: float, meter: BurstMeter) -> None:
        self._labels, self._rate_hz, self._meter = labels, rate_hz, meter
        self._n_kept = min(round(_KEPT_S * rate_hz), _MOST_KEPT_VALUES // len(labels))
        self._samples, self._times = Tape(len(labels)), Tape(1)
        self._artifact = Tape(len(labels), bool)
        self._was_active = np.zeros((len(labels), 1), dtype=bool)
        self._open: dict[int, _Open] = {}
        self._ended: list[_Ended] = []
        self._markers: list[Marker] = []
        self._segment_start = self._last_marked = 0

    def add(self, piece: Conditioned, late_onsets: Collection[tuple[int, int]]) -> None:
        """`late_onsets` are the (sample, channel) at which bursts show that began earlier."""
        self._forget_old()
        self._samples.append(piece.samples_uv.T)
        self._artifact.append(piece.artifact.T)
        self._times.append(piece.times_s[None])
        active = np.hstack([self._was_active, piece.active.T])
        self._was_active = active[:, -1:]
        changes = np.flatnonzero(active[:, 1:] != active[:, :-1])
        channels, places = np.divmod(changes, len(piece.times_s))
        for place, channel in sorted(zip(places.tolist(), channels.tolist(), strict=True)):
            sample = piece.start_sample + place
            if channel in self._open:
                self._end(channel, sample)
            else:
                self._begin(channel, sample, (sample, channel) in late_onsets)

    def cut(self) -> None:
        """A gap or the end follows."""
        for channel in sorted(self._open):
            self._end(channel, self._samples.stop)
        self._was_active = np.zeros_like(self._was_active)
        self._segment_start = self._samples.stop

    def report(self, findings: Findings) -> None:
        """Move the new markers and the bursts that have ended into `findings`."""
        findings.edges += self._markers
        ended, self._ended, self._markers = self._ended, [], []
        if not ended:
            return
        measured = self._meter.measure([(each.channel, each.samples_uv) for each in ended])
        for each, parameters in zip(ended, measured, strict=True):
            kept = each.samples_uv
            samples_uv = kept.start_uv if isinstance(kept, LongBurst) else kept
            findings.bursts.append(
                Burst(
                    channel=each.channel,
                    label=self._labels[each.channel],
                    onset_s=each.burst.onset_s,
                    offset_s=each.offset_s,
                    start_sample=each.burst.start,
                    stop_sample=each.stop,
                    complete=each.burst.is_whole,
                    artifact=each.burst.has_artifact or is_unlike_emg(samples_uv, self._rate_hz),
                    parameters=parameters,
                    samples_uv=samples_uv,
                )
            )

    def _begin(self, channel: int, start: int, is_late: bool) -> None:
        if is_late:
            # No further back than what is kept, the last marker, and the last missing sample.
            first = max(start - self._n_kept, self._segment_start, self._last_marked)
            missing = np.flatnonzero(np.isnan(self._samples.view(first, start)[channel]))
            start = first + (int(missing[-1]) + 1 if len(missing) else 0)
        is_whole = not is_late and self._is_known(channel, start - 1)
        self._open[channel] = _Open(start, self._mark("onset", channel, start), is_whole, start)

    def _end(self, channel: int, stop: int) -> None:
        burst = self._open.pop(channel)
        burst.is_whole &= self._is_known(channel, stop)
        samples_uv: Floats | LongBurst
        if burst.saved is None and stop - burst.start <= self._meter.max_samples:
            samples_uv = self._take(channel, burst, stop).copy()
        else:
            samples_uv = self._save(channel, burst, stop)
        offset_s = self._mark("offset", channel, stop)
        self._ended.append(_Ended(channel, burst, stop, offset_s, samples_uv))

    def _mark(self, edge: str, channel: int, sample: int) -> float:
        last = min(sample, self._times.stop - 1)
        time_s = float(self._times.view(last, last + 1)[0, 0]) + (sample - last) / self._rate_hz
        self._markers.append(Marker(time_s, f"{edge}/{self._labels[channel]}"))
        self._last_marked = sample
        return time_s

    def _is_known(self, channel: int, sample: int) -> bool:
        if not self._segment_start <= sample < self._samples.stop:
            return False
        return not np.isnan(self._samples.view(sample, sample + 1)[channel, 0])

    def _take(self, channel: int, burst: _Open, stop: int) -> Floats:
        start, burst.n_saved = burst.n_saved, stop
        burst.has_artifact |= bool(self._artifact.view(start, stop)[channel].any())
        return self._samples.view(start, stop)[channel]

    def _save(self, channel: int, burst: _Open, stop: int) -> LongBurst:
        burst.saved = burst.saved or self._meter.long_burst()
        burst.saved.add(self._take(channel, burst, stop))
        return burst.saved

    def _forget_old(self) -> None:
        first = self._samples.stop - self._n_kept
        for channel, burst in self._open.items():
            if burst.n_saved < first:
                self._save(channel, burst, self._samples.stop)
        for tape in (self._samples, self._artifact, self._times):
            tape.forget_before(first)
