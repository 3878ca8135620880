import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_equal

from lsl_emg import Analyzer, Marker, Settings
from lsl_emg.analysis.measures import run_record as record
from tests.support.programs.experiments import RATE_HZ, choice_task, emg_with
from tests.support.signals.squeezes import describe

EMG_UV, MARKERS, PREMOTOR_S = choice_task()
OWN_HAND = 2 * np.arange(12) + np.arange(12) % 2


def run(markers=MARKERS, emg_uv=EMG_UV, given=None, times_s=None, **settings):
    analyzer = Analyzer(describe(), Settings(**settings), given=given)
    analyzer.feed_markers(markers)
    analyzer.feed(emg_uv, times_s)
    analyzer.finish()
    return analyzer


def with_bursts(a, b, markers, **settings):
    """Trials from given bursts, so that only their rule is tested."""
    markers = [Marker(time_s, text) for text, times_s in markers.items() for time_s in times_s]
    return run(markers, emg_with([], 8), [np.array(a), np.array(b)], **settings).tables()["trials"]


def test_premotor_and_motor_times_are_true_and_a_false_start_is_a_partial_response():
    analyzer = run(cue="go/*", response="press")
    trials, conditions = (analyzer.tables()[name] for name in ("trials", "conditions"))
    assert np.median(np.abs(trials["premotor_s"][OWN_HAND] - PREMOTOR_S)) < 0.005
    assert_allclose(trials["motor_s"][OWN_HAND], 0.1, atol=0.015)
    assert np.isnan(trials["onset_s"][OWN_HAND ^ 1]).all()
    assert_array_equal(trials["n_partial"][OWN_HAND ^ 1], np.arange(12) % 3 == 0)
    assert conditions["cue"].tolist() == ["go/a", "go/a", "go/b", "go/b"]
    assert conditions["n_onsets"].tolist() == [6, 0, 0, 6]
    assert conditions["n_trials_partial"].tolist() == [0, 2, 2, 0]
    first_hand_s = trials["premotor_s"][OWN_HAND[::2]]
    assert conditions["premotor_s_mean"][0] == pytest.approx(first_hand_s.mean())
    assert conditions["premotor_s_sd"][0] == pytest.approx(first_hand_s.std(ddof=1))
    profile = analyzer.results().around_cue["go/b"]
    assert 0.35 < profile.axis[profile.mean_uv[:, 1].argmax()] < 0.6
    assert analyzer.summary()["events"]["n_answered"] == 12


@pytest.mark.slow
def test_results_do_not_depend_on_when_markers_come_or_how_often():
    expected = run(cue="go/*", response="press", cycle="go/a", cocontraction="a,b").tables()
    analyzer = Analyzer(
        describe(), Settings(cue="go/*", response="press", cycle="go/a", cocontraction=(1, 2))
    )
    for piece in np.array_split(EMG_UV, 37):
        analyzer.feed(piece)
        analyzer.results()
    analyzer.finish()
    analyzer.feed_markers([*MARKERS[::-1], *MARKERS])
    for name in ("trials", "conditions", "cycles", "cocontraction"):
        assert_equal(analyzer.tables()[name], expected[name])


def test_the_last_burst_before_the_response_leads_to_it_and_without_one_the_first_counts():
    bursts = [(1.1, 1.2), (1.4, 1.7), (2.0, 2.2), (3.3, 3.4), (4.8, 5.3)]
    markers = {"go": (1, 3, 5, 99), "press": (1.5, 2.1, 5.2)}
    answered = with_bursts(bursts, [], markers, cue="go", response="press")
    assert_allclose(answered["onset_s"][::2], [1.4, np.nan, np.nan])
    assert answered["n_bursts"][::2].tolist() == [3, 2, 0]
    assert answered["n_partial"][::2].tolist() == [1, 2, 0]
    assert answered["response"][::2].tolist() == ["press", "", "press"]
    assert_allclose(with_bursts(bursts, [], markers, cue="go")["onset_s"][::2], [1.1, 3.3, np.nan])


