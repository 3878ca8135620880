import numpy as np
import pytest

from lsl_emg_apps.pacer.steady_level import SteadyLevel
from tests.benchmarks.devices.steady_bar import envelope_of, levels_of, shares_in_band
from tests.support.analysis.stages import noise_with_levels


def test_bar_holds_still_in_a_hold_and_keeps_up_with_its_start_and_end():
    times_s, envelope = envelope_of(noise_with_levels({(2, 22): 300}, 24, 250.0)[:, 0], 250.0)
    levels = levels_of(envelope)
    before, after = shares_in_band(times_s, envelope, (2, 22))
    assert before < 0.6 and after > 0.97
    assert np.interp(2.6, times_s, levels) > 0.8 * 300 and np.interp(22.5, times_s, levels) < 45
    assert SteadyLevel(50.0).feed(envelope) == levels[-1]  # whatever the chunks


def test_bar_can_be_held_at_a_real_constant_force(shared):
    emg_uv = np.load(shared / "data" / "arrays" / "grid.npz")["emg"].astype(float)
    times_s, envelope = envelope_of(emg_uv[:, 30] - emg_uv[:, 31], 2048.0)
    assert shares_in_band(times_s, envelope, (5, 28)) == pytest.approx((0.45, 0.98), abs=0.07)
