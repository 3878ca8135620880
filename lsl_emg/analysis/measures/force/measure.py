"""The measure of force: what the mechanics add to each burst, and task failure."""

import math
from collections import defaultdict, deque
from statistics import median
from typing import Any

from lsl_emg.analysis.measures.force.join import MechanicsJoin
from lsl_emg.analysis.measures.force.parameters import RISE_S
from lsl_emg.analysis.measures.force.task_failure import Readiness
from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.model.cues import asks_for_work
from lsl_emg.model.findings import Findings
from lsl_emg.model.results import RunResults
from lsl_emg.model.signals import Marker, SignalInfo
from lsl_emg.model.summary import MechanicsSummary
from lsl_emg.model.wording import force_name

_MAX_EARLY_CUES = 100_000
_LEAST_DELAYS, _MOST_DELAYS = 3, 15
_LEAST_LEAD_S = 0.002


class Force(Measure):
    """Its columns are there from the start, and empty until there are mechanics."""

    def __init__(self, run: Run) -> None:
        self.inherited: dict[str, Any] = {}  # a predecessor's `Readiness.learnt`
        self._settings = run.settings.mechanics
        self._join: MechanicsJoin | None = None
        self._cues: list[Marker] = []
        self._untold: list[str] = []
        self._delays_s: defaultdict[int, deque[float]] = defaultdict(
            lambda: deque(maxlen=_MOST_DELAYS)
        )
        self._has_warned_of_lead = False

    def add_mechanics(self, info: SignalInfo) -> None:
        self._join = MechanicsJoin(info, self._settings)
        self._untold += self._join.warnings
        if self.inherited:
            self._join.resume(self.inherited)

    def readiness(self) -> Readiness:
        return self._join.readiness() if self._join else Readiness(learnt=self.inherited)

    def feed(self, new: Arrivals, findings: Findings) -> None:
        self._cues += (each for each in new.markers if asks_for_work(each.text) is not None)
        findings.warnings += self._untold
        self._untold = []
        if self._join is None:
            del self._cues[:-_MAX_EARLY_CUES]
            return
        self._join.feed_markers(self._cues)
        self._cues = []
        for chunk in new.mechanics:
            self._join.feed(chunk)
        self._join.join(findings, new.now_s)
        if new.is_last:
            findings.extend(self._join.finish())
        self._check_delays(findings)

    def _check_delays(self, findings: Findings) -> None:
        """No muscle pulls before its EMG, but an antagonist may begin after the force."""
        for burst in findings.bursts:
            delay_s = burst.parameters["force_delay_s"]
            if self._has_warned_of_lead or math.isnan(delay_s):
                continue
            self._delays_s[burst.channel].append(delay_s)
            if len(self._delays_s[burst.channel]) < _LEAST_DELAYS:
                continue
            if (lead_s := -max(map(median, self._delays_s.values()))) > _LEAST_LEAD_S:
                self._has_warned_of_lead = True
                findings.warnings.append(
                    f"The force leads the EMG by {1000 * lead_s:.0f} ms, but a muscle's force "
                    "follows its EMG. So the EMG is late, as a wireless system's is, or another "
                    "muscle makes the force. Give the latency that the maker states with "
                    "--latency-ms."
                )

    def conclude(self, results: RunResults) -> None:
        results.summary["mechanics"] = found = self._join and self._join.summary()
        results.methods += self._describe(found) if found else []

    def _describe(self, found: MechanicsSummary) -> list[str]:
        settings, name, sentences = self._settings, force_name(found["force_unit"]), []
        tolerance = f"{settings.tolerance_percent:g} %"
        if found["force_peak"] is not None:
            sentences.append(
                f"{name} is given in {found['force_unit']}. Its mean and coefficient of variation "
                "are those of each contraction's plateau, the electromechanical delay is from the "
                f"onset of the EMG to that of the {name.lower()}, and its rate of development is "
                f"the rise over the next {1000 * RISE_S:g} ms."
            )
        if found["target"] is not None:
            target = "its target" if settings.hold_target else "its first plateau"
            sentences.append(
                f"A hold failed when it stayed more than {tolerance} under {target} "
                f"({found['target']:.3g} {found['force_unit']}) for {settings.hold_lost_s:g} s."
            )
        if found["n_repetitions"]:
            sentences.append(
                "Work is force integrated over displacement while the grip closed, and power is "
                "that work over the burst's duration. Task failure was the first of "
                f"{settings.n_misses} consecutive repetitions that lost the pace or fell short of "
                f"closing by more than {tolerance} of the full stroke."
            )
        return sentences
