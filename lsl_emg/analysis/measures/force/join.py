"""Joins force and displacement to bursts by their times, whatever their rate and origin."""

import dataclasses
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.force import hold
from lsl_emg.analysis.measures.force.channels import MechanicsChannels
from lsl_emg.analysis.measures.force.parameters import (
    AFTER_OFFSET_S,
    BEFORE_ONSET_S,
    FORCE_NAMES,
    force_parameters,
)
from lsl_emg.analysis.measures.force.repetitions import SMALLEST_MOVE_CM, RepetitionWatcher
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.analysis.measures.force.strokes import Steps
from lsl_emg.analysis.measures.force.task_failure import Readiness, TaskFailure
from lsl_emg.analysis.measures.force.work import closing_sign, closing_work
from lsl_emg.model.findings import Burst, Findings
from lsl_emg.model.signals import Chunk, Floats, Marker, SignalInfo
from lsl_emg.model.summary import MechanicsSummary

# A muscle pulls on for about this long after its EMG has ended.
RELAXATION_S = 0.1
PATIENCE_S = 3.0

_HISTORY_S = 300.0
_MAX_ROWS = 1 << 22
_CONTEXT_S = 10.0
_MAX_FAILURES = 1000
_MAX_STEPS = 1 << 17
_LONGEST_EMG_DELAY_S = 30.0  # by then, a moment without the detector's word was in a gap
_LEAST_TRAVEL_CM = 1.0  # of a hold; a set-up that gives less is isometric


