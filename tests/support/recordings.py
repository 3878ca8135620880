"""Small recordings with known content, and the check that a file gives it back."""

import numpy as np
from numpy.testing import assert_allclose

from lsl_emg.files.reading import read_file
from tests.support.xdf import whole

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
