import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Analyzer, InputError, Marker, Settings, analyze_file
from tests.support.programs.experiments import emg_with
from tests.support.signals.squeezes import describe

STEPS_S = np.cumsum([2, 1.6, 2.0, 2.4, 1.8, 2.2, 2.0])


def walk(*shares, steps_s=STEPS_S, spoil=lambda emg_uv: None):
    """Each channel works between two shares of each cycle."""
    bursts = [
        (channel, start_s + on * (end_s - start_s), start_s + off * (end_s - start_s))
        for start_s, end_s in itertools.pairwise(STEPS_S)
        for channel, (on, off) in enumerate(shares)
    ]
    emg_uv = emg_with(bursts, 16) * (1, 3)
    spoil(emg_uv)
    analyzer = Analyzer(describe(), Settings(cycle="step", cocontraction="a,b"))
    analyzer.feed_markers(Marker(time_s, "step") for time_s in steps_s)
    analyzer.feed(emg_uv)
    analyzer.finish()
    return analyzer.tables(), analyzer.summary()


def test_cycles_of_any_length_are_laid_over_each_other_with_no_delay():
    tables, summary = walk((0.1, 0.5), (0.3, 0.7))
    cycles = tables["cycles"]
    assert cycles["percent"].tolist() == [*range(101)] * 2
    assert set(cycles["n_cycles"]) == {6}
    for mean_uv, level_uv, middle in zip(
        cycles["mean_uv"].reshape(2, -1), (200, 600), (30, 50), strict=True
    ):
        assert mean_uv[middle - 12 : middle + 12].mean() == pytest.approx(level_uv, rel=0.2)
        assert np.flatnonzero(mean_uv > level_uv / 2).mean() == pytest.approx(middle, abs=1)
    assert 5 < cycles["sd_uv"][20:40].mean() < 50
    assert summary["events"]["cycle_s"] == pytest.approx(2.0)


@pytest.mark.parametrize(
    ("other", "percent"), [((0.1, 0.5), 93), ((0.3, 0.7), 53), ((0.6, 0.9), 7)]
)
def test_cocontraction_follows_the_overlap_and_not_the_amplitudes(other, percent):
    tables, summary = walk((0.1, 0.5), other)
    assert_allclose(tables["cocontraction"]["start_s"], STEPS_S[:-1])
    assert summary["events"]["cocontraction"]["cycle_mean_percent"] == pytest.approx(percent, abs=5)


def test_a_missed_marker_and_a_gap_leave_out_their_cycles():
    def spoil(emg_uv):
        emg_uv[2500:2900, 1] = np.nan

    tables, summary = walk((0.1, 0.5), (0.3, 0.7), steps_s=np.delete(STEPS_S, 3), spoil=spoil)
    assert tables["cycles"]["n_cycles"][[0, -1]].tolist() == [4, 3]
    assert np.isnan(tables["cocontraction"]["cocontraction_percent"]).tolist() == [1, 0, 0, 0]
    assert any("1 of 5 cycles are left out" in text for text in summary["warnings"])


def test_an_unknown_muscle_is_refused_at_once():
    with pytest.raises(InputError, match="Choose from: a, b"):
        Analyzer(describe(), Settings(cycle="step", cocontraction="a,soleus"))


def test_real_walking_has_the_calf_in_late_stance_and_the_shin_at_touchdown(shared):
    folder = shared / "data/walking"
    results = analyze_file(folder / "emg.csv", markers=folder / "events.csv", cycle="touchdown")
    cycles = results.tables["cycles"]
    peaks = {name: cycles["mean_uv"][cycles["channel"] == name].argmax() for name in ("GM", "TA")}
    assert 30 < peaks["GM"] < 55
    assert not 10 < peaks["TA"] < 90


@pytest.mark.parametrize("pairs", ["a,b,a,c", ("a,b", "a,c")])
def test_each_pair_has_its_own_cocontraction(pairs):
    bursts = [(c, s + on, s + on + 0.6) for s in STEPS_S for c, on in enumerate((0.1, 0.1, 0.9))]
    analyzer = Analyzer(describe(labels="abc"), Settings(cycle="step", cocontraction=pairs))
    analyzer.feed_markers(Marker(time_s, "step") for time_s in STEPS_S)
    analyzer.feed(emg_with(bursts, 16, 3))
    analyzer.finish()
    table, events = analyzer.tables()["cocontraction"], analyzer.summary()["events"]
    assert table["channel_b"].tolist() == ["b"] * 6 + ["c"] * 6
    together, apart = (each["cycle_mean_percent"] for each in events["cocontractions"])
    assert together > 85 > 15 > apart
    assert events["cocontraction"]["channels"] == ["a", "b"]
