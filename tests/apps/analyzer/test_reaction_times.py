"""Runs docs/reaction-times.md as its reader would."""

import re
import shlex
import subprocess
import sys
from contextlib import ExitStack, chdir

import numpy as np

from tests.support.lsl import TIMEOUT_S
from tests.support.paths import ROOT
from tests.support.programs.commands import Running
from tests.support.signals.squeezes import read_rows

PAGE = (ROOT / "docs/reaction-times.md").read_text("utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)


def test_the_page_gives_the_subjects_true_times(tmp_path, capsys):
    *scripts, reading = blocks("python")
    for name, script in zip(re.findall(r"as `(\w+\.py)`", PAGE), scripts, strict=True):
        (tmp_path / name).write_text(script, "utf-8")
    *pythons, (_, *analyze) = map(shlex.split, blocks("sh")[1].splitlines())
    with ExitStack() as stack:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": tmp_path}
        stimulus, subject = (
            stack.enter_context(subprocess.Popen([sys.executable, name], **pipes))
            for _, name in pythons
        )
        stack.callback(stimulus.kill)
        stack.callback(subject.kill)
        analyzer = stack.enter_context(Running(*analyze, cwd=tmp_path))
        for text in ("Analysing", "Markers come from Stimulus", "Markers come from Buttons"):
            analyzer.wait_for(text)
        assert "ready" in subject.stdout.readline()
        stimulus.communicate("\n", TIMEOUT_S)
        assert analyzer.stop() == 0
    rows = [row for row in read_rows(tmp_path / "results/Hands/trials.csv") if row["onset_s"]]
    assert [row["cue"] for row in rows] == [f"go/{row['channel']}" for row in rows]
    errors_s = [float(r["premotor_s"]) - {"left": 0.2, "right": 0.3}[r["channel"]] for r in rows]
    assert len(rows) == 6
    assert np.median(np.abs(errors_s)) < 0.005
    with chdir(tmp_path):
        exec(reading, {})
    assert capsys.readouterr().out.split() == blocks("text")[0].split()
