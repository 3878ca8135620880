"""The measure of bursts: their markers, their parameters and their number."""

import numpy as np

from lsl_emg.analysis.measures.bursts.columns import burst_table
from lsl_emg.analysis.measures.bursts.log import BurstLog
from lsl_emg.analysis.measures.bursts.meter import BurstMeter
from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.model.findings import Findings
from lsl_emg.model.results import RunResults
from lsl_emg.model.wording import some_of

_COUNTS = ("n_bursts", "n_complete", "n_artifact")
_SHORTEST_RUN_S = 5.0  # in which no burst is worth a warning


class Bursts(Measure):
    def __init__(self, run: Run) -> None:
        self._run, info = run, run.info
        self.tables = (burst_table(has_mvc=run.mvc is not None),)
        self.meter = BurstMeter(info.labels, info.rate_hz, run.settings.bands, run.mvc)
        self._log = BurstLog(info.labels, info.rate_hz, self.meter)
        self._counts = np.zeros((len(info.labels), len(_COUNTS)), dtype=int)
        self._n_samples = 0

    def feed(self, new: Arrivals, findings: Findings) -> None:
        for block in new.blocks:
            self._log.add(block)
            self._n_samples += len(block.times_s)
        if new.is_cut:
            self._log.cut()
        self._log.report(findings)
        for burst in findings.bursts:
            self._counts[burst.channel] += (1, burst.complete, burst.artifact)

    def conclude(self, results: RunResults) -> None:
        run = self._run
        for channel, counts in zip(results.channels, self._counts.tolist(), strict=True):
            channel.update(zip(_COUNTS, counts, strict=True))
        idle = [each["label"] for each in results.channels if not each["n_bursts"]]
        is_long = self._n_samples > _SHORTEST_RUN_S * run.info.rate_hz
        if idle and is_long and not (run.has_given_bursts or run.settings.stimulus):
            where = f" in {some_of(idle)}" if self._counts.any() else ""
            results.warnings.append(
                f"No burst was found{where}, so this is rest, or a steady contraction that cannot "
                "be told from it. If the muscle worked throughout, give --hold."
            )
        low_hz, high_hz = run.settings.bands.full_hz
        results.methods.append(
            "A burst's root mean square (RMS) was taken over all its samples, and its mean (MNF) "
            "and median frequency (MDF) from their untapered periodogram between "
            f"{low_hz:g} and {min(high_hz, run.info.rate_hz / 2):g} Hz."
        )
        results.methods += run.mvc.describe() if run.mvc else []
