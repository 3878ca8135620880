"""What electrodes and amplifiers make of a muscle's work. Each disturbance is one function.

No samples are made, only the power of each frame, as a multiple of the amplifier's noise.
"""

from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.detection.features import STEP_FRAMES, Frames
from tests.training.chance import FRAME_S, arrays, chance, pick, spread, uniform, wavering
from tests.training.work import session

_SETTLING_FRAMES = 5
_ECHOES = ([1], [1, 1], [1, 4, 1], [1, 9, 9, 1])  # of a comb's passes


@dataclass
class Recording:
    frames: Frames
    likeness_db: np.ndarray
    is_active: np.ndarray
    asks_for_responses: bool


def simulate(seconds):
    asks_for_responses, is_slow = chance(0.08), chance(0.35)  # slow is 200 to 400 Hz
    work = session(seconds, asks_for_responses)
    n = len(work.level_db)
    muscle, noise = _power(work.level_db) - 1, amplifier_noise(n)
    added = [heartbeats(n, is_slow)] if chance(0.35 if is_slow else 0.17) else []
    if chance(0.25):
        added.append(movements(n))
    if chance(0.25) and not asks_for_responses:
        added.append(spikes(n))
    if chance(0.18) and not asks_for_responses:
        added.append(motor_units(n, work))
    if chance(0.14):
        *step, change = electrode_step(n, work)
        added, noise = [*added, step], noise * change
    band, below = np.sum([chance_scatter(muscle, noise, is_slow), *added], axis=0)
    band, below, n_passes = combed(band, below, is_slow)
    if chance(0.04):
        band = band * muting(n)
    is_flat, is_active = flat_frames(work, is_slow)
    is_missing = missing_frames(n)
    frames = Frames(
        np.where(is_flat | is_missing, np.nan, _db(band)),
        _db(band / (band + below)) + uniform(-2, 1) + arrays().normal(0, 0.7 + is_slow, n),
        1.0 * (is_flat & ~is_missing),
        1.0 * n_passes,
    )
    is_unknown = np.isnan(frames.level_db).reshape(-1, STEP_FRAMES).any(axis=1)
    likeness_db = likeness(muscle, noise, work.is_active)
    likeness_db[is_unknown | is_slow | chance(0.1)] = np.nan
    return Recording(frames, likeness_db, is_active, asks_for_responses)


def amplifier_noise(n):
    """Steady, or it wanders by up to 2 dB, grows by up to 10, or steps by up to 11."""
    noise_db = uniform(0, 2) * chance(0.3) * wavering(n, spread(0.5, 20))
    if chance(0.1):
        noise_db += uniform(-6, 10) * np.arange(n) * FRAME_S / 70
    if chance(0.15):  # Electrodes and their wearer settle in the first seconds.
        noise_db += uniform(2, 7) * np.exp(-np.arange(n) * FRAME_S / spread(0.3, 4))
    if chance(0.25):
        noise_db += pick(uniform(-8, 11), uniform(5, 11)) * (
            np.arange(n) * FRAME_S > uniform(3, 80)
        )
    return _power(noise_db.clip(-8, 12))


def chance_scatter(muscle, noise, is_slow):
    """The power in the band and below it. The narrower a spectrum, the more a frame scatters."""
    n = len(muscle)
    noise_degrees = spread(1.2, 2.4) if is_slow else spread(2.5, 9)
    muscle_degrees = min(noise_degrees, spread(1.8, 6)) if chance(0.85) else noise_degrees
    # Few motor units make a rough signal, so a weak contraction is the rougher.
    roughness_db = uniform(0, 2.5) * chance(0.7) + uniform(0, 6) * chance(0.5) / (
        1 + muscle / spread(10, 500)
    )
    muscle = muscle * _power(roughness_db * wavering(n, spread(0.005, 0.06)))
    if chance(0.5):  # Real rest is seldom as even as an amplifier's noise.
        noise = noise * _power(uniform(0, 2.8) * wavering(n, spread(0.005, 0.25)))
    degrees = (muscle + noise) / (muscle / muscle_degrees + noise / noise_degrees)
    below = muscle * _power(uniform(-10, 6)) + noise * _power(pick(uniform(-10, 3), uniform(0, 22)))
    return (muscle + noise) * arrays().gamma(degrees) / degrees, below * arrays().gamma(1, size=n)


