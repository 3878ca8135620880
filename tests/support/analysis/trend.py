"""The measure of fatigue by itself, fed with blocks whose activity is known."""

from lsl_emg import Channel, SignalInfo
from lsl_emg.analysis.measures.measure import Arrivals, Run
from lsl_emg.analysis.measures.trend import measure
from lsl_emg.model.findings import Findings
from lsl_emg.model.results import RunResults


class Trend:
    def __init__(self, labels, rate_hz, settings, reference=None):
        info = SignalInfo(name="S", rate_hz=rate_hz, channels=tuple(map(Channel, labels)))
        run = Run(info=info, settings=settings, record=None, reference=reference)
        self._measure, self._n_channels = measure.Trend(run), len(labels)
        self.alerts, self.warnings, self.problems = [], [], []
        self.noise_uv = None

    def feed(self, findings, **arrivals):
        """The new points."""
        found = Findings(bursts=findings.bursts, failures=findings.failures)
        self._measure.feed(Arrivals(now_s=0.0, blocks=findings.blocks, **arrivals), found)
        self.alerts += found.alerts
        self.warnings += found.warnings
        return found.trend

    def feed_markers(self, markers):
        self.feed(Findings(), markers=markers, may_be_last=True)

    def finish(self, findings):
        self.feed(findings, may_be_last=True, is_last=True)

    def summary(self):
        return self._results().channels

    def sets(self):
        return self._results().summary["sets"]

    def _results(self):
        quality = {"noise_uv": self.noise_uv, "problems": self.problems}
        results = RunResults(channels=[{"quality": quality} for _ in range(self._n_channels)])
        self._measure.conclude(results)
        return results
