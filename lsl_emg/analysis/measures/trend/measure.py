"""The measure of fatigue: a row twice a second from the past alone, and the sets of the run."""

import copy
import math

from lsl_emg.analysis.measures.measure import Arrivals, Measure, Run
from lsl_emg.analysis.measures.trend.columns import SET_TABLE, TREND_TABLE
from lsl_emg.analysis.measures.trend.gestures import Gestures
from lsl_emg.analysis.measures.trend.method import describe_method
from lsl_emg.analysis.measures.trend.reliability import causes_of, least_work_uv
from lsl_emg.analysis.measures.trend.sets import MAX_SETS
from lsl_emg.analysis.measures.trend.summary import RunSummary
from lsl_emg.analysis.measures.trend.tracker import FatigueTracker, Step
from lsl_emg.analysis.measures.trend.windows import WindowMeter
from lsl_emg.model import cues
from lsl_emg.model.findings import Findings
from lsl_emg.model.results import RunResults

_MOST_REPLAYED_VALUES = 1 << 21  # over an hour of 8 channels
_VALUES_A_STEP = 100  # what keeping one costs, beside its windows


class Trend(Measure):
    """Its points do not depend on how the input was cut into pieces, or on where it ends.

    After the pacer's `pause` or `end`, a short rest is enough to end a set. If such a cue is fed
    after its EMG, the recent windows are gone through again, so the sets are the same.
    """

    tables = (TREND_TABLE, SET_TABLE)

    def __init__(self, run: Run) -> None:
        self._run, labels = run, run.info.labels
        self._meter = WindowMeter(len(labels), run.info.rate_hz, run.settings)
        self._tracker = FatigueTracker(len(labels), self._meter.bands, run)
        self._held = Findings()
        self._stops_s: list[float] = []
        self._gestures = Gestures()
        self._has_told_of_limit = self._is_finished = False
        self._tracked_s = -math.inf
        self._start_replay_log()

    def feed(self, new: Arrivals, findings: Findings) -> None:
        self._gestures.add(new.markers)
        self._take_stops(new, findings)
        held = self._held
        if not (new.blocks or findings.bursts or findings.failures or held.blocks or new.is_last):
            return
        held.extend(
            Findings(blocks=[*new.blocks], bursts=findings.bursts, failures=findings.failures)
        )
        # A longer recording might have judged its last second otherwise, so that gives no rows.
        if new.may_be_last and not new.is_last:
            return
        step, self._held = Step.of(self._meter.feed(held.blocks), held), Findings()
        points, alerts = self._tracker.feed(step, self._stops_s, self._gestures)
        self._log(step, is_last=new.is_last)
        if new.is_last:
            self._tracker.finish()
        else:
            findings.trend += points
            findings.alerts += alerts
        if self._tracker.sets.is_full and not self._has_told_of_limit:
            self._has_told_of_limit = True
            findings.warnings.append(
                f"The run has {MAX_SETS} sets, which is the limit, so the last one takes all that "
                "follows. Analyse it in parts with --start and --stop."
            )

    def conclude(self, results: RunResults) -> None:
        run, sets = self._run, self._tracker.sets.of_work()
        qualities = [channel["quality"] for channel in results.channels]
        is_together = run.settings.together or run.settings.preset == "uhd"
        summary = RunSummary(
            sets,
            self._meter.bands.centres_hz,
            tasks=[self._gestures.task(each.origin_s, each.last_work_s) for each in sets],
            causes=causes_of(qualities, self._tracker.counts, run.info.rate_hz),
            least_work_uv=least_work_uv(
                qualities, self._tracker.counts, run.info.rate_hz, is_together=is_together
            ),
        )
        for channel, entries in zip(results.channels, summary.channels(), strict=True):
            channel.update(entries)
        rows = summary.rows(run.info.labels, self._tracker.sets.bursts)
        results.tables[SET_TABLE.name] = SET_TABLE.of_rows(rows)
        results.summary |= {"sets": rows, "has_reference": run.reference is not None}
        results.methods.append(describe_method(*self._meter.band_hz))
        if run.reference is not None:
            results.methods.append(
                "The forecast of task failure, from an earlier run, is experimental."
            )

    def _take_stops(self, new: Arrivals, findings: Findings) -> None:
        stops_s = [
            marker.time_s
            for marker in new.markers
            if marker.text == cues.END or marker.text.startswith(f"{cues.PAUSE}/")
        ]
        if not stops_s:
            return
        self._stops_s = sorted({*self._stops_s, *stops_s})[-MAX_SETS:]
        if min(stops_s) < self._replayable_from_s:
            findings.warnings.append(
                f"A pause at {min(stops_s):.0f} s was fed too long after its EMG to end a set. "
                "Feed markers before their EMG."
            )
        if min(stops_s) <= self._tracked_s:
            self._tracker = copy.deepcopy(self._before_log)
            for step in self._steps:
                self._tracker.feed(step, self._stops_s, self._gestures)
            if self._is_finished:
                self._tracker.finish()

    def _log(self, step: Step, *, is_last: bool) -> None:
        self._is_finished = is_last
        if step.windows is not None:
            self._tracked_s = float(step.windows.times_s[-1])
        if step.n_values and self._n_logged > _MOST_REPLAYED_VALUES:
            self._start_replay_log()
        elif step.n_values:
            self._steps.append(step)
            self._n_logged += step.n_values + _VALUES_A_STEP

    def _start_replay_log(self) -> None:
        self._before_log, self._replayable_from_s = copy.deepcopy(self._tracker), self._tracked_s
        self._steps: list[Step] = []
        self._n_logged = 0
