"""Runs whose spectrum falls by a known amount, and their trend with a perfect detector."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from lsl_emg.analysis.analyzer import Analyzer
from lsl_emg.analysis.measures.trend.columns import TREND_COLUMNS
from lsl_emg.analysis.settings import Settings
from lsl_emg.model.findings import Block, Findings
from lsl_emg.model.signals import Channel, SignalInfo
from tests.support.analysis.trend import Trend

_FRAME_S = 0.5


@dataclass
class Run:
    rate_hz: float
    times_s: np.ndarray
    samples_uv: np.ndarray
    active: np.ndarray
    artifact: np.ndarray

    @property
    def labels(self):
        return [f"m{number + 1}" for number in range(self.samples_uv.shape[1])]

    def piece(self, start=0, stop=None):
        part = slice(start, stop)
        conditioned = Block(
            start_sample=start,
            times_s=self.times_s[part],
            raw_uv=self.samples_uv[part],
            samples_uv=self.samples_uv[part],
            active=self.active[part],
            artifact=self.artifact[part],
        )
        return Findings(blocks=[conditioned])


def tiring_run(
    fall_percent=20.0,
    *,
    duration_s=90.0,
    rise_percent=0.0,
    course=lambda progress: progress,
    hold=False,
    n_channels=1,
    rate_hz=1000.0,
    noise_uv=5.0,
    seed=0,
):
    """Work of 100 µV from 2 s until 2 s before the end: one hold, or 2 s in every 3.

    The whole spectrum is compressed by `fall_percent` times `course(progress)`, and the amplitude
    grows by `rise_percent` likewise. The channels are independent.
    """
    times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    share = course(np.clip((times_s - 2) / (duration_s - 4), 0, 1))
    active = (times_s >= 2) & (times_s < duration_s - 2) & (hold | ((times_s - 2) % 3 < 2))
    amplitude_uv = 100 * (1 + rise_percent / 100 * share) * active
    return _made_run(amplitude_uv, fall_percent * share, n_channels, rate_hz, noise_uv, seed)


def work(duration_s, *, rms_uv=100.0, fall_percent=0.0, hold=True):
    """A part of a protocol. Amplitude and fall are one value, or those at its start and end."""
    return duration_s, np.broadcast_to(rms_uv, 2), np.broadcast_to(fall_percent, 2), hold


def rest(duration_s):
    return work(duration_s, rms_uv=0.0)


def protocol(*parts, n_channels=1, rate_hz=1000.0, seed=0):
    """The parts one after another, with 2 s of rest at either end."""
    amplitudes_uv, falls_percent = [], []
    for duration_s, rms_uv, fall_percent, hold in (rest(2), *parts, rest(2)):
        times_s = np.arange(round(duration_s * rate_hz)) / rate_hz
        amplitudes_uv += [np.linspace(*rms_uv, len(times_s)) * (hold | (times_s % 3 < 2))]
        falls_percent += [np.linspace(*fall_percent, len(times_s))]
    amplitude_uv, fall_percent = np.hstack(amplitudes_uv), np.hstack(falls_percent)
    working = np.flatnonzero(amplitude_uv)  # a frame that reaches into a rest keeps its spectrum
    fall_percent = np.interp(np.arange(len(amplitude_uv)), working, fall_percent[working])
    return _made_run(amplitude_uv, fall_percent, n_channels, rate_hz, 3.0, seed)


def _made_run(amplitude_uv, fall_percent, n_channels, rate_hz, noise_uv, seed):
    rng = np.random.default_rng(seed)
    n_samples, hop = len(amplitude_uv), round(_FRAME_S * rate_hz / 2)
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))[:, None]
    scale = 1 - fall_percent[np.arange(0, n_samples + hop, hop).clip(0, n_samples - 1)] / 100
    f_hz = np.fft.rfftfreq(2 * hop, 1 / rate_hz) / scale[:, None]
    gain = f_hz**2 / (f_hz**2 + 50**2) / np.sqrt(1 + (f_hz / 130) ** 6)
    gain /= np.sqrt(np.mean(gain**2, axis=1, keepdims=True))
    white = np.fft.rfft(rng.normal(size=(len(scale), 2 * hop, n_channels)), axis=1)
    frames = taper * np.fft.irfft(white * gain[..., None], axis=1)
    emg = (frames[:-1, hop:] + frames[1:, :hop]).reshape(-1, n_channels)
    samples_uv = emg[:n_samples] * amplitude_uv[:, None]
    samples_uv += rng.normal(scale=noise_uv, size=samples_uv.shape)
    active = np.repeat(amplitude_uv[:, None] > 0, n_channels, axis=1)
    return Run(rate_hz, np.arange(n_samples) / rate_hz, samples_uv, active, np.zeros_like(active))


def columns_of(points):
    """trend.csv's columns by name, each (n_times, n_channels), and `time_s`."""
    values = np.array([point.values for point in points])
    columns = {name: values[:, :, number] for number, name in enumerate(TREND_COLUMNS)}
    return columns | {"time_s": np.array([point.time_s for point in points])}