def heartbeats(n, is_slow):
    """45 to 170 beats a minute, up to 30 dB in the band and more below it.

    At a low rate, the band begins lower and has more of them.
    """
    beats = np.zeros(n)
    times_s = np.cumsum(uniform(0.35, 1.3) * (1 + 0.05 * arrays().normal(size=n // 15)))
    at = ((times_s - uniform(0, 0.3)) / FRAME_S).astype(int)
    beats[at[(at >= 0) & (at < n)]] = _power(pick(uniform(0, 30), uniform(12, 30)))
    beats *= _power(arrays().normal(0, uniform(0.5, 4), n))
    qrs = np.array([spread(0.02, 0.5), 1, spread(0.1, 1), spread(0.003, 0.4)])
    t_wave = spread(0.001, 0.1) * np.hanning(16)
    return _smeared(beats, qrs), _smeared(beats, np.r_[qrs, t_wave]) * _power(
        uniform(-2, 15) if is_slow else uniform(5, 25)
    )


def movements(n):
    """A cable's swing lasts 0.1 to 1.5 s. It lies below the band, but leaks into it."""
    swings = _events(n, spread(0.03, 1), 10, uniform(15, 40))
    below = _smeared(swings, np.hanning(2 + int(spread(0.1, 1.5) / FRAME_S)))
    below *= arrays().gamma(0.7, size=n)
    return below * _power(uniform(-40, -22)), below


def spikes(n):
    """Static and stray discharges: under 40 ms, and up to 50 dB."""
    most_db = pick(uniform(8, 20), uniform(8, 30), uniform(20, 50))
    return _brief(_events(n, spread(0.02, 3 if most_db < 30 else 0.4), most_db - 12, most_db))


def motor_units(n, work):
    """A unit that fires 3 to 12 times a second at rest, all the time or now and then."""
    rate_hz, firings = spread(3, 12), np.zeros(n)
    waits_s = arrays().lognormal(0, uniform(0.1, 0.6), round(n * FRAME_S * rate_hz)) / rate_hz
    at = (np.cumsum(waits_s) / FRAME_S).astype(int)
    most_db = np.clip(work.level_db.max() - 6 - rate_hz, 8, 30)
    firings[at[at < n]] = _power(uniform(5, most_db))
    is_firing = wavering(n, spread(0.5, 8)) > uniform(-3, 1)
    return _brief(firings * is_firing * _power(arrays().normal(0, uniform(1, 4), n)))


def electrode_step(n, work):
    """A jump of 25 to 60 dB rings below the band. The contact may be noisier after it."""
    at, size_db = int(spread(10, n - 1)), uniform(25, 60)
    band, _ = _brief(_power(size_db) * (np.arange(n) == at))
    band = _smeared(band, [1, spread(0.01, 1), spread(0.001, 0.1)])  # Hum may jump with it.
    ringing = _power(uniform(3, 18)) * np.exp(-np.arange(40) / uniform(1.5, 5))
    change_db = min(pick(uniform(-5, 22), uniform(10, 22)), size_db - 20) * chance(0.7)
    change_db = min(change_db, max(work.level_db.max() - 12, 3))
    is_changed = (np.arange(n) >= at) & (np.arange(n) < at + spread(2, 200) / FRAME_S)
    return band, _smeared(band, ringing), _power(change_db * is_changed)


def combed(band, below, is_slow):
    """The band's filter rings, and each pass of a comb against hum repeats all a frame later.

    With little hum, the number of passes keeps changing.
    """
    usual, ringing = pick(0, 0, 0, 0, 1, 1, 2, 3), spread(0.004, 0.06 if is_slow else 0.02)
    other = pick(0, 1, 2, 3) if chance(0.5 if usual else 0.15) else usual
    is_other = wavering(len(band), spread(0.1, 3)) > uniform(0, 1.5)

    def echoed(power, n_passes):
        shape = np.convolve(_ECHOES[n_passes], [1, 4 * ringing, 4 * ringing**2, 4 * ringing**3])
        return _smeared(power, shape / shape.sum())

    # A comb narrows the band, which makes up for the smoothing by its echoes.
    scatter = _power(arrays().normal(0, (1.6 + 0.8 * is_slow) * min(usual, 1.3), len(band)))
    band, below = (np.where(is_other, echoed(x, other), echoed(x, usual)) for x in (band, below))
    return band * scatter, below * scatter, np.where(is_other, other, usual)


def muting(n):
    """An amplifier that blanks or starts up is quieter than its own noise for a moment."""
    gain, start = np.ones(n), int(uniform(0, n)) * chance(0.6)
    gain[start : start + int(spread(0.05, 0.6) / FRAME_S)] = _power(uniform(-40, -8))
    return gain


def flat_frames(work, is_slow):
    """Frames in which no sample changes, and the bursts that are left beside them.

    Lost packets are seldom among them: only a coarse converter's are not marked as missing.
    """
    n, is_active = len(work.level_db), work.is_active.copy()
    is_flat = np.zeros(n, dtype=bool)
    if chance(0.07):  # a device or a program that sends silence between contractions
        is_flat = ~is_active
    elif chance(0.25 if is_slow else 0.08):  # a converter too coarse for the noise
        is_flat = arrays().uniform(size=n) < uniform(0.02, 0.97) * _power(-1.5 * work.level_db)
    elif chance(0.04 if is_slow else 0.005):  # zeros in place of many lost packets
        is_flat = wavering(n, spread(0.005, 0.08)) > uniform(0, 2)
    elif chance(
        0.06 if is_slow else 0.02
    ):  # zeros in place of a longer loss, or until the sensor is linked
        for _ in range(pick(1, 2, 6)):
            start, length_s = int(uniform(0, n)) * chance(0.7), spread(0.03, 5)
            is_flat[start : start + int(length_s / FRAME_S)] = True
            is_active[start : start + int(length_s / FRAME_S)] &= length_s < 0.3
    return is_flat, is_active


def missing_frames(n):
    """The filters' start, lost packets, and gaps. The end of a signal looks like a gap."""
    is_missing = np.arange(n) < _SETTLING_FRAMES
    if chance(0.1):
        lost = arrays().uniform(size=n) < spread(0.01, 0.18)
        is_missing |= _smeared(1.0 * lost, np.ones(pick(1, 2, 6))) > 0
    for _ in range(pick(0, 0, 1, 1, 3)):
        start = int(pick(uniform, spread)(30, n))
        is_missing[start : start + int(pick(0.9, 0.9, spread(0.04, 5)) / FRAME_S)] = True
    return is_missing


def likeness(muscle, noise, is_active):
    """How far each step's spectrum has a muscle's hump.

    A signal generator's bursts have none. They are strong or brief, unlike a step of the noise.
    """
    n_bursts = np.count_nonzero(np.diff(np.r_[0, is_active]) > 0)
    is_brief = is_active.sum() * FRAME_S < 3 * n_bursts
    is_generated = chance(0.2) and (is_brief or np.median(np.r_[muscle[is_active], 0]) > 30)
    muscle, noise = (x.reshape(-1, STEP_FRAMES).mean(axis=1) for x in (muscle, noise))
    # Each spectrum is its density below the hump, on it, and above it.
    muscle_db = (
        (0, 0, 0) if is_generated else (uniform(-1, 7), 4, pick(uniform(-18, -4), uniform(-9, -4)))
    )
    noise_db = (uniform(-2, 10), 0, uniform(-4, 0) if chance(0.93) else uniform(-9, -4))
    low_db, hump_db, high_db = (
        _db(muscle * _power(m) + noise * _power(k))
        for m, k in zip(muscle_db, noise_db, strict=True)
    )
    return 1.5 * hump_db - 0.5 * low_db - high_db + arrays().normal(0, 4.5, len(muscle))


def _brief(events):
    """Each falls into one frame or two. Returns the power in the band, and below it."""
    late = events * arrays().uniform(size=len(events)) ** pick(1, 3)
    band = events - late + np.r_[0, late[:-1]]
    return band, band * _power(uniform(-10, 8))


def _events(n, rate_hz, least_db, most_db):
    happens = arrays().uniform(size=n) < rate_hz * FRAME_S
    return happens * _power(arrays().uniform(least_db, most_db, n))


def _smeared(power, shape):
    return np.convolve(power, shape)[: len(power)]


def _power(level_db):
    return np.exp(np.log(10) / 10 * np.asarray(level_db))


def _db(power):
    return 10 * np.log10(power + 1e-12)
