"""From raw EMG to bursts: wires conditioning, detection, quality and parameters together."""

from collections.abc import Sequence
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np

from lsl_emg.analysis.bursts.given import GivenBursts
from lsl_emg.analysis.bursts.log import BurstLog
from lsl_emg.analysis.conditioning.conditioners import (
    BandPass,
    DefaultConditioner,
    infinite_as_missing,
)
from lsl_emg.analysis.conditioning.hum import block_samples, mains_candidates_hz
from lsl_emg.analysis.detection.detector import DefaultDetector, Detected
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.parameters.meter import BurstMeter
from lsl_emg.analysis.presets import preset_stages
from lsl_emg.analysis.presets.interfaces import Conditioner
from lsl_emg.analysis.quality.monitor import Quality
from lsl_emg.analysis.quality.rectified import RectifiedCheck
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.sample_buffer import SampleBuffer
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Conditioned, Findings
from lsl_emg.model.signals import Bools, Chunk, Floats, Marker

MIN_RATE_HZ = 100.0

PIECE_VALUES = 1 << 20  # a long input is cut into pieces, which bounds the memory for it
_AHEAD_VALUES = 1 << 17  # handing over less costs more than it saves
_AHEAD_TIMEOUT_S = 600.0
_BATCH_S = {200_000: 0.02, 600_000: 0.05, 2_000_000: 0.1}  # from so many values a second


