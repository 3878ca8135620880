import numpy as np
import pytest

from lsl_emg.analysis.front_end_settings import KuehlSettings
from lsl_emg.analysis.presets.kuehl import KuehlDetector
from tests.support.analysis.stages import runs_s, through


@pytest.mark.parametrize(("baseline", "n_bursts"), [("median", 1), ("mean", 0)])
def test_an_early_twitch_raises_only_the_mean_baseline(baseline, n_bursts):
    samples_uv = np.full((4000, 1), 10.0)
    samples_uv[400:600], samples_uv[2000:3000] = 100.0, 40.0
    active = through(KuehlDetector(KuehlSettings(baseline=baseline), 1000.0, 1), samples_uv)
    assert len(runs_s(active, 1000)) == n_bursts
