"""Decides, frame by frame, whether one channel rests or contracts.

Levels are in decibels, so scale does not matter. At rest the segmenter follows the floor, and in
a burst the peak. It changes state once enough evidence has added up beyond a threshold between
the two: a short, deep change counts like a long, shallow one.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from lsl_emg.analysis.detection.edges import Waveform
from lsl_emg.analysis.detection.front_end import FRAME_S
from lsl_emg.analysis.detection.levels import LOOK_AHEAD_FRAMES

LAG_FRAMES = 40  # after this, what was said of a frame is final

# Floor and peak follow a slow mean, and the level itself where that is far from the mean.
_SLOW_GAIN = FRAME_S / 0.2
_SCATTER_DB = 4.0
_FLOOR_RISE_DB = 1.0 * FRAME_S
_PEAK_FALL_DB = 1.0 * FRAME_S
# A burst rises above the floor by a share of recent bursts' height, within limits.
_RISE_SHARE = 0.4
_LEAST_RISE_DB = 3.5
_MOST_RISE_DB = 10.0
# It ends by falling from its peak by a share of its own height, within limits.
_FALL_SHARE = 0.5
_LEAST_FALL_DB = 3.5
_MOST_FALL_DB = 12.0
# What follows a burst and stays this far below its peak is its trailing activity.
_TRAILING_DB = 12.0
_TRAILING_FALL_DB = 10.0 * FRAME_S
# Evidence is decibels beyond the threshold, summed over frames.
_MOST_EVIDENCE_A_FRAME_DB = 6.0
_ONSET_EVIDENCE_DB = 20.0
_OFFSET_EVIDENCE_DB = 25.0
_OFFSET_EVIDENCE_A_FRAME_DB = 0.5  # the longer a burst, the longer a pause it may hold
_MOST_OFFSET_EVIDENCE_DB = 50.0
_FULL_BANDWIDTH_HZ = 340.0

_OPENING_FALL_DB = 7.0
_SHORT_FRAMES = 12
_TAIL_FRAMES = 25  # how long an offset waits to see the burst's tail
_MARGIN_FRAMES = 8
_DROPOUT_DB = 15.0
_LEADING_FLAT_FRAMES = 15
_TRIGGER_DB = 6.0  # above the threshold for an onset


class Edge(NamedTuple):
    """An onset or an offset. An onset `is_late` if its burst was under way from the start."""

    sample: int
    is_onset: bool
    is_late: bool = False


class Segmenter:
    """Adds to `edges` in order, never earlier than `LAG_FRAMES` before the newest frame."""

    def __init__(self, bandwidth_hz: float) -> None:
        self.edges: list[Edge] = []
        # The narrower the band, the more its level scatters by chance.
        self._caution = (_FULL_BANDWIDTH_HZ / bandwidth_hz) ** 0.25
        self._is_active = False
        self._is_opening = True  # no burst has been seen yet
        self._slow_db = self._floor_db = math.nan
        self._peak_db = self._trailing_db = -math.inf
        self._before_burst = (self._floor_db, self._peak_db, self._is_opening)
        self._n_seen = 0
        self._opening_evidence_db = 0.0

    def start(self, waveform: Waveform) -> None:
        """Begin at frame 0, at the start or after a gap. A burst under way goes on."""
        self._waveform = waveform
        self._frame = self._run_start = self._n_run = self._onset_frame = self._last_edge = 0
        self._evidence_db = self._run_sum_db = 0.0
        self._offset_guess: int | None = None
        self.edges = [Edge(0, True)] if self._is_active else []

    def feed(self, levels_db: Sequence[float], least_db: Sequence[float]) -> list[float]:
        """Take the next frames. Return after each the level that should set off a trigger."""
        triggers_db = []
        for level_db, resolved_db in zip(levels_db, least_db, strict=True):
            if level_db == level_db:  # not NaN
                if not (level_db >= resolved_db <= self._floor_db):
                    level_db = self._resolve(level_db, resolved_db)
            if level_db != level_db:
                triggers_db.append(math.inf)
            else:
                self._slow_db += _SLOW_GAIN * (level_db - self._slow_db)
                step = self._contract if self._is_active else self._rest
                triggers_db.append(step(level_db))
            if self._offset_guess is not None and self._frame >= self._offset_guess + _TAIL_FRAMES:
                self._place_offset(self._frame + 1)
            self._frame += 1
        return triggers_db

    def finish(self) -> None:
        """No more frames come before a gap or the end."""
        self._frame -= 1
        if self._offset_guess is not None:
            self._place_offset(self._frame + 1)

    def _resolve(self, level_db: float, resolved_db: float) -> float:
        """Deal with the first level, and with those too low for the converter."""
        if math.isnan(self._floor_db):
            # Many devices send zeros for a moment before their first sample.
            if level_db == -math.inf and self._frame < _LEADING_FLAT_FRAMES:
                return math.nan
            self._floor_db = self._slow_db = max(level_db, resolved_db)
        self._floor_db = max(self._floor_db, resolved_db)
        self._slow_db = max(self._slow_db, resolved_db)
        is_dropout = level_db == -math.inf and self._floor_db > resolved_db + _DROPOUT_DB
        return self._floor_db if is_dropout and not self._is_opening else max(level_db, resolved_db)

    def _rest(self, level_db: float) -> float:
        if self._is_opening and self._has_fallen_from_start(level_db):
            return math.inf
        self._peak_db -= _PEAK_FALL_DB
        self._trailing_db -= _TRAILING_FALL_DB
        floor_db = self._floor_db = min(
            self._floor_db + _FLOOR_RISE_DB, self._slow_db, level_db + _SCATTER_DB * self._caution
        )
        rise_db = min(_RISE_SHARE * (self._peak_db - floor_db), _MOST_RISE_DB)
        rise_db = max(rise_db, _LEAST_RISE_DB * self._caution)
        threshold_db = max(floor_db + rise_db, self._trailing_db)
        if self._gather(level_db - threshold_db, level_db) > _ONSET_EVIDENCE_DB * self._caution:
            self._begin_burst()
            return -math.inf
        return max(floor_db + _LEAST_RISE_DB + _TRIGGER_DB, threshold_db)

    def _contract(self, level_db: float) -> float:
        peak_db = self._peak_db = max(
            self._peak_db - _PEAK_FALL_DB, self._slow_db, level_db - _SCATTER_DB * self._caution
        )
        fall_db = min(_FALL_SHARE * (peak_db - self._floor_db), _MOST_FALL_DB)
        fall_db = max(fall_db, _LEAST_FALL_DB * self._caution)
        threshold_db = max(peak_db - fall_db, self._floor_db + _LEAST_RISE_DB * self._caution)
        evidence_db = self._gather(threshold_db - level_db, level_db)
        if evidence_db > _OFFSET_EVIDENCE_DB:
            age = self._run_start - self._onset_frame
            needed_db = _OFFSET_EVIDENCE_DB + _OFFSET_EVIDENCE_A_FRAME_DB * age
            if evidence_db > min(needed_db, _MOST_OFFSET_EVIDENCE_DB) * self._caution:
                self._end_burst()
        return math.inf

    def _gather(self, beyond_db: float, level_db: float) -> float:
        """Add to the evidence for a change. Its run starts anew whenever none is left."""
        if beyond_db > _MOST_EVIDENCE_A_FRAME_DB:
            beyond_db = _MOST_EVIDENCE_A_FRAME_DB
        evidence_db = self._evidence_db + beyond_db
        if evidence_db <= 0:
            self._evidence_db = self._run_sum_db = 0.0
            self._run_start, self._n_run = self._frame + 1, 0
            return 0.0
        self._evidence_db = evidence_db
        self._run_sum_db += level_db
        self._n_run += 1
        return evidence_db

    def _change_state(self) -> float:
        """Return the mean level of the run that gave the evidence."""
        mean_db = self._slow_db = self._run_sum_db / self._n_run
        self._is_active = not self._is_active
        self._gather(-math.inf, 0.0)
        return mean_db

    def _begin_burst(self) -> None:
        guess = self._onset_frame = self._run_start
        if self._offset_guess is not None:
            self._place_offset(guess)
        frame = self._waveform.frame
        start = max(self._earliest(), self._last_edge + 1 if self._last_edge else 0)
        stop = max((self._frame + 1) * frame, start)
        self._add_edge(self._waveform.onset(start, guess * frame, stop, self._floor_db), True)
        self._before_burst = (self._floor_db, self._peak_db, self._is_opening)
        self._is_opening = False
        self._peak_db = self._change_state()

    def _end_burst(self) -> None:
        guess, onset = self._run_start, self._last_edge
        valley_db = self._change_state()
        is_short = guess - self._onset_frame <= _SHORT_FRAMES and onset >= self._earliest()
        stop = (self._frame + 1) * self._waveform.frame
        if is_short and self._waveform.is_slow_wave(onset, stop):
            self.edges.pop()
            self._floor_db, self._peak_db, self._is_opening = self._before_burst
            return
        self._offset_guess = guess
        self._floor_db = valley_db
        self._trailing_db = self._peak_db - _TRAILING_DB

    def _place_offset(self, stop_frame: int) -> None:
        guess, self._offset_guess = self._offset_guess, None
        assert guess is not None
        frame = self._waveform.frame
        start = max((guess - _MARGIN_FRAMES) * frame, self._earliest(), self._last_edge)
        stop = max(stop_frame * frame, start)
        self._add_edge(self._waveform.offset(start, guess * frame, stop, self._floor_db), False)

    def _has_fallen_from_start(self, level_db: float) -> bool:
        """A fall with no rise before it ends a contraction that was under way from the start."""
        self._n_seen += 1
        if self._n_seen * _SLOW_GAIN < 1:  # too few levels for a floor: take their mean
            self._slow_db += (1 / self._n_seen - _SLOW_GAIN) * (level_db - self._slow_db)
            self._floor_db = self._start_db = self._slow_db
        self._start_db = max(self._start_db, self._floor_db)
        beyond_db = self._start_db - _OPENING_FALL_DB * self._caution - level_db
        if self._opening_evidence_db == 0:
            self._fall_start = self._frame
        self._opening_evidence_db = max(
            self._opening_evidence_db + min(beyond_db, _MOST_EVIDENCE_A_FRAME_DB), 0.0
        )
        if self._opening_evidence_db <= _OFFSET_EVIDENCE_DB * self._caution:
            return False
        self.edges.append(Edge(self._earliest(), True, is_late=True))
        self._last_edge = self._earliest()
        self._offset_guess = min(self._fall_start, self._frame)
        self._is_opening = False
        self._peak_db, self._floor_db, self._slow_db = self._start_db, level_db, level_db
        self._trailing_db = self._peak_db - _TRAILING_DB
        return True

    def _add_edge(self, sample: int, is_onset: bool) -> None:
        self.edges.append(Edge(sample, is_onset))
        self._last_edge = sample

    def _earliest(self) -> int:
        """The first sample that is not final yet."""
        return max(self._frame + LOOK_AHEAD_FRAMES - LAG_FRAMES, 0) * self._waveform.frame