class BurstFinder:
    """Causal, in bounded memory, and with the same findings however the input is cut.

    Triggers and the envelope come at once. All else comes at most 0.9 s after its samples.
    `given` holds each channel's onsets and offsets, (n_bursts, 2), to take in place of detection.
    With an `executor`, large pieces are filtered on it while the caller goes on, so their findings
    come one piece later.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        settings: Settings,
        mvc: Mvc | None = None,
        *,
        given: Sequence[Floats] | None = None,
        executor: Executor | None = None,
    ) -> None:
        if rate_hz < MIN_RATE_HZ:
            raise InputError(
                f"A rate of {rate_hz:g} Hz is too low for EMG, which needs {MIN_RATE_HZ:g} Hz "
                "or more. If the rate is wrong, give --rate HZ."
            )
        # Freeing one large block raises glibc's thresholds for handing memory back to the system.
        # That spares each piece's arrays their page faults, a sixth of the time.
        np.empty(31 << 20, np.uint8)
        n_channels = len(labels)
        self._labels, self._rate_hz, self._settings = labels, rate_hz, settings
        self._last_s: float | None = None
        self._block = block_samples(rate_hz)
        self._preset_conditioner, self._preset_detector = preset_stages(
            settings, rate_hz, labels, mvc
        )
        # Our own stages run under every preset: they give quality, triggers and the envelope.
        self._conditioner = DefaultConditioner(rate_hz, n_channels, settings.mains)
        removes_hum = settings.filter and settings.mains != "off"
        self._is_together = settings.together or settings.preset == "uhd"
        self._detector = DefaultDetector(
            rate_hz,
            n_channels,
            mains_candidates_hz(settings.mains) if removes_hum else (),
            together=self._is_together,
            # A partial response lasts 20 to 50 ms, which elsewhere is a spike.
            keeps_brief=bool(settings.response),
            band_hz=settings.band_hz,
            envelope_hz=settings.envelope_hz,
        )
        self._band_pass = settings.band_hz and BandPass(rate_hz, n_channels, settings.band_hz)
        self._rectified = RectifiedCheck(labels, rate_hz, self._block)
        self._was_rectified = np.zeros((n_channels, 1), dtype=bool)
        self._given = None if given is None else GivenBursts(given, rate_hz)
        meter = BurstMeter(labels, rate_hz, settings, mvc)
        self._log = BurstLog(labels, rate_hz, meter)
        self._quality = Quality(labels, rate_hz)
        self.parameter_names = meter.names
        self.envelope_rate_hz = self._detector.envelope_rate_hz
        self.envelope_unit = "microvolts" if mvc is None else "% MVC"
        self._envelope_scale = 1.0 if mvc is None else 100 / mvc.rms_for(labels)

        self._times, self._active = SampleBuffer(1), SampleBuffer(n_channels, bool)
        self._raw, self._conditioned = SampleBuffer(n_channels), SampleBuffer(n_channels)
        self._hum = SampleBuffer(n_channels, np.float32)
        self._n_detected = self._n_conditioned = self._segment_start = 0
        # A call costs much the same for few samples as for many, so wide streams go in batches.
        batch_s = max(
            (s for least, s in _BATCH_S.items() if n_channels * rate_hz >= least), default=0
        )
        self._batch = max(round(batch_s * rate_hz), 1)
        self._waiting: list[Floats] = []
        self._executor = executor
        self._ahead: tuple[Future[Detected], Future[tuple[Floats, Floats]]] | None = None
        self._late_onsets: set[tuple[int, int]] = set()

    @property
    def mains_hz(self) -> int | None:
        """The frequency whose hum is taken out of the parameters' signal, if any."""
        if not self._settings.filter:
            return None
        return (self._preset_conditioner or self._conditioner).mains_hz

    def feed(self, samples_uv: Floats, times_s: Floats) -> Findings:
        """Analyse consecutive (n_samples, n_channels). NaN is a gap in its channel alone."""
        findings = Findings()
        n_piece = max(PIECE_VALUES // len(self._labels), self._block)
        for start in range(0, len(times_s), n_piece):
            piece = slice(start, start + n_piece)
            self._feed_piece(samples_uv[piece], times_s[piece], findings)
        self._log.report(findings)
        return findings

    def catch_up(self) -> Findings:
        """The findings of the piece that the executor has in hand, if any."""
        findings = Findings()
        self._collect(findings)
        self._release_ready(findings)
        self._log.report(findings)
        return findings

    def interrupt(self, *, is_end: bool = False) -> Findings:
        """Finish all that came so far, since a gap follows."""
        findings = Findings()
        self._take_in()
        self._work(findings, conditions=True, is_last=True)
        self._add_conditioned(*self._condition(None))
        if self._band_pass:
            self._band_pass.flush()
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.flush().T)
        self._add_detected(self._detector.flush(is_end=is_end), findings)
        self._release(len(self._times), findings)
        self._log.cut()
        self._log.report(findings)
        self._segment_start = self._times.stop
        return findings

    def finish(self) -> Findings:
        findings = self.interrupt(is_end=True)
        findings.warnings += self._quality.review(is_end=True) + self._rectified.take_warnings(
            is_last=True
        )
        return findings

    def quality(self) -> list[dict[str, Any]]:
        return self._quality.summary()

    def take_recent_problems(self) -> list[list[str]]:
        return self._quality.take_recent_problems()

    def _feed_piece(self, samples_uv: Floats, times_s: Floats, findings: Findings) -> None:
        before = self._times.stop - self._segment_start
        after = before + len(times_s)
        if before == 0 and self._last_s is not None:
            self._conditioner.skip(round((times_s[0] - self._last_s) * self._rate_hz) - 1)
        self._last_s = float(times_s[-1])
        self._times.append(times_s[None])
        # The slower stages wait for a whole block, which spares them most calls when live.
        has_block = after // self._block > before // self._block
        if has_block or after // self._batch > before // self._batch:
            self._take_in(samples_uv)
            self._work(findings, conditions=has_block, is_ahead=samples_uv.size >= _AHEAD_VALUES)
            self._release_ready(findings)
        else:
            self._waiting.append(samples_uv.copy())

    def _take_in(self, *samples_uv: Floats) -> None:
        pieces_uv, self._waiting = [*self._waiting, *samples_uv], []
        if pieces_uv:
            joined_uv = np.concatenate(pieces_uv) if len(pieces_uv) > 1 else pieces_uv[0]
            self._raw.append(infinite_as_missing(joined_uv).T)

    def _work(
        self, findings: Findings, *, conditions: bool, is_ahead: bool = False, is_last: bool = False
    ) -> None:
        """Detect and condition what is new. Work that is done ahead comes in with the next call."""
        self._collect(findings)
        start, stop, self._n_detected = self._n_detected, self._raw.stop, self._raw.stop
        new = self._raw.view(start, stop), self._times.view(start, stop)[0]
        raw_uv = self._raw.view(self._n_conditioned, stop).T
        if conditions:
            self._n_conditioned = stop
        if is_ahead and conditions and self._executor is not None:
            submit = self._executor.submit
            self._ahead = submit(self._detector.feed, *new), submit(self._condition, raw_uv)
            return
        self._add_detected(self._detector.feed(*new, is_last=is_last), findings)
        if conditions:
            self._add_conditioned(*self._condition(raw_uv))

    def _collect(self, findings: Findings) -> None:
        if (ahead := self._ahead) is not None:
            self._ahead = None
            self._add_detected(ahead[0].result(_AHEAD_TIMEOUT_S), findings)
            self._add_conditioned(*ahead[1].result(_AHEAD_TIMEOUT_S))

    def _condition(self, raw_uv: Floats | None) -> tuple[Floats, Floats]:
        """The conditioned signal and the hum. For None, what is held back."""

        def through(stage: Conditioner) -> Floats:
            return stage.flush() if raw_uv is None else stage.feed(raw_uv)

        conditioned_uv = through(self._conditioner)
        if not self._settings.filter:
            conditioned_uv = conditioned_uv[:0] if raw_uv is None else raw_uv
        elif self._preset_conditioner is not None:
            conditioned_uv = through(self._preset_conditioner)
        return conditioned_uv, self._conditioner.hum_uv

    def _add_conditioned(self, conditioned_uv: Floats, hum_uv: Floats) -> None:
        self._hum.append(hum_uv.T)
        if self._preset_detector is not None:
            self._add_active(self._preset_detector.feed(conditioned_uv).T)
        if self._band_pass:
            conditioned_uv = self._band_pass.feed(conditioned_uv)
        self._conditioned.append(conditioned_uv.T)

    def _add_detected(self, detected: Detected, findings: Findings) -> None:
        for time_s, row in detected.triggers:
            labels = [self._labels[channel] for channel in self._channels_of(row)]
            findings.triggers += [Marker(time_s, f"trigger/{label}") for label in labels]
        if (envelope := detected.envelope) is not None and len(envelope):
            is_known = ~np.isnan(envelope.samples).all(axis=1)
            if is_known.any():
                values = envelope.samples[is_known] * self._envelope_scale
                findings.envelope.append(Chunk(values, envelope.times_s[is_known]))
        if self._preset_detector is None:
            self._add_active(detected.active)
            for sample, row in detected.late_onsets:
                self._late_onsets |= {
                    (self._segment_start + sample, c) for c in self._channels_of(row)
                }

    def _channels_of(self, row: int) -> Sequence[int]:
        return range(len(self._labels)) if self._is_together else [row]

    def _add_active(self, active: Bools) -> None:
        self._active.append(np.atleast_2d(active.any(axis=0)) if self._is_together else active)

    def _release_ready(self, findings: Findings) -> None:
        n_ready = min(len(self._hum), len(self._conditioned), len(self._active))
        self._release(n_ready - n_ready % self._block, findings)

    def _release(self, n_samples: int, findings: Findings) -> None:
        if n_samples == 0:
            return
        start = self._times.start
        conditioned = self._conditioned.take(n_samples)
        times_s, active = self._times.take(n_samples)[0], self._active.take(n_samples)
        if self._given is not None:
            active, self._late_onsets = self._given.active(times_s), set()
        active = active & ~np.isnan(conditioned)
        raw, hum = self._raw.take(n_samples), self._hum.take(n_samples)
        artifact, warnings = self._quality.feed(raw, hum, conditioned, active)
        if (rectified := self._find_rectified(raw, active)) is not None:
            # Its amplitude lies in its mean, which the high-pass takes out.
            conditioned, artifact = np.where(rectified, raw, conditioned), artifact & ~rectified
        piece = Conditioned(
            start_sample=start,
            times_s=times_s,
            samples_uv=conditioned.T,
            active=active.T,
            artifact=artifact.T,
            rectified=None if rectified is None else rectified.T,
        )
        self._log.add(piece, self._late_onsets)
        findings.conditioned.append(piece)
        findings.warnings += warnings + self._rectified.take_warnings()

    def _find_rectified(self, raw: Floats, active: Bools) -> Bools | None:
        """Which samples belong to a rectified signal or an envelope, if any do."""
        by_block = self._rectified.feed(raw, active)
        self._was_rectified = np.hstack([self._was_rectified, by_block])[:, -1:]
        by_block = np.hstack([by_block, self._was_rectified])  # also for a last, partial block
        if not by_block.any():
            return None
        return np.repeat(by_block, self._block, axis=1)[:, : raw.shape[1]]
