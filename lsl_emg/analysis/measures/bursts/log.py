"""Turns the final word on each sample into bursts and their markers."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.bursts.columns import MISSING_SHARE, SPECTRAL_NAMES
from lsl_emg.analysis.measures.bursts.long_burst import LongBurst
from lsl_emg.analysis.measures.bursts.meter import BurstMeter
from lsl_emg.analysis.quality.artifacts import is_unlike_emg
from lsl_emg.model.findings import Block, Burst, Findings
from lsl_emg.model.signals import Floats, Marker

_KEPT_S = 5.0
_MOST_KEPT_VALUES = 1 << 23
_MOST_UNSEEN_S = 5.0
_MOST_HIDDEN_S = 0.03  # an edge beside a longer gap may lie anywhere in it
_MOVEMENT_BELOW_HZ = 20.0
_MOST_SPOILT_SHARE = 0.1  # of a burst's energy, in blocks that are artefacts


@dataclass
class _Open:
    """A burst whose samples before `n_saved` are in `saved`, and the later ones in `_Past`."""

    start: int
    onset_s: float
    has_onset: bool
    n_saved: int
    n_known: int = 0
    n_lost: int = 0  # in gaps of the timestamps
    saved: LongBurst | None = None
    spoilt_uv2: float = 0.0


@dataclass(frozen=True)
class _Ended:
    channel: int
    burst: _Open
    stop: int
    offset_s: float
    has_offset: bool
    samples_uv: Floats | LongBurst
    is_rectified: bool


class _Past:
    """The last few blocks of conditioned signal, from sample 0 or later up to `stop`.

    After the sample `whole_from`, none is missing or lost.
    """

    def __init__(self, n_channels: int) -> None:
        self.stop = self.whole_from = 0
        self._clean_from = np.zeros(n_channels, dtype=int)  # from there on, there is no artefact
        self._blocks: list[Block] = []
        self._starts: list[int] = []

    def append(self, block: Block) -> None:
        self._blocks.append(block)
        self._starts.append(block.start_sample)
        self.stop = block.start_sample + len(block.times_s)
        self._clean_from[block.artifact.any(axis=0)] = self.stop
        if block.gap_s is not None or block.n_lost_before:
            self.whole_from = self.stop

    def forget_before(self, sample: int) -> None:
        n_old = max(bisect_right(self._starts, sample) - 1, 0)
        del self._blocks[:n_old], self._starts[:n_old]

    def find(self, sample: int) -> tuple[Block, int]:
        block = self._blocks[self._number(sample)]
        return block, sample - block.start_sample

    def read(self, channel: int, start: int, stop: int) -> tuple[Floats, float]:
        """A copy of those of these samples that are there, and the energy of their artefacts."""
        parts = self.parts(start, stop)
        samples_uv = np.concatenate([[], *(each.samples_uv[rows, channel] for each, rows in parts)])
        spoilt_uv2 = 0.0
        if start < self._clean_from[channel]:
            flags = [each.artifact[rows, channel] for each, rows in parts]
            spoilt_uv2 = float(np.nansum(samples_uv[np.concatenate(flags)] ** 2)) if flags else 0.0
        if start < self.whole_from:
            samples_uv = samples_uv[~np.isnan(samples_uv)]
        return samples_uv, spoilt_uv2

    def parts(self, start: int, stop: int) -> list[tuple[Block, slice]]:
        return [
            (block, slice(max(start - block.start_sample, 0), stop - block.start_sample))
            for block in self._blocks[self._number(start) : self._number(stop - 1) + 1]
        ]

    def count_lost(self, start: int, stop: int) -> int:
        """The samples that gaps of the timestamps have taken, each just before one of these."""
        stop = min(stop, self.whole_from)
        blocks = self._blocks[bisect_left(self._starts, start) : bisect_left(self._starts, stop)]
        return sum(block.n_lost_before for block in blocks)

    def after_last_break(self, channel: int, start: int, stop: int) -> int:
        """The sample after the last of these that lies in a long gap, or else `start`."""
        for block, rows in self.parts(start, stop):
            if block.gap_s is not None:
                broken = np.flatnonzero(np.isinf(block.gap_s[rows, channel]))
                start = (
                    block.start_sample + rows.start + int(broken[-1]) + 1 if len(broken) else start
                )
        return start

    def _number(self, sample: int) -> int:
        return bisect_right(self._starts, sample) - 1


class BurstLog:
    """Markers come in time order, but for late onsets, and bursts in the order of their offsets."""

    def __init__(self, labels: Sequence[str], rate_hz: float, meter: BurstMeter) -> None:
        self._labels, self._rate_hz, self._meter = labels, rate_hz, meter
        self._n_kept = min(round(_KEPT_S * rate_hz), _MOST_KEPT_VALUES // len(labels))
        self._past = _Past(len(labels))
        self._was_active = np.zeros((len(labels), 1), dtype=bool)
        self._open: dict[int, _Open] = {}
        # Until its first burst, a channel may yet turn out to have been in one all along.
        self._maybe_open: dict[int, _Open] = {}
        self._warnings: list[str] = []
        self._ended: list[_Ended] = []
        self._markers: list[Marker] = []
        self._segment_start = 0

    def add(self, block: Block) -> None:
        if block.start_sample == 0:
            start_s = float(block.times_s[0])
            self._maybe_open = {c: _Open(0, start_s, False, 0) for c in range(len(self._labels))}
        self._past.append(block)
        active = np.hstack([self._was_active, block.active.T])
        self._was_active = active[:, -1:]
        changes = np.flatnonzero(active[:, 1:] != active[:, :-1])
        channels, places = np.divmod(changes, len(block.times_s))
        for place, channel in sorted(zip(places.tolist(), channels.tolist(), strict=True)):
            sample = block.start_sample + place
            if channel in self._open:
                self._end(channel, sample)
            else:
                self._begin(channel, sample, (sample, channel) in block.late_onsets)
        self._forget_old()

    def cut(self) -> None:
        """A gap or the end follows."""
        for channel in sorted(self._open):
            self._end(channel, self._past.stop)
        self._was_active, self._maybe_open = np.zeros_like(self._was_active), {}
        self._segment_start = self._past.stop

    def report(self, findings: Findings) -> None:
        """Move the new markers and the bursts that have ended into `findings`."""
        findings.edges += self._markers
        findings.warnings += self._warnings
        ended, self._ended, self._markers, self._warnings = self._ended, [], [], []
        if not ended:
            return
        measured = self._meter.measure([(each.channel, each.samples_uv) for each in ended])
        for each, parameters in zip(ended, measured, strict=True):
            kept = each.samples_uv
            samples_uv = kept.start_uv if isinstance(kept, LongBurst) else kept
            energy_uv2 = parameters["rms_uv"] ** 2 * each.burst.n_known
            known_share = each.burst.n_known / (each.stop - each.burst.start + each.burst.n_lost)
            parameters["iemg_uvs"] /= known_share  # the mean size times the whole duration
            parameters[MISSING_SHARE.name] = 1 - known_share
            is_spoilt = each.burst.spoilt_uv2 > _MOST_SPOILT_SHARE * energy_uv2
            if each.is_rectified:
                parameters |= dict.fromkeys(SPECTRAL_NAMES, math.nan)
            else:
                is_spoilt = is_spoilt or parameters["mdf_hz"] < _MOVEMENT_BELOW_HZ
                is_spoilt = is_spoilt or is_unlike_emg(samples_uv, self._rate_hz)
            findings.bursts.append(
                Burst(
                    channel=each.channel,
                    label=self._labels[each.channel],
                    onset_s=each.burst.onset_s,
                    offset_s=each.offset_s,
                    start_sample=each.burst.start,
                    stop_sample=each.stop,
                    complete=each.burst.has_onset and each.has_offset,
                    artifact=is_spoilt,
                    parameters=parameters,
                    samples_uv=samples_uv,
                    has_onset=each.burst.has_onset,
                    is_kept_whole=len(samples_uv) == each.burst.n_known,
                )
            )

    def _begin(self, channel: int, start: int, is_late: bool) -> None:
        from_start = self._maybe_open.pop(channel, None)
        if is_late and start - self._segment_start > _MOST_UNSEEN_S * self._rate_hz:
            self._warnings.append(
                f"Channel {self._labels[channel]!r} was active from the start, which showed only "
                f"after {start / self._rate_hz:.0f} s. The fatigue trend lacks that time. For a "
                "trend of it, give --hold, and --stop at the release."
            )
        if is_late and from_start:
            self._open[channel] = from_start = self._since_break(channel, from_start, start)
            self._markers.append(Marker(from_start.onset_s, f"onset/{self._labels[channel]}"))
            return
        if is_late:
            # No further back than what is kept, and the last long gap.
            first = max(start - self._n_kept, self._segment_start)
            start = self._past.after_last_break(channel, first, start)
        has_onset = not is_late and self._is_seen(channel, start)
        self._open[channel] = _Open(start, self._mark("onset", channel, start), has_onset, start)

    def _end(self, channel: int, stop: int) -> None:
        burst = self._open.pop(channel)
        samples_uv: Floats | LongBurst
        if burst.saved is None and stop - burst.start <= self._meter.max_samples:
            samples_uv = self._take(channel, burst, stop)
        else:
            samples_uv = self._save(channel, burst, stop)
        offset_s = self._mark("offset", channel, stop)
        block, place = self._past.find(stop - 1)
        is_rectified = block.rectified is not None and bool(block.rectified[place, channel])
        self._ended.append(
            _Ended(
                channel,
                burst,
                stop,
                offset_s,
                self._is_seen(channel, stop),
                samples_uv,
                is_rectified,
            )
        )

    def _mark(self, edge: str, channel: int, sample: int) -> float:
        last = min(sample, self._past.stop - 1)
        block, place = self._past.find(last)
        if edge == "offset" and block.n_lost_before and sample == block.start_sample:
            block, place = self._past.find(last := sample - 1)
        time_s = float(block.times_s[place]) + (sample - last) / self._rate_hz
        self._markers.append(Marker(time_s, f"{edge}/{self._labels[channel]}"))
        return time_s

    def _is_seen(self, channel: int, edge: int) -> bool:
        """Whether an edge just before this sample is hidden by no gap."""
        if not self._segment_start < edge < self._past.stop:
            return False
        if edge > self._past.whole_from:
            return True
        for block, place in map(self._past.find, (edge - 1, edge)):
            if block.gap_s is not None and block.gap_s[place, channel] > _MOST_HIDDEN_S:
                return False
        return place > 0 or block.n_lost_before <= _MOST_HIDDEN_S * self._rate_hz

    def _since_break(self, channel: int, burst: _Open, stop: int) -> _Open:
        """The burst or, if a long gap lies in what is not yet saved of it, what follows that."""
        if (start := self._past.after_last_break(channel, burst.n_saved, stop)) == burst.n_saved:
            return burst
        block, place = self._past.find(start - 1)
        return _Open(start, float(block.times_s[place]) + 1 / self._rate_hz, False, start)

    def _take(self, channel: int, burst: _Open, stop: int) -> Floats:
        samples_uv, spoilt_uv2 = self._past.read(channel, burst.n_saved, stop)
        burst.spoilt_uv2 += spoilt_uv2
        burst.n_lost += self._past.count_lost(max(burst.n_saved, burst.start + 1), stop)
        burst.n_saved, burst.n_known = stop, burst.n_known + len(samples_uv)
        return samples_uv

    def _save(self, channel: int, burst: _Open, stop: int) -> LongBurst:
        burst.saved = burst.saved or self._meter.long_burst()
        burst.saved.add(self._take(channel, burst, stop))
        return burst.saved

    def _forget_old(self) -> None:
        first = self._past.stop - self._n_kept
        for channel, burst in self._open.items():
            if burst.n_saved < first:
                self._save(channel, burst, self._past.stop)
        for channel, burst in self._maybe_open.items():
            if burst.n_saved < first:
                self._maybe_open[channel] = self._since_break(channel, burst, self._past.stop)
                self._save(channel, self._maybe_open[channel], self._past.stop)
        self._past.forget_before(first)
