"""Runs the front end and the measure of bursts over an array."""

import numpy as np

from lsl_emg import Channel, SignalInfo
from lsl_emg.analysis.detection.given import GivenBursts
from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.measures.bursts.measure import Bursts
from lsl_emg.analysis.measures.measure import Arrivals, Run
from lsl_emg.analysis.preprocessor import Cut
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Gap


class BurstFinder:
    """The analyzer without its timeline and its other measures."""

    def __init__(self, labels, rate_hz, settings, mvc=None, *, given=None):
        given = given and GivenBursts(given, rate_hz, SteadyClock(rate_hz))
        self.front_end = FrontEnd(labels, rate_hz, settings, mvc, given)
        info = SignalInfo(name="S", rate_hz=rate_hz, channels=tuple(map(Channel, labels)))
        self._bursts = Bursts(Run(info=info, settings=settings, record=None, mvc=mvc))
        self._rate_hz, self._last_s, self._is_cut = rate_hz, 0.0, False

    @property
    def mains_hz(self):
        return self.front_end.mains_hz

    def quality(self):
        return self.front_end.quality.summary()

    def feed(self, samples_uv, times_s):
        if len(times_s):
            if self._is_cut:
                n_lost = round((times_s[0] - self._last_s) * self._rate_hz) - 1
                self.front_end.take(Gap(self._last_s, n_lost))
            self._last_s, self._is_cut = times_s[-1], False
        return self._measure(self.front_end.feed(samples_uv, times_s), is_cut=False)

    def interrupt(self, is_end=False):
        self._is_cut = True
        return self._measure(
            self.front_end.take(Cut.END if is_end else Cut.INTERRUPTION), is_cut=True
        )

    def finish(self):
        return self.interrupt(is_end=True)

    def _measure(self, findings, is_cut):
        new = Arrivals(now_s=self._last_s, blocks=findings.blocks, is_cut=is_cut)
        self._bursts.feed(new, findings)
        return findings


def new_finder(samples_uv, rate_hz, **settings):
    n_channels = 1 if samples_uv.ndim == 1 else samples_uv.shape[1]
    return BurstFinder([f"m{k}" for k in range(n_channels)], rate_hz, Settings(**settings))


def find(samples_uv, rate_hz, *, cuts=(), finder=None, **settings):
    """All findings in one or more channels, fed in pieces that end at `cuts`."""
    finder = finder or new_finder(samples_uv, rate_hz, **settings)
    samples_uv = np.asarray(samples_uv, dtype=float).reshape(len(samples_uv), -1)
    times_s = np.arange(len(samples_uv)) / rate_hz
    findings = Findings()
    for piece in zip(np.split(samples_uv, cuts), np.split(times_s, cuts), strict=True):
        findings.extend(finder.feed(*piece))
    findings.extend(finder.finish())
    return findings


def spans_s(findings, channel=0):
    return [(b.onset_s, b.offset_s) for b in findings.bursts if b.channel == channel]
