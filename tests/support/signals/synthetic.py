"""EMG whose bursts are known exactly, the things that disturb it, and a score for detectors."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

NOISE_UV = 5.0


@dataclass(frozen=True)
class Case:
    """One channel, and the (onset_s, offset_s) of each of its bursts."""

    samples_uv: np.ndarray
    rate_hz: float
    bursts_s: list

    @property
    def times_s(self):
        return np.arange(len(self.samples_uv)) / self.rate_hz

    def plus(self, disturbance_uv):
        return replace(self, samples_uv=self.samples_uv + disturbance_uv)


def emg_noise(n_samples, rate_hz, rng, low_hz=60.0, high_hz=120.0):
    """Gaussian noise of RMS 1 with the spectrum of surface EMG (Shwedyk's model)."""
    n_fast = next_fast_len(n_samples, real=True)
    f = rfftfreq(n_fast, 1 / rate_hz)
    shape = f / np.sqrt(f**2 + low_hz**2) / (f**2 + high_hz**2)
    noise = irfft(rfft(rng.normal(size=n_fast)) * shape, n_fast)[:n_samples]
    return noise / noise.std()


def repetitions(n, length_s, pause_s, rng, first_s=2.0):
    """Bursts whose lengths and pauses vary by a fifth."""
    steps_s = np.tile([length_s, pause_s], n) * rng.uniform(0.8, 1.2, 2 * n)
    edges_s = first_s + np.r_[0, np.cumsum(steps_s)[:-1]]
    return [tuple(pair) for pair in edges_s.reshape(n, 2).tolist()]


def emg(bursts_s, rate_hz, rng, *, snr_db=20.0, ramp_s=0.0, seconds=None):
    """White noise with bursts. `snr_db` is one value, or one for each burst."""
    seconds = seconds or bursts_s[-1][1] + 2
    times_s = np.arange(round(seconds * rate_hz)) / rate_hz
    gain = np.zeros(len(times_s))
    for (onset_s, offset_s), level_db in zip(
        bursts_s, np.resize(snr_db, len(bursts_s)), strict=True
    ):
        inside = slice(*np.searchsorted(times_s, [onset_s, offset_s]))
        to_edge_s = np.minimum(times_s[inside] - onset_s, offset_s - times_s[inside])
        ramp = np.sin(np.pi / 2 * np.minimum(to_edge_s / ramp_s, 1)) if ramp_s else 1
        gain[inside] = 10 ** (level_db / 20) * ramp
    samples = gain * emg_noise(len(gain), rate_hz, rng) + rng.normal(size=len(gain))
    return Case(NOISE_UV * samples, rate_hz, list(bursts_s))


def hum(times_s, rms_uv, mains_hz=50.0, wander_hz=0.0):
    """Mains with its second, third and fifth harmonics. It wanders to and fro in 20 s."""
    phase = 2 * np.pi * mains_hz * times_s - wander_hz * 20 * np.cos(2 * np.pi * times_s / 20)
    nyquist_hz = 0.5 / (times_s[1] - times_s[0])
    sizes = {
        k: size
        for k, size in {1: 1, 2: 0.1, 3: 0.3, 5: 0.1}.items()
        if k * mains_hz < nyquist_hz - 5
    }
    wave = sum(size * np.sin(k * phase + k) for k, size in sizes.items())
    return rms_uv * wave / wave.std()


def heartbeats(times_s, peak_uv, beats_a_minute=72.0):
    """P, Q, R, S and T waves, each a bell curve."""
    since_s = (times_s + 0.1) % (60 / beats_a_minute) - 0.25
    waves = [
        (-0.17, 0.025, 0.12),
        (-0.025, 0.008, -0.15),
        (0, 0.009, 1),
        (0.025, 0.008, -0.3),
        (0.27, 0.045, 0.3),
    ]
    return peak_uv * sum(
        size * np.exp(-0.5 * ((since_s - at_s) / sd_s) ** 2) for at_s, sd_s, size in waves
    )


def _plain(rate_hz, rng, n=20, **options):
    return emg(repetitions(n, 1.0, 1.5, rng), rate_hz, rng, **options)


def _wandering_hum(rate_hz, rng):
    case = _plain(rate_hz, rng)
    return case.plus(hum(case.times_s, 1000 * NOISE_UV, rng.choice([50, 60]), wander_hz=0.2))


def _large_heartbeats(rate_hz, rng):
    case = _plain(rate_hz, rng)
    return case.plus(heartbeats(case.times_s, 100 * NOISE_UV))


def _pedalling(rate_hz, rng):
    bursts_s = repetitions(60, 0.28, 0.4, rng)
    return emg(bursts_s, rate_hz, rng, snr_db=np.linspace(10, 25, 60), ramp_s=0.04)


def _eight_bits(rate_hz, rng):
    case = _plain(rate_hz, rng, snr_db=30)
    step_uv = 5 * NOISE_UV  # at rest it flickers by one step, now and then
    return replace(case, samples_uv=np.clip(np.round(case.samples_uv / step_uv), -128, 127))


def _tripling_noise(rate_hz, rng):
    case = _plain(rate_hz, rng, n=30)
    growth = np.linspace(1, 3, len(case.samples_uv))
    return case.plus(NOISE_UV * np.sqrt(growth**2 - 1) * rng.normal(size=len(growth)))


def _no_rest_at_start(rate_hz, rng):
    return emg(repetitions(10, 2.0, 1.0, rng, first_s=0.0), rate_hz, rng)


SCENARIOS = {
    "plain, 20 dB": _plain,
    "6 dB over the noise": lambda rate_hz, rng: _plain(rate_hz, rng, snr_db=6),
    "wandering hum, +40 dB": _wandering_hum,
    "large heartbeats": _large_heartbeats,
    "pedalling": _pedalling,
    "8-bit steps": _eight_bits,
    "noise that triples": _tripling_noise,
    "hold of two minutes": lambda rate_hz, rng: emg([(3, 123), (126, 127)], rate_hz, rng),
    "no rest at the start": _no_rest_at_start,
    "twitches, 3 a second": lambda rate_hz, rng: emg(repetitions(60, 0.1, 0.23, rng), rate_hz, rng),
    "faint beside strong": lambda rate_hz, rng: _plain(rate_hz, rng, snr_db=[35, 15]),
    "slow lifts": lambda rate_hz, rng: emg(repetitions(10, 4, 1, rng), rate_hz, rng, ramp_s=1.5),
}


def shaped(corners, rng, labels_s=(), rate_hz=1000):
    """EMG whose size over the noise goes through these (time_s, size) corners."""
    times_s = np.arange(round((corners[-1][0] + 2) * rate_hz)) / rate_hz
    gain = np.interp(times_s, *np.transpose(corners))
    samples = gain * emg_noise(len(gain), rate_hz, rng) + rng.normal(size=len(gain))
    return Case(samples, rate_hz, [(label_s, label_s) for label_s in labels_s])


def plateaus(*parts):
    """The corners of (seconds, size) plateaus that follow two seconds of rest."""
    ends_s = 2 + np.cumsum([seconds for seconds, _ in parts])
    corners = [(2, 0)]
    for (seconds, size), end_s in zip(parts, ends_s, strict=True):
        corners += [(end_s - seconds + 0.02, size), (end_s, size)]
    return [*corners, (ends_s[-1] + 0.02, 0)]


def restless(valley, rng, n=10):
    """Repetitions of size 40 that fall no further than to `valley`."""
    peaks_s = 3 + 2 * np.arange(n)
    shape = ((-0.3, 40), (0.3, 40), (0.8, valley), (1.2, valley))
    return shaped([(2, 0), *[(t + s, size) for t in peaks_s for s, size in shape]], rng, peaks_s)


def _tired_hold(rng):
    """After 10 s it wavers at random, by a factor of up to three."""
    times_s = 12 + np.cumsum(rng.uniform(0.3, 2.5, 50))
    corners = zip(times_s, 30 * 3 ** rng.uniform(-0.5, 0.5, 50), strict=True)
    return shaped([(2, 0), (2.3, 30), (12, 30), *corners, (times_s[-1] + 0.3, 0)], rng, [30])


_PEAKS_S = 2.6 + 1.7 * np.arange(4)
# Each is one burst for each of its labels.
SHAPES = {
    "trailing activity": lambda rng: shaped(plateaus((1, 50), (0.3, 0), (0.3, 4)), rng, [2.5]),
    "a brief pause": lambda rng: shaped(plateaus((1.5, 30), (0.2, 10), (1.8, 30)), rng, [3]),
    "a lift, then a hold": lambda rng: shaped(plateaus((1, 30), (40, 5)), rng, [30]),
    "a surge in a hold": lambda rng: shaped(plateaus((8, 5), (3, 300), (17, 5)), rng, [25]),
    "a dip in a hold": lambda rng: shaped(plateaus((20, 80), (1, 22), (20, 80)), rng, [30]),
    "a tired hold": _tired_hold,
    "a ramp of 20 s": lambda rng: shaped([(3, 0), (23, 30), (33, 30), (53, 0)], rng, [28]),
    "repetitions that never rest": lambda rng: restless(10, rng),
    "repetitions that peak": lambda rng: shaped(
        [(2, 0), *[(t + s, size) for t in _PEAKS_S for s, size in ((0, 22), (0.7, 5), (1.1, 5))]],
        rng,
        _PEAKS_S,
    ),
    "shallow valleys": lambda rng: restless(15, rng),
    "holds with a tense rest": lambda rng: shaped(
        plateaus(*[(5, 60), (5, 10)] * 4), rng, 4 + 10 * np.arange(4)
    ),
    "3 dB over the noise": lambda rng: emg(repetitions(5, 1, 1, rng), 1000, rng, snr_db=3),
}


def rest_with_hum_and_step(rate_hz, rng, seconds=300.0):
    case = emg([], rate_hz, rng, seconds=seconds)
    step_uv = 400 * NOISE_UV * (case.times_s > seconds / 2 + rng.uniform())
    return case.plus(hum(case.times_s, 100 * NOISE_UV, wander_hz=0.05) + step_uv)


def f1(found_s, labels_s):
    """A label is an instant in a contraction, and a burst is right if it holds exactly one."""
    n_right = sum(sum(on <= label <= off for label in labels_s) == 1 for on, off in found_s)
    return 2 * n_right / (len(found_s) + len(labels_s))


def middles_s(bursts_s):
    return [(onset_s + offset_s) / 2 for onset_s, offset_s in bursts_s]


def edge_errors_s(found_s, bursts_s):
    """(onset, offset) errors, found less true, of each burst that was found."""
    errors_s = [
        (on - onset_s, off - offset_s)
        for onset_s, offset_s in bursts_s
        for on, off in found_s
        if on <= (onset_s + offset_s) / 2 <= off
    ]
    return np.reshape(errors_s, (-1, 2))
