"""A pass that uses what the first has kept gives exactly what a full analysis does."""

import json

import numpy as np
import pytest

from lsl_emg import Marker, Settings
from lsl_emg.analysis.preprocessor import Preprocessor
from lsl_emg.model.findings import Findings
from lsl_emg.workflows import first_pass
from lsl_emg.workflows.file_analyzer import FileAnalyzer
from tests.support.signals import synthetic
from tests.support.signals.squeezes import describe, squeezes

EVEN_S = np.arange(20_000) / 1000
EMG_UV = squeezes(seconds=20)
EMG_UV[:, 0] += synthetic.hum(EVEN_S, 200) + synthetic.heartbeats(EVEN_S, 300)
EMG_UV[5200:5300, 1] = np.nan
TIMES_S = EVEN_S + 0.05 * (EVEN_S > 8.5) + 0.9 * (EVEN_S > 13)  # a brief gap and a long one
EDITED = [None, np.array([[2.0, 2.7], [5.0, 11.5], [14.9, 15.9]])]


def run(settings, given, first=False, *, finishes=True, has_two_cores=False):
    """All its results as text, and what it has kept. With `first` False, it shares nothing."""
    analyzer = FileAnalyzer(describe(), settings, given=given)
    kept = None if first is False else analyzer.share_work(first)
    analyzer.feed_markers(Marker(1.8 + 3 * number, "go") for number in range(6))
    if has_two_cores:
        analyzer.use_second_core()
    findings = Findings()
    for rows in np.array_split(np.arange(len(EMG_UV)), 3):
        findings.extend(analyzer.feed(EMG_UV[rows], TIMES_S[rows]))
    if not finishes:
        return None, kept
    findings.extend(analyzer.finish())
    analyzer.close()
    tables = analyzer.layout.whole_tables(findings) | analyzer.tables()
    others = [findings.triggers, [each.samples for each in findings.envelope]]
    return json.dumps([analyzer.summary(), tables, others], default=_plain), kept


def _plain(value):
    return value.tolist() if hasattr(value, "tolist") else repr(value)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        Settings(cue="go", cycle="go", trigger_level=50),
        Settings(preset="kuehl", latency_ms=48, min_gap_s=0.2),
        Settings(stimulus="go", together=True),
        Settings(preset="threshold"),
    ],
    ids=["default", "kuehl", "stimuli", "threshold"],
)
def test_a_later_pass_equals_a_full_one_and_neither_conditions_nor_detects(settings, monkeypatch):
    (found, first), (edited, _) = run(settings, None, None), run(settings, EDITED)
    monkeypatch.delattr(Preprocessor, "take")
    assert run(settings, EDITED, first)[0] == edited != found
    assert run(settings, None, first)[0] == found == run(settings, None, first)[0]


@pytest.mark.parametrize("fault", ["given up", "no room"])
def test_a_first_pass_that_is_not_whole_is_not_used(fault, monkeypatch):
    if fault == "no room":
        monkeypatch.setattr(first_pass, "_MOST_BYTES", 300_000)
    _, first = run(Settings(), None, None, finishes=fault != "given up")
    assert run(Settings(), EDITED, first)[0] == run(Settings(), EDITED)[0]


@pytest.mark.slow
def test_a_first_pass_on_two_cores_serves_a_later_one(monkeypatch):
    edited, _ = run(Settings(), EDITED)
    monkeypatch.delattr(Preprocessor, "take")
    _, first = run(Settings(), None, None, has_two_cores=True)
    assert run(Settings(), EDITED, first, has_two_cores=True)[0] == edited
