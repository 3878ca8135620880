import re

import numpy as np
import pytest

from lsl_emg import analyze_file
from lsl_emg.reports.result_sentences import describe_findings
from lsl_emg.reports.task_sentences import describe_task
from tests.support.programs.experiments import emg_with, save_emg
from tests.support.signals.squeezes import analyse


def page_and_lead(folder):
    page = (folder / "report.html").read_text(encoding="utf-8")
    return page, re.search('class="finding">(.*?)</div>', page)[1]


@pytest.mark.parametrize(
    ("bursts", "expected"),
    [
        ([(1, 2, 5)], r"The work was a contraction of about [34] s. Only b \(2\d\d µV\) worked."),
        ([(0, 2, 16), (1, 2, 16)], r"The work was a hold of 1[45] s. The RMS was highest in"),
        ([(0, k, k + 1) for k in (2, 5, 8)], r"The work was 3 contractions in [78] s. Only a "),
        ([(0, 2, 9), *((1, k, k + 1) for k in (2, 5, 8))], "The work was [78] s long."),
        ([], "$"),
    ],
)
def test_the_task_is_told(bursts, expected):
    assert re.match(expected, describe_task(analyse(emg_with(bursts, 18))[1]))


def test_the_working_muscle_comes_before_an_idle_one(tmp_path):
    path = save_emg(tmp_path / "hold.csv", emg_with([(1, 2, 16)], 18))
    summary = analyze_file(path, out=tmp_path / "out").summary
    assert [line[:6] for line in describe_findings(summary)[1:]] == ["b show", "a has "]
    page, lead = page_and_lead(tmp_path / "out")
    assert lead.startswith("<p>The work was a hold")
    assert re.findall("<h2>(.)</h2>", page) == ["b", "a"]
    assert re.findall("<tr><td>(.)</td>", page)[:4] == ["b", "a", "b", "a"]


def test_a_walk_leads_with_its_cycles_in_percent_of_the_mvc(tmp_path):
    steps_s = np.arange(1.0, 8)
    path = save_emg(tmp_path / "walk.csv", emg_with([(0, s + 0.1, s + 0.5) for s in steps_s], 8))
    mvc = save_emg(tmp_path / "max.csv", 2 * emg_with([(0, 1, 3), (1, 1, 3)], 4))
    markers = [(s + after_s, text) for s in steps_s for after_s, text in ((0, "on"), (0.6, "<up>"))]
    options = {"markers": markers, "cycle": "on", "phase": "<up>", "mvc": mvc}
    summary = analyze_file(path, out=tmp_path / "out", **options).summary
    page, lead = page_and_lead(tmp_path / "out")
    assert lead.startswith("<p>6 cycles of 1.00 s") and "% MVC" in lead
    assert "too little" not in lead + " ".join(describe_findings(summary))
    assert page.index("When each muscle is on") < page.index("&lt;up&gt; at 60 %")
    assert page.index("&lt;up&gt; at 60 %") < page.index("a (% MVC)") < page.index("<td>max.csv")
    assert "<up>" not in page
