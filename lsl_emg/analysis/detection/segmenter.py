"""Decides, frame by frame, whether one channel rests or contracts.

Levels are in decibels, so scale does not matter. At rest the segmenter follows the floor, and in
a burst the peak. It changes state once enough evidence has added up beyond a threshold between
the two, so a short, deep change counts like a long, shallow one.
"""

import math
from collections.abc import Sequence

from lsl_emg.analysis.detection.edges import EdgeList
from lsl_emg.analysis.detection.front_end import FRAME_S

# Floor and peak follow a mean over 0.2 s. The peak also follows a twitch, which is over sooner.
_SLOW_GAIN = FRAME_S / 0.2
_FLOOR_GAIN = FRAME_S / 0.7
_FLOOR_RISE_DB = 1.5 * FRAME_S
_SLOW_SCATTER_DB = 1.75
_LEVEL_SCATTER_DB = 3.5
_TWITCH_FRAMES = 8
_PEAK_FALL_DB = 1.0 * FRAME_S
_FIRST_FRAMES = 25  # until then the floor is a plain mean, and in doubt
_FIRST_DOUBT_DB = 6.0

# A burst rises above the floor by a share of the usual bursts' height, within limits. One that
# stays under a larger share is faint, and must last to count.
_RISE_SHARE = 0.35
_LEAST_RISE_DB = 3.2
_MOST_RISE_DB = 9.0
_FAINT_SHARE = 0.55
_USUAL_GAIN = 0.4
_USUAL_FALL_DB = 0.15 * FRAME_S
# What follows a burst and stays this far below its peak is its trailing activity.
_TRAILING_DB = 13.0
_TRAILING_FALL_DB = 10.0 * FRAME_S

# A burst ends by falling from its peak by a share of its height, within limits.
_FALL_SHARE = 0.45
_LEAST_FALL_DB = 5.0
_MOST_FALL_DB = 8.0
_RISING_FRAMES = 30  # until then the slow mean lags behind the peak, which is no dip

# Evidence is decibels beyond the threshold, summed over frames.
_ONSET_EVIDENCE_DB = 16.0
_MOST_A_FRAME_DB = 5.0  # so that no spike is enough
_MOST_A_FAINT_FRAME_DB = 1.0
_OFFSET_EVIDENCE_DB = 20.0
_PAUSE_GROWTH_DB = 0.5  # a frame: the longer a burst, the longer a pause it may hold
_MOST_OFFSET_EVIDENCE_DB = 45.0

# A contraction that was under way from the start shows only by its end.
_OPENING_FALL_DB = 7.0
# A hold that a surge has ended goes on if the level stays where it was before the surge.
_HOLD_FRAMES = 100
_HOLD_HEIGHT_DB = 12.0
_HOLD_DRIFT_DB = 0.5 * FRAME_S

# A level this far under a recent sample is only what a step leaves in the filters.
_RINGING_DB = 35.0
# After a step this far over the floor, the electrode's noise may be different: learn it anew.
_JOLT_DB = 55.0
_JOLT_FRAMES = 8

_DROPOUT_DB = 15.0
_LEADING_FLAT_FRAMES = 15
_TRIGGER_DB = 9.0

# A narrow band scatters more by chance, and each pass of a comb narrows it.
_FULL_BANDWIDTH_HZ = 340.0
_BAND_LEFT_BY_PASSES = (1.0, 0.67, 0.51, 0.43)
_CAUTION_POWER = 0.25


