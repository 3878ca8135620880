"""From raw EMG to blocks: judges the quality of what the preprocessor gives."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.hum import block_samples
from lsl_emg.analysis.detection.given import GivenBursts
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.analysis.preprocessor import (
    Account,
    Input,
    Preprocessed,
    Preprocessor,
    Samples,
    Stretch,
)
from lsl_emg.analysis.quality.monitor import Quality
from lsl_emg.analysis.quality.rectified import RectifiedCheck
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.brief_gaps import BRIEF_GAP_S, Holes, StandIns
from lsl_emg.errors import InputError
from lsl_emg.model.findings import Block, Findings
from lsl_emg.model.signals import Bools, Floats

MIN_RATE_HZ = 100.0


class FrontEnd:
    """Finds triggers, the envelope and blocks, as soon as its `preprocessor` has their samples.

    Where `given` has a channel's bursts, they take the place of detection.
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
        self.preprocessor = Preprocessor(labels, rate_hz, settings, mvc)
        self._n_channels, self._rate_hz, self._given = len(labels), rate_hz, given
        self._block, self._latency_ms = block_samples(rate_hz), settings.latency_ms
        self._holes, self._stand_ins = Holes(rate_hz, len(labels)), StandIns()
        self.quality = Quality(
            labels, rate_hz, removes_heartbeats=self.preprocessor.conditioner.removes_heartbeats
        )
        self._rectified = RectifiedCheck(labels, rate_hz, self._block)
        self._was_rectified = np.zeros((len(labels), 1), dtype=bool)
        self._has_bridged = False
        self._last_account: Account | None = None

    @property
    def account(self) -> Account:
        return self._last_account or self.preprocessor.account()

    @property
    def mains_hz(self) -> int | None:
        return (self._last_account or self.preprocessor.conditioner).mains_hz

    def feed(self, samples_uv: Floats, times_s: Floats) -> Findings:
        return self.take(Samples(samples_uv, times_s))

    def take(self, new: Input) -> Findings:
        return self.judge(self.preprocessor.take(new))

    def judge(self, new: Preprocessed) -> Findings:
        """The second half of `take`, for what our preprocessor or its like has given."""
        findings = Findings(triggers=new.triggers, envelope=new.envelope, levels=new.levels)
        if new.gap is not None:
            findings.gaps.append(new.gap)
        if new.stand_ins is not None:
            self._stand_ins.add(*new.stand_ins)
        for stretch in new.stretches:
            self._judge(stretch, findings)
        if new.is_cut:
            self._holes = Holes(self._rate_hz, self._n_channels)
        if new.last_account is not None:
            self._last_account = new.last_account
            findings.warnings += self.quality.review(is_end=True)
            findings.warnings += self._rectified.take_warnings(is_last=True)
        return findings

    def describe(self) -> list[str]:
        sentences, account = [], self.account
        if self._latency_ms:
            sentences.append(
                f"The EMG's times were corrected for a latency of {self._latency_ms:g} ms."
            )
        if account.has_dropouts:
            sentences.append("Runs of zeros or of one held value were taken as missing samples.")
        if self._has_bridged:
            sentences.append(
                f"A contraction went on across missing samples of up to {BRIEF_GAP_S:g} s, and "
                "was measured from those that were there."
            )
        return sentences + account.methods

    def _judge(self, new: Stretch, findings: Findings) -> None:
        raw, conditioned, active, late_onsets = (
            new.raw,
            new.conditioned,
            new.active,
            new.late_onsets,
        )
        if self._given is not None:
            active = self._given.in_place_of(active, new.times_s)
            late_onsets = {each for each in late_onsets if each[1] not in self._given.channels}
        active, gap_s = self._holes.feed(new.is_missing_ahead, active)
        self._has_bridged |= gap_s is not None and bool(gap_s[active].any())
        rectified = self._find_rectified(raw, active)
        artifact, warnings = self.quality.feed(
            raw,
            new.hum,
            conditioned,
            active,
            new.is_blanked,
            rectified,
            new.is_dropout,
            new.is_beat,
        )
        if rectified is not None:
            # Its amplitude lies in its mean, which the high-pass takes out.
            conditioned, artifact = np.where(rectified, raw, conditioned), artifact & ~rectified
        block = Block(
            start_sample=new.start,
            times_s=new.times_s,
            raw_uv=raw.T,
            samples_uv=conditioned.T,
            active=active.T,
            artifact=artifact.T,
            rectified=None if rectified is None else rectified.T,
            gap_s=None if gap_s is None else gap_s.T,
            heartbeats_uv=None if new.heartbeats is None else new.heartbeats.T,
            late_onsets=frozenset(late_onsets),
        )
        findings.blocks += self._stand_ins.take_out(block)
        findings.warnings += warnings + self._rectified.take_warnings()

    def _find_rectified(self, raw: Floats, active: Bools) -> Bools | None:
        """Which samples belong to a rectified signal or an envelope, if any do."""
        by_block = self._rectified.feed(raw, active)
        self._was_rectified = np.hstack([self._was_rectified, by_block])[:, -1:]
        by_block = np.hstack([by_block, self._was_rectified])  # also for a last, partial block
        if not by_block.any():
            return None
        return np.repeat(by_block, self._block, axis=1)[:, : raw.shape[1]]
