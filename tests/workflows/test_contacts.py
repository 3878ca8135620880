import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg import Chunk, InputError, analyze_file
from lsl_emg.workflows.contacts import ContactChannel, contacts_s
from tests.support.programs.experiments import emg_with

TIMES_S = np.arange(9000) / 1000
DOWN_S = np.array([1.0, 2.1, 3.25, 4.3, 5.4, 6.55, 7.6])
STANCE_S = 0.66
SHARE = (TIMES_S - DOWN_S[(DOWN_S.searchsorted(TIMES_S, "right") - 1)]) / STANCE_S
IS_DOWN = (SHARE >= 0) & (SHARE < 1)
NOISE = np.random.default_rng(0).normal(size=len(TIMES_S))
FORCE_N = IS_DOWN * 750 * (np.sin(np.pi * SHARE) + 0.3 * np.sin(3 * np.pi * SHARE)) + 2 * NOISE
BOUNCES = IS_DOWN & (abs(SHARE - 0.03) < 0.015)
SIGNALS = {
    "plate": FORCE_N,
    "negative plate": -FORCE_N,
    "plate in volts with an offset": 2.5 - FORCE_N / 1000,
    "switch": 1.0 * IS_DOWN,
    "bouncing switch with a glitch": 5.0 * (IS_DOWN ^ BOUNCES ^ (abs(TIMES_S - 0.5) < 0.01)),
    "heel, sole and toe": IS_DOWN * np.select([SHARE < 0.2, SHARE < 0.7], [1, 3], 2) + NOISE / 50,
}


def found_s(values, cuts=()):
    channel = ContactChannel("foot", 0, 1000)
    for part in np.split(np.arange(len(values)), cuts):
        channel.feed(Chunk(values[part, None], TIMES_S[part]))
    markers = channel.markers()
    return [[x.time_s for x in markers if x.text == text] for text in ("foot", "foot/off")]


@pytest.mark.parametrize("name", SIGNALS)
def test_contacts_are_found_in_any_sensor_and_any_pieces(name):
    found = found_s(SIGNALS[name])
    assert_allclose(found, [DOWN_S, DOWN_S + STANCE_S], atol=0.008)
    assert found_s(SIGNALS[name], np.sort(np.random.default_rng(1).integers(0, 9000, 99))) == found


def test_an_edge_that_was_not_seen_is_no_marker():
    force_n = np.where((TIMES_S < 1.2) | (abs(TIMES_S - 3.25) < 0.1), np.nan, FORCE_N)
    assert_allclose(found_s(force_n)[0], np.delete(DOWN_S, [0, 2]), atol=0.008)


@pytest.mark.parametrize("values", [NOISE, 0 * NOISE, NOISE[:1], NOISE[:0]])
def test_noise_and_nothing_have_no_touchdown(values):
    assert not len(contacts_s(TIMES_S[: len(values)], values)[0])


@pytest.mark.slow
def test_a_channel_gives_the_cycles_and_their_phase(tmp_path):
    emg_uv = emg_with([(0, down_s + 0.2, down_s + 0.6) for down_s in DOWN_S], 9, 1)
    columns = np.column_stack([TIMES_S, emg_uv, -FORCE_N, 0 * NOISE])
    header = "time,soleus (uV),Fz1 (N),footswitch"
    np.savetxt(path := tmp_path / "walk.csv", columns, "%.3f", ",", header=header, comments="")
    strides = analyze_file(path, cycle="Fz1").tables["strides"]
    assert_allclose(strides["start_s"], DOWN_S[:-1], atol=0.008)
    assert_allclose(strides["phase_percent"], 100 * STANCE_S / np.diff(DOWN_S), atol=1.5)
    swapped = analyze_file(path, cycle="Fz1/off", phase="Fz1").summary["events"]
    assert swapped["phase_percent"] == pytest.approx(41, abs=2)
    with pytest.raises(InputError, match="'footswitch' shows no touchdown"):
        analyze_file(path, cycle="footswitch")
    marked = analyze_file(path, cycle="Fz1", markers=[(2.0, "Fz1"), (4.0, "Fz1")])
    assert marked.summary["events"]["cycle_s"] == 2