class Segmenter:
    """Tells `edges` of each change."""

    def __init__(self, bandwidth_hz: float) -> None:
        self._cautions = [
            (_FULL_BANDWIDTH_HZ / bandwidth_hz / left) ** _CAUTION_POWER
            for left in _BAND_LEFT_BY_PASSES
        ]
        self._caution = 1.0
        self._is_active = False
        self._is_opening = True  # no burst has been seen yet
        self._n_seen = 0  # frames on which the floor rests
        self._slow_db = self._floor_db = self._start_db = math.nan
        self._peak_db = self._usual_db = self._trailing_db = self._base_db = -math.inf
        self._hold_db = self._last_floor_db = -math.inf
        self._dip_db = math.inf
        self._opening_evidence_db = 0.0
        self._age = 0  # frames in this state

    def start(self, edges: EdgeList) -> None:
        """Begin at frame 0, at the start or after a gap. A burst under way goes on."""
        self._edges = edges
        self._frame = self._run_start = self._fall_start = self._n_run = 0
        self._evidence_db = self._run_sum_db = 0.0
        if self._is_active:
            edges.carry_on()

    def feed(
        self, levels_db: Sequence[float], least_db: Sequence[float], n_passes: Sequence[int]
    ) -> list[float]:
        """Take the next frames. Return after each the level that should set off a trigger."""
        triggers_db = []
        for level_db, resolved_db, passes in zip(levels_db, least_db, n_passes, strict=True):
            if not level_db >= resolved_db <= self._floor_db:
                level_db = self._resolve(level_db, resolved_db)
            if level_db != level_db:  # NaN
                triggers_db.append(math.inf)
            else:
                self._caution = self._cautions[passes]
                self._slow_db += _SLOW_GAIN * (level_db - self._slow_db)
                self._age += 1
                triggers_db.append(
                    self._contract(level_db) if self._is_active else self._rest(level_db)
                )
            if self._frame >= self._edges.offset_due:
                self._edges.place_offset(self._frame, self._frame + 1, self._floor_db)
            self._frame += 1
        return triggers_db

    def finish(self) -> None:
        """No more frames come before a gap or the end."""
        self._edges.place_offset(self._frame - 1, self._frame, self._floor_db)

    def _resolve(self, level_db: float, resolved_db: float) -> float:
        """Deal with the first level, and with those too low for the converter."""
        if math.isnan(level_db):
            return level_db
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
        caution = self._caution
        least_rise_db = _LEAST_RISE_DB * caution
        self._n_seen += 1
        if self._n_seen <= 0:
            return math.inf
        if self._is_opening or self._n_seen < _FIRST_FRAMES:
            least_rise_db += _FIRST_DOUBT_DB * caution / math.sqrt(self._n_seen)
            self._learn_floor(level_db)
            if self._is_opening and self._has_fallen_from_start(level_db):
                return math.inf
        if self._age == _HOLD_FRAMES and self._slow_db > self._hold_db - _LEAST_FALL_DB > -math.inf:
            self._floor_db, self._usual_db = self._last_floor_db, self._hold_db
            self._trailing_db = -math.inf
        self._usual_db -= _USUAL_FALL_DB
        self._trailing_db -= _TRAILING_FALL_DB
        # These two methods run for every frame, and min() and max() would double their cost.
        floor_db, slow_db = self._floor_db, self._slow_db
        drift_db = _FLOOR_GAIN * (slow_db - floor_db)
        floor_db += drift_db if drift_db < _FLOOR_RISE_DB else _FLOOR_RISE_DB
        if floor_db > slow_db + _SLOW_SCATTER_DB * caution:
            floor_db = slow_db + _SLOW_SCATTER_DB * caution
        self._floor_db = floor_db
        height_db = self._usual_db - floor_db
        faint_db = floor_db + _FAINT_SHARE * height_db
        if self._evidence_db or level_db > floor_db + least_rise_db:
            rise_db = max(min(_RISE_SHARE * height_db, _MOST_RISE_DB), least_rise_db)
            beyond_db = level_db - max(floor_db + rise_db, self._trailing_db)
            most_db = _MOST_A_FRAME_DB if level_db > faint_db else _MOST_A_FAINT_FRAME_DB
            if self._gather(min(beyond_db, most_db), level_db) > _ONSET_EVIDENCE_DB * caution:
                return self._begin_burst(level_db)
        trigger_db = floor_db + _TRIGGER_DB * caution
        trigger_db = trigger_db if trigger_db > faint_db else faint_db
        return trigger_db if trigger_db > self._trailing_db else self._trailing_db

    def _contract(self, level_db: float) -> float:
        caution, slow_db = self._caution, self._slow_db
        peak_db = self._peak_db - _PEAK_FALL_DB
        twitch_db = level_db - (_LEVEL_SCATTER_DB * caution if self._age > _TWITCH_FRAMES else 0)
        peak_db = peak_db if peak_db > slow_db else slow_db
        peak_db = self._peak_db = peak_db if peak_db > twitch_db else twitch_db
        if self._age > _HOLD_FRAMES:
            self._hold_db += _HOLD_DRIFT_DB if slow_db > self._hold_db else -_HOLD_DRIFT_DB
        elif self._age == _HOLD_FRAMES:
            self._hold_db = slow_db
        least_fall_db, rest_db = _LEAST_FALL_DB * caution, self._floor_db + _LEAST_RISE_DB
        if slow_db < peak_db - least_fall_db and self._age > _RISING_FRAMES:
            self._dip_db = min(self._dip_db, slow_db)
        elif slow_db > peak_db - _SLOW_SCATTER_DB and self._dip_db < math.inf:
            # It has come back from a dip, so these may be repetitions that never rest.
            self._base_db, self._dip_db = self._dip_db, math.inf
        if self._evidence_db or level_db < peak_db - least_fall_db or level_db < rest_db:
            fall_db = max(
                min(_FALL_SHARE * (peak_db - self._base_db), _MOST_FALL_DB), least_fall_db
            )
            beyond_db = min(max(peak_db - fall_db, rest_db) - level_db, _OFFSET_EVIDENCE_DB)
            evidence_db = self._gather(beyond_db, level_db)
            needed_db = _OFFSET_EVIDENCE_DB + _PAUSE_GROWTH_DB * (self._age - self._n_run)
            if evidence_db > min(needed_db, _MOST_OFFSET_EVIDENCE_DB) * math.sqrt(caution):
                self._end_burst()
        return math.inf

    def _gather(self, beyond_db: float, level_db: float) -> float:
        """Add to the evidence for a change. Its run starts anew whenever none is left."""
        if self._evidence_db == 0:
            self._run_start, self._n_run, self._run_sum_db = self._frame, 0, 0.0
        self._evidence_db = max(self._evidence_db + beyond_db, 0.0)
        self._run_sum_db += level_db
        self._n_run += 1
        return self._evidence_db

    def _change_state(self) -> float:
        """Return the mean level of the run that gave the evidence."""
        self._slow_db = self._run_sum_db / self._n_run
        self._is_active, self._age = not self._is_active, self._n_run
        self._evidence_db = 0.0
        return self._slow_db

    def _begin_burst(self, level_db: float) -> float:
        sample_db = self._edges.peak_db(self._frame, self._run_start)
        if sample_db > level_db + _RINGING_DB:
            self._evidence_db = 0.0
            if sample_db > self._floor_db + _JOLT_DB:
                self._n_seen = -_JOLT_FRAMES
            return math.inf
        self._edges.begin(self._frame, self._run_start, self._floor_db)
        self._peak_db, self._hold_db = self._change_state(), -math.inf
        self._dip_db = math.inf
        # One deep valley must not make the next, shallower one look like a pause.
        self._base_db = max(self._floor_db, (self._floor_db + self._last_floor_db) / 2)
        return -math.inf

    def _end_burst(self) -> None:
        is_emg = self._edges.end(self._frame, self._run_start)
        is_hold = self._age > 2 * _HOLD_FRAMES and self._hold_db > self._floor_db + _HOLD_HEIGHT_DB
        if not is_hold:
            self._hold_db = -math.inf
        valley_db = self._change_state()
        if is_emg:
            self._note_burst(valley_db)

    def _note_burst(self, valley_db: float) -> None:
        gone_db = self._peak_db - self._usual_db
        self._usual_db = self._peak_db - (0 if self._is_opening else (1 - _USUAL_GAIN) * gone_db)
        self._trailing_db = self._peak_db - _TRAILING_DB
        self._last_floor_db, self._floor_db = self._floor_db, valley_db
        self._is_opening, self._n_seen = False, _FIRST_FRAMES

    def _learn_floor(self, level_db: float) -> None:
        # The levels of a burst that is about to be confirmed stay out of the mean.
        if self._n_seen < _FIRST_FRAMES and self._evidence_db == 0:
            self._floor_db += (level_db - self._floor_db) / self._n_seen
            self._slow_db = self._floor_db
            if self._opening_evidence_db == 0:
                self._start_db = self._floor_db

    def _has_fallen_from_start(self, level_db: float) -> bool:
        """A fall with no rise before it ends a contraction that was under way from the start."""
        self._start_db = max(self._start_db, self._floor_db)
        fall_db = (_OPENING_FALL_DB + _FIRST_DOUBT_DB / math.sqrt(self._n_seen)) * self._caution
        if self._opening_evidence_db == 0:
            self._fall_start = self._frame
        beyond_db = min(self._start_db - fall_db - level_db, _OFFSET_EVIDENCE_DB)
        self._opening_evidence_db = max(self._opening_evidence_db + beyond_db, 0.0)
        if self._opening_evidence_db <= _MOST_OFFSET_EVIDENCE_DB * self._caution:
            return False
        self._edges.end_opening(self._frame, self._fall_start)
        self._peak_db, self._slow_db = self._start_db, level_db
        self._note_burst(level_db)
        self._last_floor_db = level_db
        return True
