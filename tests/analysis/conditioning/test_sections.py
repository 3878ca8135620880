"""Our filters are SciPy's, without the wait for its import."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from lsl_emg.analysis.conditioning import sections
from lsl_emg.analysis.conditioning.conditioner import HighPass
from lsl_emg.analysis.conditioning.filters import LeakyMean

NOISE = np.random.default_rng(0).normal(size=(3, 500))


def _filtered(ours):
    return sections.filter_in_place(ours, NOISE.copy(), np.zeros((3, len(ours), 2)))


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("kind", ["lowpass", "highpass"])
@pytest.mark.parametrize(("edge_hz", "rate_hz"), [(4, 50_000), (30, 240.74), (449, 1000)])
def test_a_butterworth_filter_is_scipys(order, kind, edge_hz, rate_hz):
    ours = sections.butterworth(order, edge_hz, rate_hz, is_high=kind == "highpass")
    expected = signal.sosfilt(signal.butter(order, edge_hz, kind, fs=rate_hz, output="sos"), NOISE)
    np.testing.assert_allclose(_filtered(ours), expected, atol=1e-9 * abs(expected).max())


@pytest.mark.parametrize(("line_hz", "width_hz", "rate_hz"), [(50, 3, 2000), (60, 6, 125)])
def test_a_notch_is_scipys(line_hz, width_hz, rate_hz):
    expected = np.concatenate(signal.iirnotch(line_hz, line_hz / width_hz, rate_hz))
    np.testing.assert_allclose(sections.notch(line_hz, width_hz, rate_hz), [expected])


def test_the_filters_give_the_same_if_scipy_has_only_its_public_function(monkeypatch):
    def filtered():
        pieces, mean = np.split(NOISE, [1, 1, 200], axis=1), LeakyMean((3,), 9, np.float32)
        high_pass = HighPass(1000, 3, 50)
        return np.hstack([np.vstack([high_pass.feed(x.T).T, mean.feed(x)]) for x in pieces])

    usual = filtered()
    monkeypatch.setattr(sections, "_kernel", sections._public_kernel)
    np.testing.assert_array_equal(filtered(), usual)


@pytest.mark.parametrize("kernel", [lambda *arrays: None, lambda other_arguments: None])
def test_a_kernel_that_has_changed_is_not_used(kernel, monkeypatch):
    monkeypatch.setattr(sections, "_compiled_kernel", lambda: kernel)
    assert sections._choose_kernel() is sections._public_kernel


def test_an_analysis_does_without_scipy_signal_and_leaves_it_whole():
    program = """
import sys, numpy, lsl_emg
info = lsl_emg.SignalInfo(name="S", rate_hz=1000, channels=(lsl_emg.Channel("a", "uV"),))
analyzer = lsl_emg.Analyzer(info)
analyzer.feed(numpy.random.default_rng(0).normal(size=3000)), analyzer.finish()
print("scipy.signal" in sys.modules)
import scipy.signal
print(scipy.signal.sosfilt([[1, 0, 0, 1, -0.5, 0]], [8.0, 0]).tolist())
"""
    said = subprocess.check_output([sys.executable, "-c", program], text=True, timeout=120)
    assert said.splitlines() == ["False", "[8.0, 4.0]"]