def test_a_muscle_that_has_let_go_leads_only_if_no_other_works_on():
    markers = {"go": (1, 3, 5), "press": (1.8, 3.8, 5.8)}
    a, b = [(1.2, 1.5), (3.2, 3.5), (5.5, 5.9)], [(3.6, 3.9), (5.6, 5.9)]
    trials = with_bursts(a, b, markers, cue="go", response="press")
    assert_allclose(trials["onset_s"], [1.2, np.nan, np.nan, 3.6, 5.5, 5.6])


def test_the_wrong_hand_is_partial_even_if_it_is_active_at_the_press():
    cues_s = np.arange(1.0, 7.0)
    markers = {"go": cues_s, "left": cues_s[:4] + 0.4, "right": cues_s[4:] + 0.4}
    spans_s = np.column_stack([cues_s + 0.3, cues_s + 0.5])
    trials = with_bursts(spans_s[:4], spans_s[3:], markers, cue="go", response="left,right")
    assert np.isfinite(trials["onset_s"][1::2]).tolist() == [0, 0, 0, 0, 1, 1]
    assert trials["n_partial"][1::2].tolist() == [0, 0, 0, 1, 0, 0]


def test_an_onset_that_a_gap_hides_gives_no_premotor_time():
    times_s = np.arange(len(EMG_UV)) / RATE_HZ
    kept = (times_s < 3.6) | (times_s > 3.55 + PREMOTOR_S[1])
    trials = run(emg_uv=EMG_UV[kept], times_s=times_s[kept], cue="go/*").tables()["trials"]
    assert np.isnan(trials["premotor_s"][3])
    assert np.isfinite(trials["premotor_s"][OWN_HAND[2:]]).all()


def test_trials_on_both_sides_of_a_clock_that_was_set_back_count():
    def reset(times_s):
        return times_s + 500 * (times_s < 10.7)

    markers = [Marker(reset(each.time_s), each.text) for each in MARKERS]
    analyzer = run(markers, times_s=reset(np.arange(len(EMG_UV)) / RATE_HZ), cue="go/*")
    premotor_s = analyzer.tables()["trials"]["premotor_s"][OWN_HAND]
    assert_allclose(premotor_s, PREMOTOR_S, atol=0.015)
    cues_s = analyzer.tables()["trials"]["cue_s"]
    assert cues_s[0] > 500 > cues_s[-1]


def test_the_pacers_gestures_are_cues_with_no_pattern():
    markers = [Marker(each.time_s, each.text.replace("go", "gesture")) for each in MARKERS]
    assert set(run(markers).tables()["conditions"]["cue"]) == {"gesture/a", "gesture/b"}
    assert set(run().tables()) == {"sets"}


@pytest.mark.parametrize(
    ("markers", "settings", "said"),
    [
        (MARKERS, {"cue": "go/a,stop"}, "'stop' matches no marker. There are: 'go/a' (6)"),
        ([], {"cycle": "step", "cocontraction": "a,b"}, "none at all"),
        ([Marker(1e9, "go")], {"cue": "go", "cocontraction": "a,b"}, "on one clock"),
        (MARKERS, {"response": "press"}, "needs --cue"),
    ],
)
def test_markers_that_give_nothing_are_explained(markers, settings, said):
    analyzer = run(markers, EMG_UV[:3000], **settings)
    assert said in " ".join(analyzer.summary()["warnings"])


@pytest.mark.slow
def test_a_full_record_says_so_and_keeps_the_earlier_trials(monkeypatch):
    monkeypatch.setattr(record, "MAX_ENVELOPE_VALUES", 1000)
    analyzer = Analyzer(describe(), Settings(cue="go/*"))
    analyzer.feed_markers(MARKERS)
    for piece in np.array_split(EMG_UV, 100):
        analyzer.feed(piece)
    assert "left out" in " ".join(analyzer.finish().warnings)
    onsets_s = analyzer.tables()["trials"]["onset_s"]
    assert 4 <= len(onsets_s) < 24
    assert np.isfinite(onsets_s[OWN_HAND[: len(onsets_s) // 2]]).all()
