import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Analyzer, InputError, Marker, Settings, analyze_file
from lsl_emg.analysis.mvc.calibration import ChannelMaximum, Mvc
from tests.support.programs.experiments import emg_with
from tests.support.signals.squeezes import analyse, describe, squeezes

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


def strides_of(emg_uv, phases_s, mvc=None, cuts=()):
    analyzer = Analyzer(describe(), Settings(cycle="step", phase="lift"), mvc=mvc)
    for piece_uv in np.split(emg_uv, cuts):
        analyzer.feed(piece_uv)
    analyzer.feed_markers(
        [*(Marker(s, "step") for s in STEPS_S), *(Marker(s, "lift") for s in phases_s)]
    )
    analyzer.finish()
    return analyzer.tables(), analyzer.summary()


def at_share(share):
    return STEPS_S[:-1] + share * np.diff(STEPS_S)


# The first channel works in stance, with a lesser burst in swing, and the second across touchdown.
STRIDING_UV = emg_with(
    [
        (channel, *edges_s)
        for channel, on, off in ((0, 0.1, 0.5), (0, 0.75, 0.85), (1, 0.8, 1.1))
        for edges_s in zip(at_share(on), at_share(off), strict=True)
    ],
    16,
)


@pytest.mark.slow
def test_each_stride_has_its_main_burst_and_its_rms_on_both_sides_of_the_phase():
    tables, summary = strides_of(STRIDING_UV, at_share(0.6))
    strides = tables["strides"]
    assert strides["cycle"].tolist() == np.repeat(range(1, 7), 2).tolist()
    assert strides["n_bursts"].tolist() == [2, 1] * 6
    assert_allclose(strides["phase_percent"], 60)
    assert_allclose(strides["onset_percent"], [10, 80] * 6, atol=3)
    assert_allclose(strides["offset_percent"], [50, 110] * 6, atol=3)
    assert (abs(strides["peak_percent"][1::2] - 45) > 33).all()
    for name, shares in {"": (0, 1), "_before": (0, 0.6), "_after": (0.6, 1)}.items():
        edges = (1000 * np.transpose([at_share(each) for each in shares])).round().astype(int)
        by_hand_uv = [STRIDING_UV[first:stop, 0].std() for first, stop in edges]
        assert_allclose(strides[f"rms{name}_uv"][::2], by_hand_uv, rtol=0.03)
    assert summary["events"]["phase_percent"] == pytest.approx(60)
    in_pieces = strides_of(STRIDING_UV, at_share(0.6), cuts=range(7, 16_000, 1237))[0]
    np.testing.assert_equal(in_pieces, tables)


def test_profiles_come_in_percent_of_the_mvc_and_of_their_peak_with_when_they_are_on():
    maxima = (ChannelMaximum(label=x, rms_uv=400, arv_uv=320, peak_uv=1600) for x in "ab")
    cycles = strides_of(STRIDING_UV, at_share(0.6), Mvc(channels=tuple(maxima)))[0]["cycles"]
    assert_allclose(cycles["mean_pct_mvc"], cycles["mean_uv"] / 4)
    assert_allclose(cycles["sd_pct_mvc"], cycles["sd_uv"] / 4)
    assert_allclose(cycles["mean_pct_peak"].reshape(2, -1).max(axis=1), 100)
    assert cycles["on_percent"][[5, 30, 65, 80]].tolist() == [0, 100, 0, 100]
    assert cycles["on_percent"][101 + 5] == pytest.approx(100 * 5 / 6)


def test_a_stride_without_its_phase_or_its_samples_has_no_such_values():
    emg_uv = STRIDING_UV.copy()
    emg_uv[2500:2900, 0] = np.nan
    tables, summary = strides_of(emg_uv, at_share(0.6)[:-1])
    own = {name: values[::2] for name, values in tables["strides"].items()}
    for name in ("n_bursts", "onset_percent", "peak_percent", "rms_uv"):
        assert np.isnan(own[name]).tolist() == [1, 0, 0, 0, 0, 0]
    assert np.isnan(own["rms_after_uv"]).tolist() == [0, 0, 0, 0, 0, 1]
    assert "1 of 6 cycles have no marker of --phase." in summary["warnings"]


def test_a_phase_needs_cycles():
    assert (
        "--phase needs --cycle." in analyse(squeezes(), settings=Settings(phase="x"))[1]["warnings"]
    )