class MechanicsJoin:
    """Fills in each burst's force, work and power, and finds task failure.

    A burst waits until the mechanics cover it, or until the EMG is PATIENCE_S past its end.
    """

    def __init__(self, info: SignalInfo, settings: MechanicsSettings) -> None:
        self._name = info.name
        self._channels = MechanicsChannels(info, settings)
        self.warnings = self._channels.warnings
        self._interval_s = 1 / info.rate_hz if info.rate_hz else 0.1
        # Timestamps that come in clumps jump by tens of milliseconds with nothing lost.
        self._max_hole_s = max(0.15, 2.5 * self._interval_s)
        self._repetitions = RepetitionWatcher(
            settings, is_in_cm=self._channels.is_in_cm, max_hole_s=self._max_hole_s
        )
        scale, target = self._channels.force_scale, settings.hold_target
        self._hold = hold.HoldWatcher(
            settings,
            given_target=scale * target if scale and target else None,
            least_travel=_LEAST_TRAVEL_CM if self._channels.is_in_cm else math.inf,
            max_hole_s=self._max_hole_s,
        )
        self._steps = Steps(hold.STEP_S)
        self._unjudged: deque[list[float]] = deque(maxlen=_MAX_STEPS)
        self._activity = _Activity()
        self._has_been_active = False
        self._is_sign_set = settings.closing != "auto"
        self._moves_in_bursts = 0  # those that rose, less those that fell
        self._history = _History()
        self._waiting: deque[Burst] = deque()
        self._untold: list[TaskFailure] = []
        self._failures: deque[TaskFailure] = deque(maxlen=_MAX_FAILURES)
        self._emg_s = self._overdue_s = -math.inf
        self._n_uncovered = 0
        self._force_peak = math.nan

    def feed(self, chunk: Chunk) -> None:
        if len(chunk) == 0:
            return
        rows = np.column_stack([chunk.times_s, self._channels.convert(chunk.samples)])
        # Overlapping chunks step back a little, but their samples are in order.
        rows[:, 0] = np.maximum.accumulate(np.maximum(rows[:, 0], self._history.last_s))
        self._history.append(rows, keep_from_s=self._emg_s - _HISTORY_S)
        if self._channels.has_displacement:
            self._untold += self._repetitions.feed(rows)
        if self._channels.force_label is not None:
            self._unjudged.extend(self._steps.feed(rows))

    def feed_markers(self, markers: Sequence[Marker]) -> None:
        """Any markers, in any order. The pacer's cues say when the subject may rest."""
        self._repetitions.instructions.add(markers)
        self._hold.instructions.add(markers)

    def join(self, findings: Findings, now_s: float) -> None:
        """Leave in `findings` the bursts that are ready. `now_s` is the EMG's latest time."""
        # By the EMG's time before, so that a long chunk's mechanics may follow its EMG.
        if now_s > self._emg_s:
            self._overdue_s, self._emg_s = self._emg_s - PATIENCE_S, now_s
        self._waiting.extend(findings.bursts)
        findings.bursts = []
        covered_s = max(self._history.last_s - AFTER_OFFSET_S, self._overdue_s)
        while self._waiting and self._waiting[0].offset_s < covered_s:
            self._release(findings)
        self._activity.add(findings)
        judged_s = max(self._activity.last_s, self._overdue_s - _LONGEST_EMG_DELAY_S)
        self._judge_hold(findings, judged_s)
        self._tell_failures(findings, now_s)

    def finish(self) -> Findings:
        """All that is still held back."""
        findings = Findings()
        while self._waiting:
            self._release(findings)
        self._judge_hold(findings, self._activity.last_s)
        self._tell_failures(findings, math.inf)
        return findings

    def readiness(self) -> Readiness:
        is_current = self._history.last_s > self._emg_s - PATIENCE_S
        return Readiness(
            is_armed=is_current and (self._repetitions.is_armed or self._hold.is_armed),
            is_at_rest=self._repetitions.instructions.is_let_off
            or self._hold.instructions.is_let_off,
            learnt={"repetitions": self._repetitions.learnt(), "hold": self._hold.learnt()},
        )

    def resume(self, learnt: dict[str, Any]) -> None:
        self._repetitions.resume(learnt["repetitions"])
        self._hold.resume(learnt["hold"])

    def summary(self) -> MechanicsSummary:
        return {
            "name": self._name,
            "n_repetitions": self._repetitions.n_repetitions,
            "stroke_cm": self._repetitions.full_stroke if self._channels.is_in_cm else None,
            "pace_per_min": self._repetitions.pace_per_min,
            "n_bursts_uncovered": self._n_uncovered,
            "failures": [
                {"time_s": failure.time_s, "reason": failure.text.partition("/")[2]}
                for failure in self._failures
            ],
            "failure_s": self._failures[-1].time_s if self._failures else None,
            "force_channel": self._channels.force_label,
            "force_unit": None if self._channels.force_label is None else self._channels.units[0],
            "force_peak": None if math.isnan(self._force_peak) else self._force_peak,
            "target": self._hold.target,
        }

    def _judge_hold(self, findings: Findings, until_s: float) -> None:
        """The force waits for the detector, which says whether a muscle made it."""
        steps = []
        while self._unjudged and self._unjudged[0][0] <= until_s:
            time_s, force, level = self._unjudged.popleft()
            is_active = self._activity.at(time_s)
            if is_active and not self._has_been_active:
                self._has_been_active = True
                # A hold from the first sample shows late, and what seemed rest was its start.
                if self._activity.first_onset_s < time_s - 1.0:
                    self._hold.forget_rest()
            if math.isnan(force):
                continue
            steps.append((time_s, force))
            if self._channels.force_scale and (
                failure := self._hold.step(time_s, force, level, is_active=is_active)
            ):
                self._untold.append(failure)
        if steps:
            table = np.array(steps)
            findings.force.append(Chunk(table[:, 1:], table[:, 0]))

    def _tell_failures(self, findings: Findings, now_s: float) -> None:
        self._untold = sorted(self._untold, key=lambda each: each.known_s)[-_MAX_FAILURES:]
        while self._untold and self._untold[0].known_s <= now_s:
            self._failures.append(self._untold.pop(0))
            findings.failures.append(self._failures[-1])

    def _release(self, findings: Findings) -> None:
        burst = self._waiting.popleft()
        added = dict.fromkeys(("work_j", "power_w", "travel_cm", *FORCE_NAMES), math.nan)
        is_covered = True
        if self._channels.force_label is not None:
            rows = self._rows_of(burst, BEFORE_ONSET_S, AFTER_OFFSET_S, n_columns=2)
            is_covered = rows is not None
            if rows is not None:
                force = force_parameters(rows[:, 0], rows[:, 1], burst.onset_s)
                # Of a force in volts, with no known zero, only the timing means anything.
                known = FORCE_NAMES if self._channels.force_scale else ("force_delay_s",)
                added |= {name: force[name] for name in known}
                self._force_peak = float(np.fmax(self._force_peak, added["force_peak"]))
        if self._channels.gives_work:
            rows = self._rows_of(burst, 0.0, RELAXATION_S, n_columns=3)
            is_covered = rows is not None
            if rows is not None and (sign := self._closing_sign(burst, rows[:, 2])):
                work_j, travel_cm = closing_work(rows[:, 0], rows[:, 1], sign * rows[:, 2])
                power_w = work_j / burst.duration_s if burst.duration_s > 0 else math.nan
                added |= {"work_j": work_j, "power_w": power_w, "travel_cm": travel_cm}
        if not is_covered and burst.complete:  # what cut a burst cuts both signals
            self._n_uncovered += 1
            if self._n_uncovered == 1:
                findings.warnings.append(
                    f"{self._name!r} does not cover the burst at {burst.onset_s:.1f} s. Such "
                    "bursts get no force, work and power. Check that it is sent throughout, and "
                    "on the EMG's clock."
                )
        findings.bursts.append(dataclasses.replace(burst, parameters={**burst.parameters, **added}))

    def _rows_of(
        self, burst: Burst, before_s: float, after_s: float, *, n_columns: int
    ) -> Floats | None:
        """The mechanics from before a burst until after it, or None if some within it are lost."""
        start_s, end_s = burst.onset_s - before_s, burst.offset_s + after_s
        rows = self._history.around(start_s, end_s)[:, :n_columns]
        rows = rows[np.isfinite(rows.sum(axis=1))]
        # Of the stretches between holes, the one that holds the burst.
        holes = np.flatnonzero(np.diff(rows[:, 0]) > self._max_hole_s) + 1
        slack_s = 1.5 * self._interval_s
        rows = np.split(rows, holes)[int((rows[holes, 0] <= burst.onset_s + slack_s).sum())]
        times_s = rows[:, 0]
        if len(rows) < 2:
            return None
        if times_s[0] > burst.onset_s + slack_s or times_s[-1] < burst.offset_s - slack_s:
            return None
        # At a low rate, the samples around the window lie well outside it.
        inner_s = np.clip(times_s, start_s, end_s)
        for row, inward in ((0, 1), (-1, -2)):
            if span_s := times_s[inward] - times_s[row]:
                rows[row] += (rows[inward] - rows[row]) * (inner_s[row] - times_s[row]) / span_s
        return rows

    def _closing_sign(self, burst: Burst, displacement_cm: Floats) -> int:
        """1 if displacement rises as the grip closes, -1 if it falls, 0 if that is not known."""
        strokes = self._repetitions.strokes
        if self._is_sign_set:
            return strokes.sign
        moved_cm = displacement_cm - displacement_cm[0]
        moved_cm = moved_cm[np.abs(moved_cm) > SMALLEST_MOVE_CM]
        own_move = int(np.sign(moved_cm[0])) if len(moved_cm) and burst.complete else 0
        self._moves_in_bursts += own_move
        rows = self._history.around(burst.onset_s - _CONTEXT_S, burst.offset_s)
        rows = rows[:: max(1, round(0.02 / self._interval_s))]
        if sign := closing_sign(rows[:, 1], rows[:, 2]):
            return sign
        # The force does not tell. Bursts mostly close the bars, from rest they can only close,
        # and most sensors rise as they do.
        votes = self._moves_in_bursts + 1
        if strokes.first_move and strokes.first_move[0] <= burst.offset_s:
            votes += strokes.first_move[1]
        is_doubtful = len(moved_cm) and abs(votes) <= 1 and own_move * votes <= 0
        return 0 if is_doubtful else -1 if votes < 0 else 1


