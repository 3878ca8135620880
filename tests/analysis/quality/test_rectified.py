import numpy as np
import pytest
from scipy import signal

from lsl_emg.analysis.quality.rectified import RectifiedCheck
from tests.support.signals.tiring import tiring_run

RUN = tiring_run(duration_s=12)
RAW = RUN.samples_uv[:, 0]
SIGNALS = {
    "raw": (RAW, False),
    "raw in a converter's counts": (np.round(512 + RAW).clip(0, 1023), False),
    "raw that drifts": (RAW + 20_000 + 300 * RUN.times_s, False),
    "raw and slow, on an offset": (512 + np.convolve(RAW, np.ones(12) / 12, "same"), False),
    "raw under hum, on an offset": (RAW + 1100 + 800 * np.sin(100 * np.pi * RUN.times_s), False),
    "raw that drifts over 0": (
        RAW / 3 + 400 * np.sin(100 * np.pi * RUN.times_s) + 300 * RUN.times_s - 300,
        False,
    ),
    "raw under movement, on an offset": (RAW / 5 + 9000 + 900 * np.sin(20 * RUN.times_s), False),
    "rectified": (abs(RAW), True),
    "half-wave": (RAW.clip(0), True),
    "low-passed": (signal.sosfiltfilt(signal.butter(2, 6, fs=1000, output="sos"), abs(RAW)), True),
    "moving RMS": (np.sqrt(np.convolve(RAW**2, np.ones(50) / 50, "same")), True),
    "less its baseline": (np.convolve(abs(RAW), np.ones(100) / 100, "same") - 4, True),
}


@pytest.mark.parametrize("name", SIGNALS)
def test_only_what_has_lost_its_sign_is_called_rectified(name):
    samples, expected = SIGNALS[name]
    check = RectifiedCheck(["biceps"], 1000.0, 100)
    answers = check.feed(samples[None], RUN.active.T)
    assert set(answers[0, 25:]) == {expected}
    assert ["record the raw EMG" in text for text in check.take_warnings()] == [True] * expected
    assert check.take_warnings() == []


def test_the_answers_do_not_depend_on_the_pieces():
    samples = np.where(RUN.times_s < 4, abs(RAW), RAW)[None]
    whole = RectifiedCheck(["a"], 1000.0, 100).feed(samples, RUN.active.T)
    check = RectifiedCheck(["a"], 1000.0, 100)
    pieces = map(check.feed, np.split(samples, 40, axis=1), np.split(RUN.active.T, 40, axis=1))
    assert np.array_equal(np.hstack(list(pieces)), whole)
    assert whole[0, 30]
    assert not whole[0, -1]


@pytest.mark.parametrize("step", [1, 10])
def test_a_moving_rms_is_known_from_its_first_burst_at_any_rate(step):
    envelope = np.sqrt(np.convolve(RAW**2, np.ones(100) / 100)[: len(RAW)])[None, ::step]
    check = RectifiedCheck(["biceps"], 1000 / step, 100 // step)
    assert check.feed(envelope, RUN.active.T[:, ::step])[0, 21:].all()
