"""The first half of the work: conditioning and detection, which need nothing but the samples.

So another process can do it, and a later pass over a file can use what it gave the first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple, TypeAlias

import numpy as np

from lsl_emg.analysis.conditioning.conditioner import Conditioner, infinite_as_missing
from lsl_emg.analysis.conditioning.dropouts import Dropouts
from lsl_emg.analysis.conditioning.envelope import PromptEnvelope
from lsl_emg.analysis.conditioning.filters import has_nan
from lsl_emg.analysis.conditioning.hum import block_samples, mains_candidates_hz
from lsl_emg.analysis.conditioning.prompt import PromptConditioner
from lsl_emg.analysis.conditioning.smooth_input import SmoothInput
from lsl_emg.analysis.detection.burst_limits import BurstLimits
from lsl_emg.analysis.detection.detector import DefaultDetector, Detected
from lsl_emg.analysis.detection.level_trigger import level_trigger
from lsl_emg.analysis.envelope_levels import envelope_levels
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.presets.detectors import preset_detector
from lsl_emg.analysis.presets.threshold import ThresholdDetector
from lsl_emg.analysis.sample_buffer import PieceBuffer, SampleBuffer, SparseBuffer
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.brief_gaps import brief_gap_samples
from lsl_emg.model.signals import Bools, Chunk, Floats, Gap, Marker
from lsl_emg.model.summary import ThresholdSummary

PIECE_VALUES = 1 << 19  # a long input is cut into pieces, which bounds the memory for it
_BATCH_S = {200_000: 0.02, 600_000: 0.05, 2_000_000: 0.1}  # from so many values a second


class Samples(NamedTuple):
    """Consecutive (n_samples, n_channels). NaN is a gap in its channel alone."""

    samples_uv: Floats
    times_s: Floats
    is_blanked: Bools | None = None  # which are NaN on purpose, and so are not missing


class Cut(Enum):
    INTERRUPTION = "a gap is sure to follow"
    END = "nothing follows"


Input: TypeAlias = Samples | Gap | Cut | None  # None stands for no samples


@dataclass(frozen=True, kw_only=True, eq=False)
class Stretch:
    """Samples on which conditioning and detection are final. Arrays are (n_channels, n_samples).

    Stand-ins for the samples of a brief gap are among them. None is an array of zeros.
    """

    start: int
    times_s: Floats
    raw: Floats
    hum: Floats
    conditioned: Floats
    active: Bools
    late_onsets: set[tuple[int, int]]  # (sample, channel)
    is_missing_ahead: Bools | None  # if any are missing: these, and a brief gap's length beyond
    is_blanked: Bools | None
    is_dropout: Bools | None
    is_beat: Bools | None  # at one sample of each heartbeat
    heartbeats: Floats | None


@dataclass(frozen=True, kw_only=True)
class Account:
    """What has been done to the signal so far."""

    mains_hz: int | None
    has_dropouts: bool
    methods: list[str]
    thresholds: list[ThresholdSummary | None] | None


@dataclass(kw_only=True, eq=False)
class Preprocessed:
    """What became known through one input."""

    triggers: list[Marker] = field(default_factory=list)
    envelope: list[Chunk] = field(default_factory=list)
    levels: list[Chunk] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    warnings: Sequence[str] = ()  # of the preset `threshold`
    gap: Gap | None = None
    stand_ins: tuple[int, int] | None = None  # their first sample and their stop
    is_cut: bool = False  # a long gap or the end follows
    last_account: Account | None = None  # at the end


class Preprocessor:
    """Causal, in bounded memory, and with the same results however the input is cut.

    It gives triggers and the envelope, in µV, at once, and stretches at most 0.9 s after their
    samples, or as much later as the shortest burst and gap need.
    """

    def __init__(
        self, labels: Sequence[str], rate_hz: float, settings: Settings, mvc: Mvc | None = None
    ) -> None:
        n_channels = len(labels)
        self.arguments = labels, rate_hz, settings, mvc
        self._labels, self._rate_hz = labels, rate_hz
        self._block, self._n_brief = block_samples(rate_hz), brief_gap_samples(rate_hz)
        self._dropouts = Dropouts(rate_hz, n_channels)
        self.conditioner = Conditioner(settings, rate_hz, n_channels)
        removes_hum = settings.filter and settings.mains != "off"
        self._smooth_input = SmoothInput(rate_hz, n_channels)
        self._prompt = PromptConditioner(
            rate_hz, n_channels, mains_candidates_hz(settings.mains) if removes_hum else ()
        )
        self.envelope = PromptEnvelope(
            settings, rate_hz, self._prompt.stride, n_channels, settings.envelope_hz
        )
        self._is_together = settings.together or settings.preset == "uhd"
        self._preset_detector = preset_detector(settings, rate_hz, labels, mvc, self._prompt.stride)
        preset = self._preset_detector
        self.threshold = preset if isinstance(preset, ThresholdDetector) else None
        self.level_trigger = level_trigger(settings, labels, self.envelope.rate_hz, mvc)
        self._limits = BurstLimits(settings, rate_hz, n_channels)
        # Our own detector runs under every preset, since it gives the triggers.
        self._detector = DefaultDetector(
            self._prompt,
            n_channels,
            together=self._is_together,
            # A partial response lasts 20 to 50 ms, which elsewhere is a spike.
            keeps_brief=bool(settings.response),
        )

        self._times, self._active = SampleBuffer(1), SampleBuffer(n_channels, bool)
        self._waiting: list[Floats] = []  # as they were fed, until there is a batch
        self._raw, self._conditioned = PieceBuffer(n_channels), PieceBuffer(n_channels)
        self._hum = PieceBuffer(n_channels, np.float32)
        self._n_detected = self._n_conditioned = self._n_framed = self._segment_start = 0
        # A call costs much the same for few samples as for many, so wide streams go in batches.
        batch_s = max(
            (s for least, s in _BATCH_S.items() if n_channels * rate_hz >= least), default=0
        )
        self._batch = max(round(batch_s * rate_hz), 1)
        self._is_dropout, self._is_beat, self._heartbeats = (SparseBuffer() for _ in range(3))
        self._is_blanked = SparseBuffer()
        self._has_dropouts = False
        self._n_to_bridge, self._last_s = 0, 0.0
        self._late_onsets: set[tuple[int, int]] = set()

    def take(self, new: Input) -> Preprocessed:
        found = Preprocessed()
        if isinstance(new, Samples):
            self._feed(new, found)
        elif isinstance(new, Cut):
            self._cut(found)
            found.last_account = self.account() if new is Cut.END else None
        elif new is not None:
            self._take_gap(new, found)
        if self.threshold is not None:
            found.warnings = self.threshold.take_warnings()
        return found

    def account(self) -> Account:
        scope = "for all channels together" if self._is_together else "in each channel"
        detector = self._preset_detector or self._detector
        return Account(
            mains_hz=self.conditioner.mains_hz,
            has_dropouts=self._has_dropouts,
            methods=[
                *self.conditioner.describe(),
                detector.describe(scope),
                *self._limits.describe(),
                self.envelope.describe(),
            ],
            thresholds=None if self.threshold is None else self.threshold.summary(),
        )

    def _take_gap(self, gap: Gap, found: Preprocessed) -> None:
        found.gap, n_lost = gap, -1 if gap.n_lost is None else gap.n_lost
        if 0 < n_lost <= self._n_brief and self._times.stop > self._segment_start:
            self._n_to_bridge = n_lost
        else:
            self._cut(found)
            self.conditioner.skip(n_lost)

    def _feed(self, new: Samples, found: Preprocessed) -> None:
        samples_uv, times_s, is_blanked = new
        if len(times_s) and (n_lost := self._n_to_bridge):
            self._n_to_bridge = 0
            found.stand_ins = self._times.stop, self._times.stop + n_lost
            lost_s = np.linspace(self._last_s, times_s[0], n_lost + 2)[1:-1]
            self._feed(Samples(np.full((n_lost, len(self._labels)), np.nan), lost_s), found)
        self._is_blanked.add(self._times.stop, None if is_blanked is None else is_blanked[None])
        n_piece = max(PIECE_VALUES // len(self._labels), self._block)
        for start in range(0, len(times_s), n_piece):
            piece = slice(start, start + n_piece)
            self._feed_piece(samples_uv[piece], times_s[piece], found)

    def _cut(self, found: Preprocessed) -> None:
        """Finish all that came so far, since a gap or the end follows."""
        found.is_cut, self._n_to_bridge = True, 0
        if self._times.stop == self._segment_start:  # that was done, and the gap must not grow
            return
        self._take_in(is_last=True)
        self._condition()
        self._detect(found, is_last=True)
        self._add_conditioned(self.conditioner.flush())
        self._add_envelope(self.envelope.take_late(), found)
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.flush().T)
        self._add_detected(self._detector.flush(self._raw.stop - self._segment_start), found)
        self._active.append(self._limits.take(self._late_onsets, is_cut=True))
        self._release(len(self._times), found)
        if self.level_trigger is not None:
            found.triggers += self.level_trigger.interrupt()
        self._dropouts.restart()
        self._prompt.restart()
        self.envelope.restart()
        self._segment_start = self._n_framed = self._times.stop

    def _feed_piece(self, samples_uv: Floats, times_s: Floats, found: Preprocessed) -> None:
        before = self._raw.stop - self._segment_start
        self._times.append(times_s[None])
        self._last_s = float(times_s[-1])
        if not self._is_due(before, self._times.stop - self._segment_start):
            self._waiting.append(samples_uv.copy())
            return
        self._waiting.append(samples_uv)
        self._take_in()
        after = self._raw.stop - self._segment_start
        if not self._is_due(before, after):
            return
        # The slower stages wait for a whole block, which spares them most calls when live.
        if after // self._block > before // self._block:
            self._condition()
        self._detect(found)
        if (active := self._limits.take(self._late_onsets)).size:
            self._active.append(active)
        n_ready = min(len(self._hum), len(self._conditioned), len(self._active))
        self._release(n_ready - n_ready % self._block, found)

    def _is_due(self, before: int, after: int) -> bool:
        """Whether a batch or a block ends between these counts of samples."""
        block, batch = self._block, self._batch
        return after // batch > before // batch or after // block > before // block

    def _take_in(self, *, is_last: bool = False) -> None:
        pieces, self._waiting = self._waiting or [np.empty((0, len(self._labels)))], []
        samples_uv = infinite_as_missing(pieces[0] if len(pieces) == 1 else _joined(pieces))
        raw, is_dropout = self._dropouts.feed(samples_uv.T, is_last=is_last)
        self._is_dropout.add(self._raw.stop, is_dropout)
        self._has_dropouts |= is_dropout is not None
        self._raw.append(raw)

    def _condition(self) -> None:
        start, self._n_conditioned = self._n_conditioned, self._raw.stop
        raw = self._raw.view(start, self._raw.stop)
        if self.threshold is not None:
            self.threshold.input.add_raw(raw)
        self._add_conditioned(self.conditioner.feed(raw.T))

    def _add_conditioned(self, conditioned_uv: Floats) -> None:
        conditioner = self.conditioner
        self._hum.append(conditioner.hum_uv.T)
        if conditioner.heartbeats_uv is not None:
            self._heartbeats.add(self._conditioned.stop, conditioner.heartbeats_uv.T)
        for beat in conditioner.beats:
            if conditioner.removes_heartbeats:
                # A block later, since the conditioner is fed only once a block.
                self.envelope.wait_from(beat.known_at + self._block)
            if beat.is_sure and beat.is_in_time:
                peak = min(self._segment_start + round(beat.peak), self._raw.stop - 1)
                self._is_beat.add(peak, beat.gains[:, None] > 0)
        self._conditioned.append(conditioned_uv.T)
        self._limits.add_conditioned(conditioned_uv.T)
        self.envelope.add_conditioned(conditioned_uv)
        if self.threshold is not None:
            self.threshold.input.add_hum(conditioner.hum_uv.T)
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.feed(conditioned_uv).T)

    def _detect(self, found: Preprocessed, *, is_last: bool = False) -> None:
        start, self._n_detected = self._n_detected, self._raw.stop
        samples_uv = self._smooth_input.feed(self._raw.view(start, self._raw.stop), is_last=is_last)
        if (prompt := self._prompt.feed(samples_uv)) is None:
            return
        start, stride, wide = self._n_framed, self._prompt.stride, prompt.samples[1]
        self._n_framed += prompt.n_whole * stride
        times_s = self._times.view(start, start + prompt.new.stop * stride)[0, ::stride]
        if self.threshold is not None:
            self._add_active(self.threshold.feed_prompt(wide[:, prompt.new]).T)
        if n_whole := prompt.n_whole:
            self._add_envelope(self.envelope.feed(wide[:, :n_whole].T, times_s[:n_whole]), found)
        self._add_detected(self._detector.feed(prompt, times_s), found)

    def _add_envelope(self, envelope: Chunk, found: Preprocessed) -> None:
        if not len(envelope):
            return
        if self.level_trigger is not None:
            found.triggers += self.level_trigger.feed(envelope)
        if not has_nan(envelope.samples):
            found.envelope.append(envelope)
        elif (is_known := ~np.isnan(envelope.samples).all(axis=1)).any():
            found.envelope.append(Chunk(envelope.samples[is_known], envelope.times_s[is_known]))

    def _add_detected(self, detected: Detected, found: Preprocessed) -> None:
        for time_s, row in detected.triggers if self.level_trigger is None else ():
            labels = [self._labels[channel] for channel in self._channels_of(row)]
            found.triggers += [Marker(time_s, f"trigger/{label}") for label in labels]
        if self._preset_detector is None:
            if detected.active.size:
                self._add_active(detected.active)
            for sample, row in detected.late_onsets:
                self._late_onsets |= {
                    (self._segment_start + sample, c) for c in self._channels_of(row)
                }

    def _channels_of(self, row: int) -> Sequence[int]:
        return range(len(self._labels)) if self._is_together else [row]

    def _add_active(self, active: Bools) -> None:
        self._limits.add_active(np.atleast_2d(active.any(axis=0)) if self._is_together else active)

    def _release(self, n_samples: int, found: Preprocessed) -> None:
        if n_samples == 0:
            return
        start, stop = self._times.start, self._times.start + n_samples
        times_s, conditioned = self._times.take(n_samples)[0], self._conditioned.take(n_samples)
        is_missing_ahead = None
        if has_nan(conditioned):
            ahead = self._raw.view(stop, min(stop + self._n_brief + 1, self._raw.stop))
            is_missing_ahead = np.hstack([np.isnan(conditioned), np.isnan(ahead)])
        found.stretches.append(
            Stretch(
                start=start,
                times_s=times_s,
                raw=self._raw.take(n_samples),
                hum=self._hum.take(n_samples),
                conditioned=conditioned,
                active=self._active.take(n_samples),
                late_onsets=self._take_late_onsets(start, conditioned),
                is_missing_ahead=is_missing_ahead,
                is_blanked=self._is_blanked.take(start, stop),
                is_dropout=self._is_dropout.take(start, stop),
                is_beat=self._is_beat.take(start, stop),
                heartbeats=self._heartbeats.take(start, stop),
            )
        )
        found.levels += envelope_levels(
            start, times_s, len(self._labels), self._rate_hz, self.threshold, self.level_trigger
        )

    def _take_late_onsets(self, start: int, conditioned: Floats) -> set[tuple[int, int]]:
        """Those among these samples, each moved on to the first sample that is there."""
        stop = start + conditioned.shape[1]
        moved = {
            (at + int(np.r_[np.isnan(conditioned[channel, at - start :]), False].argmin()), channel)
            for at, channel in self._late_onsets
        }
        self._late_onsets = {each for each in moved if each[0] >= stop}
        return moved - self._late_onsets


def _joined(pieces: list[Floats]) -> Floats:
    """Its rows are padded, since those of 1024 channels would all share a few lines of cache."""
    n_channels = pieces[0].shape[1]
    padded = np.empty((sum(map(len, pieces)), n_channels + 16), np.result_type(*pieces))
    return np.concatenate(pieces, out=padded[:, :n_channels])
