"""Small recordings with known content, and the check that a file gives it back."""

import numpy as np
from numpy.testing import assert_allclose

from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.xdf import whole

N_SAMPLES = 600
EMG = np.random.default_rng(8).normal(scale=0.4, size=(N_SAMPLES, 2)).round(4)
TIMES_S = np.arange(N_SAMPLES) / 1000


def rows(template="{t:.3f},{a},{b}", emg=EMG, times_s=TIMES_S):
    """A line for each sample. The template may use i, t, ms, clock, a and b."""
    return "".join(
        template.format(i=i, t=t, ms=round(t * 1000), clock=clock(t), a=a, b=b) + "\n"
        for i, (t, (a, b)) in enumerate(zip(times_s.tolist(), emg.tolist(), strict=True))
    )


def clock(time_s):
    """A time of day that passes midnight at 0.3 s."""
    ms = (round(time_s * 1000) - 300) % 86_400_000
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms % 60_000 / 1000:06.3f}"


def read_text(folder, content, **flags):
    path = folder / "trial é 1.txt"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_file(path, **flags)


def assert_emg(recording, labels=None, unit=None, *, emg=EMG, rate_hz=1000, atol=1e-9):
    signal = recording.signals[0]
    chunk = whole(signal)
    assert signal.info.type == "EMG"
    assert signal.n_samples == len(chunk)
    assert_allclose(signal.info.rate_hz, rate_hz, rtol=1e-6)
    assert_allclose(chunk.samples, emg, atol=atol)
    assert_allclose(np.diff(chunk.times_s), 1 / rate_hz, atol=2e-6)
    assert {channel.unit for channel in signal.info.channels} == {unit}
    if labels:
        assert list(signal.info.labels) == list(labels)


def sent(sender, name="amp", seconds=5.0):
    """What a sender says of itself, and its first samples.

    With a nominal rate below 0, it states none and pushes a second's samples at once.
    """
    kind, rate_hz, columns = sender
    random = np.random.default_rng(3)
    numbers = np.arange(round(seconds * abs(rate_hz)))
    times_s = numbers / abs(rate_hz)
    makers = {
        "emg": lambda: random.normal(scale=20, size=len(numbers)).round(),
        "quiet": lambda: 1.0 * (random.random(len(numbers)) < 0.01),
        "eeg": lambda: 30 * np.sin(times_s * 63) + random.normal(size=len(numbers)).cumsum(),
        "flat": lambda: 0.0 * numbers,
        "samples": lambda: numbers,
        "packets": lambda: numbers // abs(rate_hz) + 7,
        "wrapping": lambda: (numbers // 2).astype(np.int8),
        "codes": lambda: 5.0 * (numbers % 1000 == 300),
    }
    samples = np.column_stack([makers[content]() for _, _, content in columns]).astype(np.float32)
    channels = tuple(
        Channel(label or f"ch{number}", "microvolts" if label else None, own_kind or kind)
        for number, (label, own_kind, _) in enumerate(columns, 1)
    )
    if rate_hz < 0:
        times_s = np.floor(times_s) + np.repeat(random.uniform(0, 0.002, 99), -rate_hz)[numbers]
    info = SignalInfo(name=name, type=kind, rate_hz=max(rate_hz, 0), channels=channels)
    return info, Chunk(samples, 100 + times_s)


def _all(kind, content, *labels):
    return [(label, kind, content) for label in labels]


_CAP = _all("EEG", "eeg", "C3", "C4", "Cz")
_SAGA_END = [("STATUS", "STATUS", "flat"), ("COUNTER", "COUNTER", "samples")]
# A stream's type and nominal rate, and each channel's label, type and content.
SENDERS = {
    "liveamp": (
        "EEG",
        1000,
        _CAP
        + _all("AUX", "emg", "EMG_FDI", "Biceps", "AUX_3")
        + [("DeviceTrigger", "Trigger", "codes"), ("SampleCounter", "SampleCounter", "samples")],
    ),
    "actichamp": ("EEG", 1000, [*_CAP, ("AUX_1", "AUX", "emg"), ("AUX_2", "AUX", "flat")]),
    "saga": (
        "EEG",
        2000,
        [("CREF", "UNI", "flat"), *_all("EEG", "emg", "UNI 01", "UNI 02", "UNI 03"), *_SAGA_END],
    ),
    "saga with a grid's names": (
        "EEG",
        2000,
        [*_all("EEG", "emg", "R1C1", "R1C2"), ("BIP 01", "BIP", "emg"), *_SAGA_END],
    ),
    "eego": ("EEG", 1000, [*_all("ref", "eeg", "Fp1", "M1"), ("BIP1", "bip", "emg")]),
    "biosemi": (
        "EEG",
        2048,
        [
            ("Trig1", "Trigger", "codes"),
            *_all("EEG", "eeg", "A1", "A2", "A3"),
            *_all("EXG", "emg", "EX1", "EX2"),
        ],
    ),
    "openbci": ("EEG", 250, _all("", "emg", "", "")),
    "myo": ("EMG", -200, [*_all("", "emg", "", ""), ("", "", "wrapping")]),
    "delsys": ("EMG", -2000, [("", "", "packets"), *_all("", "emg", "", "")]),
    "quiet armband": ("EMG", 500, [("", "", content) for content in ("emg", "quiet", "flat")]),
    "neck": ("EMG", 1000, _all("EMG", "emg", "C3", "C4")),
}