def trend_of(run, reference=None):
    """The columns and the summary, where the run's own flags stand for the detector."""
    trend = Trend(run.labels, run.rate_hz, Settings(), reference)
    return columns_of(trend.feed(run.piece())), trend.summary()


def save_ergometer_run(path, *, duration_s=40.0, label="biceps"):
    """A table of time, force, displacement and EMG. From 32 s on, the bars no longer meet."""
    run = tiring_run(25, duration_s=duration_s, rise_percent=30)
    phase_s = (run.times_s - 2) % 3
    closed = np.interp(phase_s, [0.2, 1.6, 2.2, 2.9], [0, 1, 1, 0]) * (run.times_s > 2)
    force_kg = 10 * np.interp(phase_s, [0, 0.1, 2.9, 3], [0, 1, 1, 0]) * (run.times_s > 2)
    displacement_mm = closed * np.where(run.times_s < 32, 40.0, 25.0)
    table = np.column_stack([run.times_s, force_kg, displacement_mm, run.samples_uv / 1000])
    header = f"Time (s),Force (kg),Displacement (mm),{label} (mV)"
    np.savetxt(path, table, "%.6f", ",", header=header, comments="", encoding="utf-8")
    return table


def analyse(samples_uv, rate_hz=1000.0, labels=None, settings=None, times_s=None):
    """The analyzer, all findings and the summary, from the whole analyzer."""
    labels = labels or [f"m{number + 1}" for number in range(samples_uv.shape[1])]
    channels = tuple(Channel(label, "uV") for label in labels)
    analyzer = Analyzer(SignalInfo(name="run", rate_hz=rate_hz, channels=channels), settings)
    findings = analyzer.feed(samples_uv, times_s)
    findings.extend(analyzer.finish())
    return analyzer, findings, analyzer.summary()


def add_artefacts(run):
    """A swinging cable from 8 to 18 s, and later a few steps and a stretch of clipping."""
    times_s = run.times_s[:, None]
    swings = (times_s > 8) & (times_s < 18) & (times_s % 2.3 < 1.2)
    run.samples_uv += 3000 * np.sin(2 * np.pi * 7 * times_s) * swings
    for step_s in (0.4, 0.6, 0.93) * run.times_s[[-1]]:
        run.samples_uv += 4000 * np.exp(-np.abs(times_s - step_s) / 0.15) * (times_s > step_s)
    loud = np.abs(run.times_s - 0.75 * run.times_s[-1]) < 1.5
    run.samples_uv[loud] = np.clip(60 * run.samples_uv[loud], -5000, 5000)
    return run


def with_losses(samples_uv, share, n_in_packet):
    """That share of the packets is NaN."""
    is_lost = np.random.default_rng(0).random(len(samples_uv) // n_in_packet + 1) < share
    return np.where(is_lost.repeat(n_in_packet)[: len(samples_uv), None], np.nan, samples_uv)


def _halved(samples_uv):
    return signal.resample_poly(samples_uv, 1, 2)


def _low_passed(samples_uv, edge_hz):
    return signal.sosfiltfilt(signal.butter(4, edge_hz, fs=1000, output="sos"), samples_uv, axis=0)


# Of (n_samples, n_channels) at 1 kHz. None of them says anything of the muscle.
HARMLESS_CHANGES = {
    "0.25 s later": lambda samples_uv: -samples_uv[250:],
    "samples twice": lambda samples_uv: _halved(samples_uv).repeat(2, axis=0),
    "upsampled": lambda samples_uv: signal.resample_poly(_halved(samples_uv), 2, 1),
    "low-pass at 250": lambda samples_uv: _low_passed(samples_uv, 250),
    "samples missing": lambda samples_uv: with_losses(samples_uv, 0.005, 1),
    "packets missing": lambda samples_uv: with_losses(samples_uv, 0.03, 27),
}
