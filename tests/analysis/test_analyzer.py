import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsl_emg import Analyzer, Channel, InputError, SignalInfo
from lsl_emg.model.findings import Findings
from tests.support.analysis.tables import burst_values
from tests.support.signals.squeezes import ONSETS_S, RATE_HZ, analyse, describe, squeezes

EMG_UV = squeezes()
TIMES_S = 900 + np.arange(len(EMG_UV)) / RATE_HZ
CLUMPED_S = TIMES_S[np.arange(len(EMG_UV)) | 7] + np.arange(len(EMG_UV)) % 8 * 1e-6


def table(findings):
    return np.array([burst_values(burst, list(burst.parameters)) for burst in findings.bursts])


def of_first_channel(findings):
    return [burst for burst in findings.bursts if burst.channel == 0]


def test_times_are_those_of_the_bursts_own_samples():
    findings, summary = analyse(EMG_UV, TIMES_S)
    bursts = of_first_channel(findings)
    assert_allclose([burst.onset_s - 900 for burst in bursts], ONSETS_S, atol=0.02)
    assert [burst.onset_s for burst in bursts] == [TIMES_S[burst.start_sample] for burst in bursts]
    assert [channel["n_bursts"] for channel in summary["channels"]] == [3, 3]
    assert summary["source"]["duration_s"] == pytest.approx(11.0)
    assert summary["warnings"] == []
    json.dumps(summary)


@settings(max_examples=6)
@given(
    cuts=st.lists(st.integers(0, 10_000), max_size=80).map(sorted),
    times_s=st.sampled_from([TIMES_S, CLUMPED_S]),
)
def test_chunking_changes_nothing_even_across_a_gap(cuts, times_s):
    kept = np.delete(np.arange(len(EMG_UV)), slice(5400, 5800))
    whole, _ = analyse(EMG_UV[kept], times_s[kept])
    pieces, _ = analyse(EMG_UV[kept], times_s[kept], cuts)
    assert_allclose(table(pieces), table(whole), rtol=1e-5)
    assert (pieces.edges, pieces.gaps) == (whole.edges, whole.gaps)
    assert_allclose([p.values for p in pieces.trend], [p.values for p in whole.trend], rtol=1e-5)


def test_clumped_timestamps_neither_split_a_burst_nor_shift_its_frequency():
    even, _ = analyse(EMG_UV, TIMES_S)
    clumped, summary = analyse(EMG_UV, CLUMPED_S)
    assert summary["gaps"] == []
    assert_allclose(table(clumped)[:, 1:3], table(even)[:, 1:3], rtol=0, atol=0.002)
    assert_allclose(table(clumped)[:, 4:], table(even)[:, 4:])


def test_a_burst_that_a_gap_or_the_end_cuts_is_kept_and_marked():
    kept = np.delete(np.arange(8600), slice(5600, 6600))
    findings, summary = analyse(EMG_UV[kept], TIMES_S[kept])
    bursts = of_first_channel(findings)
    assert [burst.complete for burst in bursts] == [True, False, False]
    assert_allclose([burst.offset_s for burst in bursts[1:]], [905.6, 908.6], atol=0.002)
    assert summary["gaps"] == [{"time_s": pytest.approx(905.6), "n_lost": 1000}]
    assert any("gap at 905.600 s" in warning for warning in findings.warnings)


def test_analysis_goes_on_after_the_clock_jumps_back():
    findings, summary = analyse(EMG_UV, TIMES_S - 800 * (TIMES_S >= 903.7))
    onsets_s = [burst.onset_s for burst in of_first_channel(findings)]
    assert_allclose(onsets_s, [902, 105, 108], atol=0.02)
    assert [gap["n_lost"] for gap in summary["gaps"]] == [None]


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_a_missing_value_is_a_gap_in_its_channel_alone(missing):
    holed = EMG_UV.copy()
    holed[5500:6500, 1] = missing
    clean, _ = analyse(EMG_UV)
    findings, _ = analyse(holed)
    rows, clean_rows = table(findings), table(clean)
    assert_allclose(rows[rows[:, 0] == 1], clean_rows[clean_rows[:, 0] == 1], rtol=0.01)
    assert [burst.complete for burst in findings.bursts if burst.channel] == [True, False, True]
    assert_allclose(rows[rows[:, 0] == 2][-1, 8], clean_rows[clean_rows[:, 0] == 2][-1, 8], 0.02)


def test_amplitudes_come_in_microvolts_or_are_called_arbitrary():
    in_mv, summary = analyse(EMG_UV / 1000, info=describe(unit="mV"))
    assert in_mv.bursts[0].parameters["rms_uv"] == pytest.approx(200, rel=0.1)
    assert not summary["source"]["arbitrary_units"]
    unknown, summary = analyse(EMG_UV / 1000, cuts=[4000, 8000], info=describe(unit=None))
    assert len(unknown.bursts) == 6
    assert sum("--unit" in warning for warning in unknown.warnings) == 1
    assert summary["source"]["arbitrary_units"]


