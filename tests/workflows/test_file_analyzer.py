import threading

import numpy as np
import pytest

from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.workflows import file_analysis, file_analyzer
from lsl_emg_apps.analyzer import batch
from lsl_emg_apps.cli import main
from tests.support.signals.squeezes import RATE_HZ, squeezes


@pytest.fixture
def threads(tmp_path, monkeypatch):
    """Makes run.csv, with gaps and a clock that jumps. Returns the threads of the front end."""
    emg_uv = squeezes(seconds=17)
    times_s = np.arange(len(emg_uv)) / RATE_HZ + 900
    times_s[5300:] += 0.05
    times_s[9500:] += 2.0
    times_s[12_500:] -= 800
    force_n = 100 * (np.arange(len(emg_uv)) % 3000 > 2030)
    heading = "time,a (uV),b (uV),force (N)"
    columns = np.column_stack([times_s, emg_uv, force_n])
    np.savetxt(tmp_path / "run.csv", columns, "%.3f", ",", header=heading, comments="")
    (tmp_path / "cues.csv").write_text("time_s,text\n901.7,go\n904.7,go\n907.8,go\n")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(file_analyzer, "_LEAST_VALUES", 3000)
    for module in (batch, file_analysis):
        monkeypatch.setattr(module, "n_cores", lambda jobs: jobs or 2)
    seen, feed = set(), FrontEnd.feed

    def watched(*arguments, **keywords):
        seen.add(threading.current_thread())
        return feed(*arguments, **keywords)

    monkeypatch.setattr(FrontEnd, "feed", watched)
    return seen


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--preset", "threshold", "--start", "900.5"]])
def test_a_second_core_changes_no_byte_of_the_results(threads, tmp_path, flags):
    written = []
    for jobs in (1, 2):
        cues = ["--markers", "cues.csv", "--cue", "go"]
        assert main(["analyze", "run.csv", "--jobs", str(jobs), *cues, *flags]) == 0
        assert len(threads) == jobs
        written.append({path: path.read_bytes() for path in tmp_path.glob("results/run/*")})
    assert written[0] == written[1]
    assert written[0][tmp_path / "results/run/bursts.csv"].count(b"\n") > 8


def test_a_failure_on_the_second_core_reaches_the_user(threads, tmp_path, monkeypatch, capsys):
    def failing(*arguments, feed=FrontEnd.feed):
        if threading.current_thread() is not threading.main_thread():
            raise RuntimeError("out of order")
        return feed(*arguments)

    monkeypatch.setattr(FrontEnd, "feed", failing)
    assert main(["analyze", "run.csv"]) != 0
    assert "out of order" in capsys.readouterr().err
    assert not list(tmp_path.rglob("bursts.csv"))
