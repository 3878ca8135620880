"""The analyzer of a subject who is under load, for whom it may have to take over from another."""

from typing import Any

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.measures.force.measure import Force
from lsl_emg.analysis.measures.force.task_failure import Readiness


class LiveAnalyzer(Analyzer):
    def readiness(self) -> Readiness:
        return self._force.readiness()

    def resume(self, learnt: dict[str, Any]) -> None:
        """Go by what a predecessor had learnt of the task. Call it before `add_mechanics`."""
        self._force.inherited = learnt

    @property
    def _force(self) -> Force:
        return next(measure for measure in self._measures if isinstance(measure, Force))
