import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.xdf import stream_xml, whole


def read_back(path, true_s, measured_at_s, sender_clock, errors_s=0.0):
    """Record samples and offsets in the order of their true times, and return the times read."""
    writer = XdfWriter(path)
    writer.add_stream(stream_xml(SignalInfo(name="S", rate_hz=0.0, channels=(Channel("a"),))))
    offsets_s = measured_at_s - sender_clock(measured_at_s) + errors_s
    *parts, last = np.split(true_s, np.searchsorted(true_s, measured_at_s))
    for part, at_s, offset_s in zip(parts, measured_at_s, offsets_s, strict=True):
        writer.add_samples(1, Chunk(np.zeros((len(part), 1)), sender_clock(part)))
        writer.add_clock_offset(1, at_s - offset_s, offset_s)
    writer.add_samples(1, Chunk(np.zeros((len(last), 1)), sender_clock(last)))
    writer.close()
    return whole(read_xdf(path).signals[0]).times_s


def test_drift_is_followed_through_noise_and_outliers(tmp_path):
    true_s, at_s = np.arange(0, 600, 0.5), np.arange(1, 600, 5.0)
    errors_s = np.random.default_rng(1).normal(0, 1e-4, len(at_s))
    errors_s[[0, 17, 60, 61, -1]] = 0.03, 40.0, 0.08, 0.05, -0.02
    read_s = read_back(tmp_path / "a.xdf", true_s, at_s, lambda t: 5000 + t * 1.00005, errors_s)
    assert_allclose(read_s, true_s, rtol=0, atol=1e-4)


def test_a_clock_whose_drift_changes_is_followed(tmp_path):
    true_s, at_s = np.arange(0, 7200, 2.0), np.arange(1, 7200, 5.0)
    errors_s = np.random.default_rng(2).normal(0, 1e-4, len(at_s))
    read_s = read_back(
        tmp_path / "a.xdf", true_s, at_s, lambda t: 90 + t + 0.01 * np.sin(t / 1000), errors_s
    )
    assert_allclose(read_s, true_s, rtol=0, atol=3e-4)


@pytest.mark.parametrize("period_s", [0.1, 70.0])
@pytest.mark.parametrize("jump_s", [-100_000, -420, -100, -2, 2, 5000])
def test_a_reset_is_applied_even_where_timestamps_repeat(tmp_path, jump_s, period_s):
    def is_up(times_s):
        return (times_s < 400) | (times_s > 440)

    true_s, at_s = np.arange(0, 900, period_s), np.arange(2, 900, 5.0)
    true_s, at_s = true_s[is_up(true_s)], at_s[is_up(at_s)]
    read_s = read_back(tmp_path / "a.xdf", true_s, at_s, lambda t: 30 + t + jump_s * (t > 420))
    assert_allclose(read_s, true_s, rtol=0, atol=1e-6)
