"""What muscles do, and so what a burst is. Each kind of work is one function.

Levels are in dB over the amplifier's noise, and times in seconds. `uniform` draws evenly between
two values, and `spread` evenly on a logarithmic scale.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from tests.training.chance import FRAME_S, chance, pick, spread, uniform, wavering

_ENVELOPE = np.array([0.1, 0.5, 1, 1, 1, 0.5, 0.1])  # the weights of neighbouring frames
_TICKS = 4  # in a frame, so that an edge may lie within one


@dataclass
class Work:
    """One value for each frame."""

    level_db: np.ndarray
    is_active: np.ndarray


class Outline:
    """A level that goes from corner to corner, and the bursts in it."""

    def __init__(self, level_db):
        self.times_s, self.levels_db, self.bursts_s = [0.0], [level_db], []
        # Ramps are straight in amplitude at 1, and nearly straight in dB at 0.1.
        self._bend = pick(1.0, uniform(0.1, 1), 0.1)

    @property
    def now_s(self):
        return self.times_s[-1]

    def go(self, seconds, level_db=None):
        self.times_s.append(self.now_s + seconds)
        self.levels_db.append(self.levels_db[-1] if level_db is None else max(level_db, 0))

    def begin(self, seconds, level_db, pause_s=10.0):
        self._onset_s = self.now_s + seconds * self._foot(self.levels_db[-1], level_db, pause_s)
        self.go(seconds, level_db)

    def end(self, seconds, level_db, pause_s=10.0):
        foot = self._foot(level_db, self.levels_db[-1], pause_s)
        self.go(seconds, level_db)
        self.bursts_s.append((self._onset_s, self.now_s - seconds * foot))

    def _foot(self, low_db, high_db, pause_s):
        """The share of a ramp that is no burst: 4 dB over rest, up to 10 over a brief valley."""
        height_db = max(high_db - low_db, 0.1)
        foot_db = min(0.45 * height_db, np.interp(pause_s, (0.2, 1.0), (10, 4)))
        foot, height = (10 ** (self._bend * db / 20) - 1 for db in (foot_db, height_db))
        return foot / height

    def work(self):
        n_frames = max(int(self.now_s / FRAME_S), 1)
        ticks_s = (np.arange(n_frames * _TICKS) + 0.5) * FRAME_S / _TICKS
        sizes = np.interp(ticks_s, self.times_s, 10 ** (self._bend * np.array(self.levels_db) / 20))
        power = (sizes ** (2 / self._bend)).reshape(-1, _TICKS).mean(axis=1)
        is_active = np.zeros(n_frames, dtype=bool)
        for onset_s, offset_s in self.bursts_s:
            is_active[int(onset_s / FRAME_S + 0.1) : int(offset_s / FRAME_S + 0.8)] = True
        return Work(10 * np.log10(power), is_active)


def _pause(outline, seconds, rest_db, fidget_db):
    """No burst: the muscle settles at `rest_db`, and fidgets by up to `fidget_db`."""
    end_s = outline.now_s + seconds
    outline.go(min(spread(0.1, 2.5), seconds), rest_db)
    usual_s = spread(0.4, 5)
    while fidget_db > 1 and outline.now_s + (wait_s := usual_s * spread(0.2, 3)) + 1.2 < end_s:
        outline.go(wait_s, rest_db)
        outline.go(spread(0.03, 0.4), rest_db + fidget_db * uniform(0.25, 1))
        outline.go(spread(0.05, 0.8), rest_db)
    outline.go(max(end_s - outline.now_s, 0))


def rest(seconds, height_db, rest_db):
    outline = Outline(rest_db)
    _pause(outline, seconds, rest_db, uniform(2, np.clip(height_db - 10, 3, 10)) * chance(0.35))
    return outline.work()


def long_holds(seconds, height_db, rest_db):
    return holds(seconds, max(height_db, uniform(7, 20)), rest_db, spread(20, 150))


def gestures(seconds, height_db, rest_db):
    """Holds of 2 to 7 s on a cue. Each begins briskly and may fade, and the arm stays tense."""
    outline, height_db = Outline(rest_db), np.clip(height_db, 14, 40)
    usual_s, pause_s = uniform(2.5, 6.5), uniform(2.5, 7)
    fade_db = uniform(0, min(0.55 * height_db, 20))
    tension_db = (height_db - max(fade_db + 5, 12)) * pick(0.1, uniform(0, 1), uniform(0.5, 1))
    while outline.now_s < seconds:
        peak_db, length_s = rest_db + height_db + uniform(-3, 3), usual_s * uniform(0.85, 1.15)
        last_db, share = peak_db - fade_db * uniform(0.6, 1.2), uniform(0.1, 0.8)
        outline.begin(spread(0.06, 0.7), peak_db)
        outline.go(length_s * share, last_db + (peak_db - last_db) * uniform(0, 0.5))
        if chance(0.25):  # The grip slackens, and is renewed.
            level_db = outline.levels_db[-1]
            outline.go(spread(0.1, 0.6), max(level_db - uniform(4, 15), rest_db + 0.35 * height_db))
            outline.go(uniform(0, 0.4))
            outline.go(spread(0.1, 0.6), level_db + uniform(-2, 3))
        outline.go(length_s * (1 - share), last_db)
        next_db = max(min(rest_db + tension_db * uniform(0.6, 1.2), last_db - 4), rest_db)
        outline.end(spread(0.1, 1.2), next_db + (last_db - next_db) * uniform(0, 0.4))
        fidget_db = (peak_db - next_db - 7) * uniform(0.3, 0.8) * chance(0.35)
        _pause(outline, pause_s * uniform(0.85, 1.15), next_db, fidget_db)
    work = outline.work()
    _waver(work, uniform(0.5, 2), spread(0.1, 0.8))
    return work


def holds(seconds, height_db, rest_db, usual_s=None):
    """Holds of 3 to 150 s. Whatever happens between taking up and letting go is one burst."""
    outline, height_db = Outline(rest_db), max(height_db, 6.5)
    usual_s, pause_s = usual_s or pick(spread(3, 60), spread(15, 150)), spread(2, 12)
    tension_db = max(height_db - 13, 0) * pick(0, 0, uniform(0, 0.5), uniform(0, 1))
    fidget_db = np.clip(height_db - tension_db - 6, 0, 22) * uniform(0.3, 1) * chance(0.6)
    is_abrupt, starts_with_peak, is_steady = chance(0.3), chance(0.45), chance(0.3)
    while outline.now_s < seconds:
        length_s = usual_s * spread(0.8, 1.25)
        level_db = rest_db + max(height_db + uniform(-3, 3), 6)
        level_db = max(level_db, outline.levels_db[-1] + min(height_db, 11))
        least_db = rest_db + max(0.4 * height_db, min(height_db, 8))
        rise_s = spread(0.01, 0.05) if is_abrupt else spread(0.08, 1.5)
        if chance(0.08):  # a slow ramp of force
            rise_s = length_s * uniform(0.2, 0.8)
        outline.begin(rise_s, level_db + uniform(2, 17) * starts_with_peak)
        outline.go(spread(0.05, 1.2))
        outline.go(spread(0.03, 2.5), level_db)
        end_s = outline.now_s + length_s
        while (left_s := end_s - outline.now_s) > 0:
            stretch_s = min(spread(1.5, 25), left_s + 0.01)
            drift_db = uniform(-0.5, 0.5) if is_steady else uniform(-3.5, 4)
            level_db = max(level_db + drift_db * min(stretch_s / 3, 1), least_db)
            outline.go(stretch_s, level_db)
            if left_s - stretch_s > 0.7 and chance(0.5 if is_steady else 1):
                level_db = _mishap(outline, level_db, least_db)
        next_db = min(rest_db + tension_db * uniform(0.5, 1), max(level_db - 13, rest_db))
        trail_db = max(level_db - next_db - 13, 0) * uniform(0, 0.7) * chance(0.4)
        fall_s = spread(0.01, 0.06) if is_abrupt else spread(0.08, 1.5)
        outline.end(rise_s if rise_s > 2 and chance(0.5) else fall_s, next_db + trail_db)
        if chance(0.35):  # The limb is put down, and moves about for some seconds.
            for _ in range(pick(4, 10, 20)):
                outline.go(
                    spread(0.1, 0.7), next_db + max(level_db - next_db - 9, 0) * uniform(0, 1)
                )
        _pause(outline, pause_s * spread(0.7, 1.4), next_db, fidget_db)
    work = outline.work()
    _waver(work, uniform(0, 0.5 if is_steady else min(3.3, 0.16 * height_db)), spread(0.15, 1.5))
    if chance(0.45):  # A tired muscle trembles, and may sway in a slow rhythm.
        rate_hz = uniform(3, 11) if chance(0.6) or usual_s < 35 else spread(0.22, 1)
        turns = np.cumsum(rate_hz * FRAME_S * (1 + 0.2 * wavering(len(work.level_db), 0.5)))
        sway_s = spread(2, 20)  # It takes so long to grow. A sway begins only after 20 s.
        growth = np.arange(len(turns)) * FRAME_S / sway_s + (
            0.5 if rate_hz > 1 else -uniform(22, 30) / sway_s
        )
        size_db = uniform(1.5, min(7 if rate_hz > 1 else 5, 0.25 * height_db))
        work.level_db += work.is_active * size_db * growth.clip(0, 1) * np.sin(2 * np.pi * turns)
    return work


def _mishap(outline, level_db, least_db):
    """What may happen in a hold without ending it. Returns the level that follows."""
    kind = pick("dip", "dip", "surge", "change", None, None)
    if kind == "dip":
        outline.go(spread(0.02, 0.5), max(level_db - uniform(4, 13), least_db - 2))
        outline.go(spread(0.04, 1.2))
    elif kind == "surge":
        outline.go(spread(0.02, 0.5), level_db + pick(spread(4, 15), uniform(8, 38)))
        outline.go(spread(0.1, 3.5))
    elif kind == "change":
        level_db = max(level_db + uniform(-13, 10), least_db)
    outline.go(spread(0.02, 0.6), level_db)
    return level_db


def single_contractions(seconds, height_db, rest_db):
    """Contractions of 0.08 to 3 s, each in its own time, and of like or of unlike strength."""
    outline = Outline(rest_db)
    usual_s = spread(0.09, 3)
    pause_s, unevenness = spread(max(0.25, 0.3 * usual_s), 12), pick(1.2, 1.6, 4)
    weaker_db = min(pick(2, 5, 9, 22), max(height_db - 10, 0.5))
    is_abrupt, has_trail, decays = chance(0.4), chance(0.4), chance(0.35)
    spare_db = max(height_db - weaker_db - 10, 0)
    tension_db = spare_db * uniform(0, 0.7) * chance(0.3)
    fidget_db = min(spare_db - tension_db + 2, 13) * uniform(0.3, 1) * chance(0.45)
    while outline.now_s < seconds:
        length_s = max(usual_s * spread(1 / unevenness, unevenness) ** 0.7, 0.08)
        wait_s = max(pause_s * spread(1 / unevenness, unevenness), 0.22)
        level_db = rest_db + height_db - weaker_db * uniform(0, 1)
        rise_s = spread(0.002, 0.02) if is_abrupt else length_s * spread(0.05, 0.8)
        outline.begin(rise_s, level_db)
        if length_s > 0.9 and chance(0.4):  # a brief faltering
            outline.go(length_s * uniform(0.2, 0.7))
            outline.go(spread(0.02, 0.2), level_db - min(uniform(4, 14), 0.45 * height_db))
            outline.go(spread(0.03, 0.25))
            outline.go(spread(0.02, 0.2), level_db)
            length_s /= 2
        level_db -= (level_db - rest_db) * uniform(0.1, 0.4) * decays
        outline.go(length_s * (1 if is_abrupt else uniform(0.4, 1)), level_db)
        next_db = min(rest_db + tension_db * uniform(0.3, 1), max(level_db - 10, rest_db))
        trail_db = np.clip(level_db - next_db - 13, 0, 18) * uniform(0.3, 1) * has_trail
        fall_s = spread(0.002, 0.04) if is_abrupt else length_s * spread(0.05, 1)
        if trail_db > 3 and wait_s > 1.2 and chance(0.6):  # an aftershock
            outline.end(fall_s, next_db)
            outline.go(uniform(0.05, 0.35))
            outline.go(spread(0.02, 0.1), next_db + trail_db)
            outline.go(uniform(0.03, 0.35))
            outline.go(spread(0.02, 0.2), next_db)
        else:
            outline.end(fall_s, next_db + trail_db * (wait_s > 0.6), wait_s)
        _pause(outline, wait_s, next_db, fidget_db)
    work = outline.work()
    _waver(work, uniform(0, min(2.5, 0.1 * height_db)), spread(0.05, 0.4))
    return work


def quick_cycles(seconds, height_db, rest_db):
    """Tapping, sprinting or shaking a limb: up to three repetitions a second."""
    return repetitions(seconds, max(height_db, uniform(14, 40)), rest_db, spread(0.32, 0.8))


def repetitions(seconds, height_db, rest_db, period_s=None):
    """A repetition every 0.7 to 9 s. The muscle need not rest in the valleys between them."""
    outline, height_db = Outline(rest_db), max(height_db, 8)
    period_s = period_s or pick(spread(0.7, 8), uniform(1.5, 3.5), uniform(2, 9))
    least_db = np.interp(period_s, (0.35, 1.5, 3, 8), (13, 4, 4, 12))
    depth_db = min(pick(height_db, spread(least_db, 13), spread(least_db, 45)), height_db)
    shares = np.array([spread(0.3, 3), spread(0.3, 4), spread(0.3, 3), spread(0.15, 2.5)])
    dip_db = min(depth_db * uniform(0.15, 0.5), 5 + 2 * period_s) * chance(0.45) * (period_s > 1)
    tilt_db, unevenness = (
        depth_db * uniform(-0.35, 0.25) * chance(0.6),
        uniform(1.05, 1.45 if depth_db > 8 else 1.25),
    )
    has_shoulder = chance(0.4) and period_s > 2 and depth_db > 18
    top_db, pause_s = rest_db + height_db, 10.0
    while outline.now_s < seconds:
        lengths_s = shares * [spread(1 / unevenness, unevenness) for _ in shares] / shares.sum()
        rise_s, top_s, fall_s, next_pause_s = lengths_s * period_s
        top_db += uniform(-0.04, 0.045) * depth_db
        level_db = top_db + uniform(-0.12, 0.12) * min(depth_db, 25)
        outline.begin(rise_s, level_db - max(tilt_db, 0), pause_s)
        if period_s > 1.7 and chance(0.25):  # a jerk
            outline.go(top_s * uniform(0, 0.5))
            outline.go(spread(0.03, 0.1), level_db - min(uniform(6, 16), 0.6 * depth_db))
            outline.go(spread(0.03, 0.25), level_db)
        if dip_db:  # Lifting and lowering are two humps of one burst.
            outline.go(top_s * uniform(0.1, 0.35))
            outline.go(top_s * uniform(0.2, 0.4), level_db - dip_db * uniform(0.5, 1.1))
            top_s *= 0.4
        outline.go(top_s, level_db + min(tilt_db, 0))
        valley_db, pause_s = max(top_db - depth_db * uniform(0.85, 1.15), rest_db), next_pause_s
        if has_shoulder:  # The limb is let down with part of the effort.
            outline.go(fall_s * spread(0.1, 0.6), level_db - depth_db * uniform(0.25, 0.55))
            outline.go(period_s * uniform(0.05, 0.2), outline.levels_db[-1] + uniform(-3, 2))
            fall_s *= spread(0.1, 0.6)
        outline.end(fall_s, valley_db, pause_s)
        outline.go(pause_s, max(valley_db + uniform(-0.12, 0.12) * depth_db, rest_db))
    outline.go(spread(0.1, 2), rest_db)
    work = outline.work()
    wavering_db = uniform(0.02, 0.13) * min(depth_db, 30)
    work.level_db += wavering_db * wavering(len(work.level_db), period_s * spread(0.02, 0.08))
    return work


def walking(seconds, height_db, rest_db):
    """One to three bumps in each stride of 0.7 to 1.8 s. They are ragged, and no two are alike.

    A bump of the envelope is a burst if it stands 8 dB over the valleys beside it, and within
    14 dB of the strongest.
    """
    height_db, stride_s = np.clip(height_db, 14, 42), uniform(0.7, 1.8)
    n_frames = max(int(seconds / FRAME_S), 50)
    strides = np.cumsum(FRAME_S / stride_s * (1 + 0.08 * wavering(n_frames, 1))) + uniform(0, 1)
    tone_db = uniform(0, height_db - 12) * chance(0.5)
    power = 10 ** ((tone_db + uniform(0, 3) * wavering(n_frames, 0.2)) / 10)
    for weaker_db in (0, uniform(0, 16), uniform(2, 25))[: pick(1, 2, 2, 3)]:
        phase = (strides + uniform(0, 1) * (weaker_db > 0)) % 1 - 0.5
        width = spread(0.018 if weaker_db else 0.035, 0.14)
        width = width * np.where(phase < 0, spread(0.5, 1.4), spread(0.7, 1.7))
        level_db = height_db - weaker_db + uniform(1, 4) * wavering(n_frames, 0.5)
        power += 10 ** ((level_db - 4.3 * abs(phase / width) ** uniform(1.1, 2.5)) / 10)
    ragged_db = uniform(0, 0.18 * height_db) * wavering(n_frames, spread(0.015, 0.08))
    power = 1 + (power - 1).clip(0) * 10 ** (ragged_db / 10)
    envelope_db = 10 * np.log10(np.convolve(power, _ENVELOPE / _ENVELOPE.sum(), "same"))
    least_db = np.percentile(envelope_db, 97) - 14
    peaks = find_peaks(np.r_[0, envelope_db, 0], least_db, prominence=8)[0]
    is_active, limits = np.zeros(n_frames, dtype=bool), [0, *(peaks - 1), n_frames - 1]
    for before, peak, after in zip(limits, limits[1:], limits[2:], strict=False):
        n_before = _n_over_foot(envelope_db[before : peak + 1][::-1])
        is_active[peak + 1 - n_before : peak + _n_over_foot(envelope_db[peak : after + 1])] = True
    return Work(rest_db + 10 * np.log10(power), is_active)


def _n_over_foot(from_peak_db):
    foot_db = max(from_peak_db.min() + 0.45 * np.ptp(from_peak_db), from_peak_db[0] - 18)
    return int(np.argmax(np.r_[from_peak_db, -np.inf] < foot_db))


def responses(seconds, height_db, rest_db):
    """Key presses, and between them partial responses of 20 to 50 ms, which count here alone."""
    outline, pause_s = Outline(rest_db), spread(0.8, 4)
    while outline.now_s < seconds:
        is_partial = chance(0.35)
        level_db = rest_db + max(height_db - uniform(0, 20 if is_partial else 5), 13)
        outline.begin(spread(0.002, 0.01 if is_partial else 0.04), level_db)
        outline.go(uniform(0.016, 0.045) if is_partial else spread(0.06, 0.4))
        outline.end(spread(0.002, 0.01 if is_partial else 0.1), rest_db)
        outline.go(spread(0.08, 0.4) if is_partial and chance(0.5) else pause_s * spread(0.7, 1.4))
    return outline.work()


def _waver(work, size_db, span_s):
    work.level_db += work.is_active * size_db * wavering(len(work.level_db), span_s)


def session(seconds, asks_for_responses):
    """Rest, then sets of work with rest between them. A third begin in the middle of a set."""
    height_db = pick(uniform(3, 12), uniform(10, 30), uniform(15, 48), uniform(15, 48))
    rest_db = uniform(0, 20) * chance(0.3)  # The muscle may be slightly tense throughout.
    kinds = [holds, walking] * 4 + [single_contractions, repetitions] * 5 + [gestures] * 3
    kinds += [quick_cycles, quick_cycles, rest]
    kinds += [responses] * 40 * asks_for_responses
    kind = pick(*kinds)
    skipped_s = uniform(0.5, 8) * chance(0.7 if kind in (walking, quick_cycles) else 0.25)
    if chance(0.07):
        kind, skipped_s = long_holds, uniform(3, 8)
    parts = [] if skipped_s else [rest(pick(spread(0.3, 12), spread(1.5, 12)), height_db, rest_db)]
    first, n_frames = int(skipped_s / FRAME_S), round(seconds / FRAME_S)
    while (left_s := (first + n_frames - sum(len(p.level_db) for p in parts)) * FRAME_S) > 0:
        parts.append(kind(min(spread(15, 200), left_s), height_db, rest_db))
        parts.append(rest(spread(1, 40), height_db, rest_db))
        if chance(0.4):
            kind, height_db = pick(*kinds), max(height_db + uniform(-8, 8), 5)
    kept = slice(first, first + n_frames)
    level_db = np.concatenate([part.level_db for part in parts])[kept]
    is_active = np.concatenate([part.is_active for part in parts])[kept]
    # Tension at rest comes and goes.
    unrest_db = uniform(0, min(3, 0.12 * height_db)) * chance(0.6)
    level_db += ~is_active * unrest_db * wavering(n_frames, spread(0.1, 3))
    return Work(np.maximum(level_db, 0), is_active)
