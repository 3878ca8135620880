"""The fatigue trend: a row twice a second from the past alone, and a summary of the whole run."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.fatigue.estimator.fit import Fresh, fresh_for
from lsl_emg.analysis.fatigue.estimator.live import LiveIndex
from lsl_emg.analysis.fatigue.estimator.record import MDF
from lsl_emg.analysis.fatigue.failure.decay import MechanicsDecay
from lsl_emg.analysis.fatigue.failure.warning import is_failure_near
from lsl_emg.analysis.fatigue.forecast import Population, Reference, forecast_failure
from lsl_emg.analysis.fatigue.sets import MAX_SETS, Sets, WorkSet
from lsl_emg.analysis.fatigue.summary import RunSummary, main_sets
from lsl_emg.analysis.fatigue.windows import WindowMeter, Windows
from lsl_emg.analysis.mechanics.task_failure import TaskFailure
from lsl_emg.analysis.settings import Settings
from lsl_emg.model import cues
from lsl_emg.model.cues import FAILURE_NEAR
from lsl_emg.model.findings import TREND_COLUMNS, Findings, TrendPoint
from lsl_emg.model.signals import Bools, Floats, Marker

_MAX_WAITING = 65536


class Trend:
    """Its points do not depend on how the input was cut into pieces, or on where it ends.

    With `only_bursts`, as when a person has chosen them, nothing outside the bursts counts.
    """

    def __init__(
        self,
        labels: Sequence[str],
        rate_hz: float,
        settings: Settings,
        reference: Reference | None = None,
        *,
        only_bursts: bool = False,
    ) -> None:
        self._labels = labels
        self._reference_s = reference.duration_s if reference else None
        self._meter = WindowMeter(len(labels), rate_hz, settings, only_bursts=only_bursts)
        self._sets = Sets(len(labels), self._meter.bands)
        self._index = LiveIndex(len(labels))
        self._decay = MechanicsDecay(len(labels), settings.mechanics)
        self._followed_set: WorkSet | None = None
        self._fresh: Fresh | None = None
        self._is_work = self._has_warned = self._has_told_of_limit = False
        self._stops_s: deque[float] = deque(maxlen=MAX_SETS)
        self._failures: deque[tuple[float, float]] = deque(maxlen=_MAX_WAITING)  # known, happened
        self._alerts: list[Marker] = []

    def feed(self, findings: Findings) -> list[TrendPoint]:
        windows = self._meter.feed(findings)
        steady = self._meter.steady
        self._sets.bursts += [
            (steady(burst.onset_s), steady(burst.offset_s), burst.channel)
            for burst in findings.bursts
        ]
        self._decay.expect(findings.bursts, steady)
        for failure in findings.failures:
            known_s = failure.known_s if isinstance(failure, TaskFailure) else failure.time_s
            self._failures.append((steady(known_s), steady(failure.time_s)))
        if windows is None:
            return []
        points: list[TrendPoint] = []
        for stretch in self._sets.feed(windows, sorted(map(steady, self._stops_s))):
            points += self._points(stretch)
            if (now := self._sets.now) is not None and now.n_until_fit <= 0:
                self._sets.refit(now)
                self._follow_fit(now)
        return points

    def feed_markers(self, markers: Sequence[Marker]) -> None:
        """After the pacer's `pause` or `end`, a short rest is enough to end a set."""
        self._stops_s += (
            marker.time_s
            for marker in markers
            if marker.text == cues.END or marker.text.startswith(f"{cues.PAUSE}/")
        )

    def finish(self, findings: Findings) -> None:
        """Take in what the end flushed out, for the summary.

        That gives no rows: a longer recording might have judged its last second otherwise.
        """
        n_alerts = len(self._alerts)
        self.feed(findings)
        del self._alerts[n_alerts:]
        self._take_in_failures(math.inf)

    def take_alerts(self) -> list[Marker]:
        alerts, self._alerts = self._alerts, []
        return alerts

    def take_warnings(self) -> list[str]:
        if self._has_told_of_limit or not self._sets.is_full:
            return []
        self._has_told_of_limit = True
        return [
            f"The run has {MAX_SETS} sets, which is the limit, so the last one takes all that "
            "follows. Analyse it in parts with --start and --stop."
        ]

    def summary(self) -> list[dict[str, Any]]:
        return self._run().channels()

    def sets(self) -> list[dict[str, Any]]:
        """The rows of sets.csv."""
        return self._run().rows(self._labels, self._sets.bursts)

    def _run(self) -> RunSummary:
        return RunSummary(self._sets.of_work(), len(self._labels), self._meter.bands.centres_hz)

    def _points(self, windows: Windows) -> list[TrendPoint]:
        times_s, now = windows.steady_s, self._sets.now
        if now is not self._followed_set:
            self._begin_set(now)
        share = windows.share * self._is_work
        index, is_tiring = self._index.feed(times_s, share, windows.measures)
        values = np.full((*share.shape, len(TREND_COLUMNS)), np.nan)
        measures = windows.measures[..., : MDF + 1]
        values[..., 0] = windows.share > 0
        values[..., 1:4] = np.where(measures > 0, measures, np.nan)
        values[..., 4] = index
        is_going = times_s < self._take_in_failures(times_s[-1])
        decay_left_s = self._decay.left_s(times_s)
        if now is not None and self._is_work and is_going.any():
            start_s = now.origin_s if now.last_fit is None else now.last_fit.start_s
            elapsed_s = np.where(is_going, times_s - start_s, np.nan)
            self._forecast(elapsed_s, is_tiring, decay_left_s, values)
            if not self._has_warned:
                is_near = is_failure_near(elapsed_s, values[..., 5], index)
                is_near &= windows.share.any(axis=1)
                self._alerts += [
                    Marker(s, FAILURE_NEAR) for s in windows.times_s[is_near][:1].tolist()
                ]
                self._has_warned = bool(is_near.any())
        return list(map(TrendPoint, windows.times_s.tolist(), values))

    def _begin_set(self, now: WorkSet | None) -> None:
        self._followed_set, self._is_work, self._has_warned = now, True, False
        self._decay.restart()
        if self._fresh is not None:
            self._index.begin_set(self._fresh)

    def _follow_fit(self, now: WorkSet) -> None:
        sets = self._sets.of_work()
        self._is_work = now in sets[-1:]
        if self._is_work:
            fits, main, number = [each.fit for each in sets], main_sets(sets), len(sets) - 1
            self._fresh = Fresh(fits, main)
            self._index.follow(now.fit, fresh_for(fits, main, self._fresh, number), number)

    def _take_in_failures(self, until_s: float) -> float:
        """Return from when on the present set is known to have failed."""
        now = self._sets.now
        known_from_s = -math.inf if now and now.failure_s is not None else math.inf
        while self._failures and self._failures[0][0] <= until_s:
            known_s, time_s = self._failures.popleft()
            self._sets.fail(time_s)
            if now and now.failure_s is not None:
                known_from_s = min(known_from_s, known_s)
        return known_from_s

    def _forecast(
        self, elapsed_s: Floats, is_tiring: Bools, decay_left_s: Floats, values: Floats
    ) -> None:
        has_grounds = is_tiring | np.isfinite(decay_left_s) | (self._reference_s is not None)
        rows, channels = (has_grounds & (values[..., 4] + elapsed_s[:, None] < np.inf)).nonzero()
        if len(rows):
            values[rows, channels, 5:] = forecast_failure(
                elapsed_s=elapsed_s[rows],
                index=values[rows, channels, 4],
                index_error=np.minimum(self._index.error[channels], 100.0),
                mechanics_left_s=decay_left_s[rows, channels],
                reference_s=self._reference_s,
                population=Population(),
            )