class _Activity:
    """Whether any muscle was in a burst, for times that are asked for in order."""

    def __init__(self) -> None:
        self.first_onset_s, self.last_s = math.inf, -math.inf
        self._changes: deque[tuple[float, bool]] = deque(maxlen=_MAX_STEPS)
        self._is_active = self._ends_active = False

    def add(self, findings: Findings) -> None:
        self.first_onset_s = min([self.first_onset_s, *(edge.time_s for edge in findings.edges)])
        for block in findings.blocks:
            if len(block.times_s):
                flags = np.logical_or.reduce(block.active, axis=1)
                rows = np.flatnonzero(np.diff(flags, prepend=self._ends_active))
                self._changes.extend(
                    zip(block.times_s[rows].tolist(), flags[rows].tolist(), strict=True)
                )
                self.last_s, self._ends_active = float(block.times_s[-1]), bool(flags[-1])

    def at(self, time_s: float) -> bool:
        while self._changes and self._changes[0][0] <= time_s:
            self._is_active = self._changes.popleft()[1]
        return self._is_active


class _History:
    """Rows of time, force and displacement, in time order."""

    def __init__(self) -> None:
        self.last_s = -math.inf
        self._columns = np.empty((3, 0))
        self._n_rows = 0

    def append(self, rows: Floats, *, keep_from_s: float) -> None:
        if self._n_rows + len(rows) > self._columns.shape[1]:
            kept = self.around(keep_from_s, math.inf)[-_MAX_ROWS:]
            self._n_rows = len(kept)
            self._columns = np.empty((3, (len(kept) + len(rows)) * 5 // 4 + 1024))
            self._columns[:, : len(kept)] = kept.T
        self._columns[:, self._n_rows : self._n_rows + len(rows)] = rows.T
        self._n_rows += len(rows)
        self.last_s = float(rows[-1, 0])

    def around(self, first_s: float, last_s: float) -> Floats:
        """The fewest rows that span both times, or as far as there are any."""
        times_s = self._columns[0, : self._n_rows]
        first = max(0, int(times_s.searchsorted(first_s, "right")) - 1)
        stop = min(self._n_rows, int(times_s.searchsorted(last_s)) + 1)
        return self._columns[:, first:stop].T
