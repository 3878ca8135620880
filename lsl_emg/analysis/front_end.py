"""From raw EMG to blocks: joins conditioning, detection and the judging of quality."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.conditioner import Conditioner, infinite_as_missing
from lsl_emg.analysis.conditioning.dropouts import Dropouts
from lsl_emg.analysis.conditioning.envelope import PromptEnvelope
from lsl_emg.analysis.conditioning.filters import has_nan
from lsl_emg.analysis.conditioning.heartbeats.finder import Beat
from lsl_emg.analysis.conditioning.hum import block_samples, mains_candidates_hz
from lsl_emg.analysis.conditioning.prompt import PromptConditioner
from lsl_emg.analysis.conditioning.smooth_input import SmoothInput
from lsl_emg.analysis.detection.burst_limits import BurstLimits
from lsl_emg.analysis.detection.detector import DefaultDetector, Detected
from lsl_emg.analysis.detection.given import GivenBursts
from lsl_emg.analysis.detection.level_trigger import level_trigger
from lsl_emg.analysis.envelope_levels import envelope_levels
from lsl_emg.analysis.first_pass import Calls
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.presets.detectors import preset_detector
from lsl_emg.analysis.presets.threshold import ThresholdDetector
from lsl_emg.analysis.quality.monitor import Quality
from lsl_emg.analysis.quality.rectified import RectifiedCheck
from lsl_emg.analysis.sample_buffer import PieceBuffer, SampleBuffer, SparseBuffer
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.brief_gaps import BRIEF_GAP_S, Holes, StandIns
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Block, Findings
from lsl_emg.model.signals import Bools, Chunk, Floats, Marker

MIN_RATE_HZ = 100.0

PIECE_VALUES = 1 << 19  # a long input is cut into pieces, which bounds the memory for it
_BATCH_S = {200_000: 0.02, 600_000: 0.05, 2_000_000: 0.1}  # from so many values a second


class FrontEnd:
    """Causal, in bounded memory, and with the same findings however the input is cut.

    It finds triggers and the envelope, in µV, at once, and blocks at most 0.9 s after their
    samples, or as much later as the shortest burst and gap need. Where `given` has a channel's
    bursts, they take the place of detection.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        settings: Settings,
        mvc: Mvc | None = None,
        given: GivenBursts | None = None,
    ) -> None:
        if rate_hz < MIN_RATE_HZ:
            raise InputError(
                f"A rate of {rate_hz:g} Hz is too low for EMG, which needs {MIN_RATE_HZ:g} Hz "
                "or more. If the rate is wrong, give --rate HZ."
            )
        n_channels = len(labels)
        self._labels, self._rate_hz, self._given = labels, rate_hz, given
        # Conditioning and detection go through this, so that a later pass can be spared them.
        self.once = Calls()
        self._block = block_samples(rate_hz)
        self._latency_ms = settings.latency_ms
        self._dropouts = Dropouts(rate_hz, n_channels)
        self._holes, self._stand_ins = Holes(rate_hz, n_channels), StandIns()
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
        self.quality = Quality(
            labels, rate_hz, removes_heartbeats=self.conditioner.removes_heartbeats
        )
        self._rectified = RectifiedCheck(labels, rate_hz, self._block)
        self._was_rectified = np.zeros((n_channels, 1), dtype=bool)

        self._times, self._active = SampleBuffer(1), SampleBuffer(n_channels, bool)
        self._waiting: list[Floats] = []  # as they were fed, until there is a batch
        self._raw, self._conditioned = PieceBuffer(n_channels), PieceBuffer(n_channels)
        self._hum = PieceBuffer(n_channels, np.float32)
        self._n_detected = self._n_conditioned = self._n_prompt = self._segment_start = 0
        # A call costs much the same for few samples as for many, so wide streams go in batches.
        batch_s = max(
            (s for least, s in _BATCH_S.items() if n_channels * rate_hz >= least), default=0
        )
        self._batch = max(round(batch_s * rate_hz), 1)
        self._is_dropout, self._is_beat, self._heartbeats = (SparseBuffer() for _ in range(3))
        self._is_blanked = SparseBuffer()
        self._has_dropouts = self._has_bridged = False
        self._n_to_bridge, self._last_s = 0, 0.0
        self._late_onsets: set[tuple[int, int]] = set()

    def feed(
        self, samples_uv: Floats, times_s: Floats, is_blanked: Bools | None = None
    ) -> Findings:
        """Take consecutive (n_samples, n_channels). NaN is a gap in its channel alone.

        `is_blanked` tells which samples are NaN on purpose, and so are not missing.
        """
        findings = Findings()
        if len(times_s) and (n_lost := self._n_to_bridge):
            self._n_to_bridge = 0
            self._stand_ins.add(self._times.stop, self._times.stop + n_lost)
            lost_s = np.linspace(self._last_s, times_s[0], n_lost + 2)[1:-1]
            findings = self.feed(np.full((n_lost, len(self._labels)), np.nan), lost_s)
        self._is_blanked.add(self._times.stop, None if is_blanked is None else is_blanked[None])
        n_piece = max(PIECE_VALUES // len(self._labels), self._block)
        for start in range(0, len(times_s), n_piece):
            piece = slice(start, start + n_piece)
            self._feed_piece(samples_uv[piece], times_s[piece], findings)
        return findings

    def bridge(self, n_lost: int | None) -> bool:
        """Go on across so many lost samples, if they are few. If not, `interrupt` must follow."""
        is_brief = n_lost is not None and n_lost <= self._holes.n_brief
        if n_lost and is_brief and self._times.stop > self._segment_start:
            self._n_to_bridge = n_lost
        return self._n_to_bridge > 0

    def interrupt(self, *, is_end: bool = False) -> Findings:
        """Finish all that came so far, since a gap or the end follows."""
        findings = Findings()
        self._take_in(is_last=True)
        self._condition()
        self._detect(findings, is_last=True)
        self._add_conditioned(*self.once(self._run_conditioner, None))
        self._add_envelope(self.once(self.envelope.take_late), findings)
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.flush().T)
        n_fed = self._raw.stop - self._segment_start
        self._add_detected(self.once(self._detector.flush, n_fed), findings)
        self._active.append(self._limits.take(self._late_onsets, is_cut=True))
        self._release(len(self._times), findings)
        if self.level_trigger is not None:
            findings.triggers += self.level_trigger.interrupt()
        self._holes, self._n_to_bridge = Holes(self._rate_hz, len(self._labels)), 0
        self._dropouts.restart()
        self._prompt.restart()
        self.envelope.restart()
        self._segment_start = self._n_prompt = self._times.stop
        if is_end:
            findings.warnings += self.quality.review(is_end=True)
            findings.warnings += self._rectified.take_warnings(is_last=True)
        return findings

    def skip(self, n_lost: int) -> None:
        """After `interrupt`: so many samples were lost."""
        self.once(self.conditioner.skip, n_lost)

    def describe(self) -> list[str]:
        scope = "for all channels together" if self._is_together else "in each channel"
        detector = self._preset_detector or self._detector
        sentences = []
        if self._latency_ms:
            sentences.append(
                f"The EMG's times were corrected for a latency of {self._latency_ms:g} ms."
            )
        if self._has_dropouts:
            sentences.append("Runs of zeros or of one held value were taken as missing samples.")
        if self._has_bridged:
            sentences.append(
                f"A contraction went on across missing samples of up to {BRIEF_GAP_S:g} s, and "
                "was measured from those that were there."
            )
        return [
            *sentences,
            *self.conditioner.describe(),
            detector.describe(scope),
            *self._limits.describe(),
            self.envelope.describe(),
        ]

    def _feed_piece(self, samples_uv: Floats, times_s: Floats, findings: Findings) -> None:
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
        self._detect(findings)
        if (active := self._limits.take(self._late_onsets)).size:
            self._active.append(active)
        n_ready = min(len(self._hum), len(self._conditioned), len(self._active))
        self._release(n_ready - n_ready % self._block, findings)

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
        self._add_conditioned(*self.once(self._run_conditioner, raw))

    def _run_conditioner(
        self, raw: Floats | None
    ) -> tuple[Floats, Floats, Floats | None, list[Beat]]:
        """The conditioned signal, hum and heartbeats, with a row for each channel, and the beats.

        None asks for all that is held back.
        """
        conditioner = self.conditioner
        conditioned_uv = conditioner.flush() if raw is None else conditioner.feed(raw.T)
        heartbeats = None if conditioner.heartbeats_uv is None else conditioner.heartbeats_uv.T
        return conditioned_uv.T, conditioner.hum_uv.T, heartbeats, conditioner.beats

    def _add_conditioned(
        self, conditioned: Floats, hum: Floats, heartbeats: Floats | None, beats: list[Beat]
    ) -> None:
        self._hum.append(hum)
        if heartbeats is not None:
            self._heartbeats.add(self._conditioned.stop, heartbeats)
        for beat in beats:
            if self.conditioner.removes_heartbeats:
                # A block later, since the conditioner is fed only once a block.
                self.envelope.wait_from(beat.known_at + self._block)
            if beat.is_sure and beat.is_in_time:
                peak = min(self._segment_start + round(beat.peak), self._raw.stop - 1)
                self._is_beat.add(peak, beat.gains[:, None] > 0)
        self._conditioned.append(conditioned)
        self._limits.add_conditioned(conditioned)
        self.once(self.envelope.add_conditioned, conditioned.T)
        if self.threshold is not None:
            self.threshold.input.add_hum(hum)
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.feed(conditioned.T).T)

    def _detect(self, findings: Findings, *, is_last: bool = False) -> None:
        if found := self.once(self._run_detector, is_last):
            self._add_envelope(found[0], findings)
            self._add_detected(found[1], findings)

    def _run_detector(self, is_last: bool) -> tuple[Chunk, Detected] | None:
        """The prompt envelope of the new samples, and what our detector makes of them."""
        start, self._n_detected = self._n_detected, self._raw.stop
        samples_uv = self._smooth_input.feed(self._raw.view(start, self._raw.stop), is_last=is_last)
        if (prompt := self._prompt.feed(samples_uv)) is None:
            return None
        start, stride = self._n_prompt, self._prompt.stride
        self._n_prompt += prompt.wide.shape[1] * stride
        times_s = self._times.view(start, self._n_prompt)[0, ::stride]
        if self.threshold is not None:
            self._add_active(self.threshold.feed_prompt(prompt.wide).T)
        return self.envelope.feed(prompt.wide.T, times_s), self._detector.feed(prompt, times_s)

    def _add_envelope(self, envelope: Chunk, findings: Findings) -> None:
        if not len(envelope):
            return
        if self.level_trigger is not None:
            findings.triggers += self.level_trigger.feed(envelope)
        if not has_nan(envelope.samples):
            findings.envelope.append(envelope)
        elif (is_known := ~np.isnan(envelope.samples).all(axis=1)).any():
            findings.envelope.append(Chunk(envelope.samples[is_known], envelope.times_s[is_known]))

    def _add_detected(self, detected: Detected, findings: Findings) -> None:
        for time_s, row in detected.triggers if self.level_trigger is None else ():
            labels = [self._labels[channel] for channel in self._channels_of(row)]
            findings.triggers += [Marker(time_s, f"trigger/{label}") for label in labels]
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

    def _release(self, n_samples: int, findings: Findings) -> None:
        if n_samples == 0:
            return
        start, stop = self._times.start, self._times.start + n_samples
        conditioned = self._conditioned.take(n_samples)
        times_s, active = self._times.take(n_samples)[0], self._active.take(n_samples)
        is_missing = np.isnan(conditioned)
        late_onsets = self._take_late_onsets(start, is_missing)
        if self._given is not None:
            active = self._given.in_place_of(active, times_s)
            late_onsets = {each for each in late_onsets if each[1] not in self._given.channels}
        ahead = self._raw.view(start, self._raw.stop if is_missing.any() else start)
        active, gap_s = self._holes.feed(is_missing, ahead, active)
        self._has_bridged |= gap_s is not None and bool((active & is_missing).any())
        raw, hum = self._raw.take(n_samples), self._hum.take(n_samples)
        blanked = self._is_blanked.take(start, stop)
        marks = (each.take(start, stop) for each in (self._is_dropout, self._is_beat))
        rectified = self._find_rectified(raw, active)
        artifact, warnings = self.quality.feed(
            raw, hum, conditioned, active, blanked, rectified, *marks
        )
        heartbeats = self._heartbeats.take(start, stop)
        if rectified is not None:
            # Its amplitude lies in its mean, which the high-pass takes out.
            conditioned, artifact = np.where(rectified, raw, conditioned), artifact & ~rectified
        block = Block(
            start_sample=start,
            times_s=times_s,
            raw_uv=raw.T,
            samples_uv=conditioned.T,
            active=active.T,
            artifact=artifact.T,
            rectified=None if rectified is None else rectified.T,
            gap_s=None if gap_s is None else gap_s.T,
            heartbeats_uv=None if heartbeats is None else heartbeats.T,
            late_onsets=frozenset(late_onsets),
        )
        findings.blocks += self._stand_ins.take_out(block)
        findings.levels += envelope_levels(block, self._rate_hz, self.threshold, self.level_trigger)
        findings.warnings += warnings + self._rectified.take_warnings()

    def _take_late_onsets(self, start: int, is_missing: Bools) -> set[tuple[int, int]]:
        """Those among these samples, each moved on to the first sample that is there."""
        stop = start + is_missing.shape[1]
        moved = {
            (sample + int(np.r_[is_missing[channel, sample - start :], False].argmin()), channel)
            for sample, channel in self._late_onsets
        }
        self._late_onsets = {each for each in moved if each[0] >= stop}
        return moved - self._late_onsets

    def _find_rectified(self, raw: Floats, active: Bools) -> Bools | None:
        """Which samples belong to a rectified signal or an envelope, if any do."""
        by_block = self._rectified.feed(raw, active)
        self._was_rectified = np.hstack([self._was_rectified, by_block])[:, -1:]
        by_block = np.hstack([by_block, self._was_rectified])  # also for a last, partial block
        if not by_block.any():
            return None
        return np.repeat(by_block, self._block, axis=1)[:, : raw.shape[1]]


def _joined(pieces: list[Floats]) -> Floats:
    """Its rows are padded, since those of 1024 channels would all share a few lines of cache."""
    n_channels = pieces[0].shape[1]
    padded = np.empty((sum(map(len, pieces)), n_channels + 16), np.result_type(*pieces))
    return np.concatenate(pieces, out=padded[:, :n_channels])
