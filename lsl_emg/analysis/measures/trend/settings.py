"""The trend has no settings of its own: it goes by the full band and the mechanics."""

from dataclasses import dataclass

from lsl_emg.analysis.measures.measure import Measure, MeasureSettings, Run


@dataclass(frozen=True, kw_only=True)
class TrendSettings(MeasureSettings):
    def _start(self, run: Run) -> Measure:
        from lsl_emg.analysis.measures.trend.measure import Trend

        return Trend(run)