def test_a_rate_that_the_timestamps_contradict_is_warned_of():
    findings, _ = analyse(EMG_UV, TIMES_S * 1.25)
    assert sum("--rate 800" in warning for warning in findings.warnings) == 1
    assert findings.gaps == []


def test_an_analyzer_that_got_nothing_has_a_summary():
    findings, summary = analyse(np.empty((0, 2)))
    assert findings.bursts == []
    assert (summary["source"]["n_samples"], summary["source"]["start_s"]) == (0, None)


@pytest.mark.parametrize(
    ("info", "remedy"),
    [
        (describe(rate_hz=0.0), "--rate"),
        (describe(rate_hz=1e7), "limit"),
        (describe(sample_format="string"), "text"),
        (SignalInfo(name="S", rate_hz=1000, channels=(Channel("a"),) * 5000), "--channels"),
    ],
)
def test_what_cannot_be_analysed_is_refused(info, remedy):
    with pytest.raises(InputError, match=remedy):
        Analyzer(info)


def test_ill_shaped_samples_and_times_are_refused():
    analyzer = Analyzer(describe())
    with pytest.raises(InputError, match=r"\(n_samples, 2\)"):
        analyzer.feed(EMG_UV.T)
    with pytest.raises(InputError, match="timestamps"):
        analyzer.feed(EMG_UV[:2], [0.0, np.nan])


def test_large_clumps_raise_no_doubt_of_the_rate():
    numbers = np.arange(len(EMG_UV))
    _, summary = analyse(EMG_UV, (numbers // 500 + 1) * 0.5 + numbers % 500 * 2e-6)
    assert summary["warnings"] == []


def test_an_interruption_gives_at_once_what_the_gap_would_give_later():
    times_s = TIMES_S + 4 * (np.arange(len(EMG_UV)) >= 5600)
    analyzer = Analyzer(describe())
    findings = analyzer.feed(EMG_UV[:5600], times_s[:5600])
    n_rows = len(findings.trend)
    findings.extend(analyzer.interrupt())
    assert len(findings.trend) == n_rows
    assert [burst.complete for burst in findings.bursts] == [True, True, False, False]
    findings.extend(analyzer.feed(EMG_UV[5600:], times_s[5600:]))
    findings.extend(analyzer.finish())
    expected, summary = analyse(EMG_UV, times_s)
    assert (findings.edges, findings.gaps) == (expected.edges, expected.gaps)
    assert [point.time_s for point in findings.trend] == [point.time_s for point in expected.trend]
    assert analyzer.summary()["warnings"] == summary["warnings"]


def test_a_channel_without_a_burst_is_not_passed_over_in_silence():
    steady_uv = np.random.default_rng(0).normal(scale=100, size=len(EMG_UV))
    findings, _ = analyse(np.column_stack([EMG_UV[:, 0], steady_uv]))
    assert re.fullmatch("No burst was found in b, .* give --hold.", findings.warnings[-1])


@pytest.mark.parametrize(
    ("factor", "word", "by_s"), [(1e-6, "little", 6), (1e-3, "little", None), (1e3, "much", 6)]
)
def test_an_amplitude_that_no_muscle_has_names_the_unit(factor, word, by_s):
    analyzer = Analyzer(describe())
    early = analyzer.feed(EMG_UV[:6000] * factor).warnings
    (warning,) = [text for text in early + analyzer.finish().warnings if "--unit" in text]
    assert f"too {word} for a muscle" in warning
    assert (warning in early) == bool(by_s)


def test_no_rate_is_advised_that_would_be_refused():
    findings, _ = analyse(EMG_UV[:3000], TIMES_S[:3000] * 40)
    (warning,) = [text for text in findings.warnings if "samples a second" in text]
    assert "25.0" in warning
    assert "--rate" not in warning


@pytest.mark.slow
def test_a_caller_may_reuse_its_buffer_and_float32_is_analysed_as_doubles():
    analyzer, buffer, findings = Analyzer(describe()), np.empty((500, 2), np.float32), Findings()
    for piece, times_s in zip(np.split(EMG_UV, 22), np.split(CLUMPED_S, 22), strict=True):
        buffer[:] = piece
        findings.extend(analyzer.feed(buffer, times_s))
        assert (buffer == piece).all()
    expected, _ = analyse(EMG_UV.astype(np.float64), CLUMPED_S, cuts=range(500, 11_000, 500))
    assert_allclose(table(findings), table(expected), rtol=1e-12)
