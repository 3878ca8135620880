"""Results are replaced whole or not at all, and never by those of another recording."""

import errno
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from lsl_emg import analyze_file
from lsl_emg.files.reading import find_recordings
from lsl_emg.files.replacing import Replacement
from lsl_emg.files.results_writer import ResultsWriter
from lsl_emg_apps.cli import main
from tests.support.programs.experiments import save_emg
from tests.support.signals.squeezes import read_rows, squeezes


@pytest.fixture(autouse=True)
def _two_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_emg(Path("data/P01/run.csv"), squeezes(seconds=4))
    save_emg(Path("data/P02/run.csv"), squeezes(seconds=7))


def analyze(line):
    return main(["analyze", *line.split()])


def written():
    return {path: path.is_file() and path.read_bytes() for path in Path("results").rglob("*")}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("owner", "step", "n_good_calls", "error"),
    [
        (ResultsWriter, "add", 0, KeyboardInterrupt()),
        (ResultsWriter, "write_summary", 0, OSError(errno.ENOSPC, "No space left on device")),
        (Path, "replace", 3, PermissionError(errno.EACCES, "It is open in a spreadsheet")),
        (Path, "replace", 7, KeyboardInterrupt()),
    ],
)
def test_a_second_analysis_that_fails_leaves_the_first(
    monkeypatch, owner, step, n_good_calls, error
):
    assert analyze("data/P02/run.csv") == 0
    before, calls, original = written(), [], getattr(owner, step)

    def failing(*arguments):
        calls.append(arguments)
        if len(calls) == n_good_calls + 1:
            raise error
        return original(*arguments)

    monkeypatch.setattr(owner, step, failing)
    assert analyze("data/P02/run.csv --stop 4 --no-report") == 1
    assert written() == before
    assert analyze("data/P02/run.csv --stop 4 --no-report") == 0
    assert set(before) - set(written()) == {Path("results/run/report.html")}


def test_two_at_once_leave_the_files_of_one(tmp_path):
    def replace(text):
        with closing(Replacement(tmp_path / "out")) as replacement:
            for name in "abcdef":
                (replacement.draft / name).write_text(text)
            replacement.commit("a")

    (tmp_path / "out").mkdir()
    with ThreadPoolExecutor(4) as pool:
        for _ in range(10):
            list(pool.map(replace, "1234"))
            texts = [path.read_text() for path in (tmp_path / "out").iterdir()]
            assert len(texts) == 6 and len(set(texts)) == 1


@pytest.mark.slow
def test_a_namesake_gets_a_folder_of_its_own_and_keeps_it(capsys):
    for person in ("P01", "P02", "P02", "P01"):
        assert analyze(f"data/{person}/run.csv --no-report") == 0
    lengths_s = {
        path.parent.as_posix(): json.loads(path.read_bytes())["source"]["duration_s"]
        for path in Path("results").rglob("summary.json")
    }
    assert lengths_s == pytest.approx({"results/run": 4, "results/P02/run": 7})
    assert capsys.readouterr().err.count("holds another recording's results") == 2


@pytest.mark.slow
def test_the_table_of_runs_follows_each_later_analysis():
    def lengths_s():
        rows = read_rows(Path("results/runs.csv"))[::2]
        return [round(float(row["duration_s"])) for row in rows]

    assert analyze("data") == 0
    assert analyze("data/P02/run.csv --stop 5 --no-report --out results/P02") == 0
    assert lengths_s() == [4, 5]
    analyze_file("data/P01/run.csv", stop_s=3, out="results/P01/run", report=False)
    assert lengths_s() == [3, 5]


def test_tables_without_their_summary_are_no_recordings():
    assert analyze("data/P01/run.csv --no-report --out data/old") == 0
    Path("data/old/run/summary.json").unlink()
    own = save_emg(Path("data/P01/bursts.csv"), squeezes(seconds=1))
    assert find_recordings("data") == [own, *sorted(Path("data").glob("*/run.csv"))]


@pytest.mark.parametrize("flag", ["--markers", "--mechanics"])
def test_one_file_of_markers_or_force_is_not_applied_to_many_recordings(capsys, flag):
    Path("extra.csv").write_text("time_s,force (N)\n1,2\n")
    assert analyze(f"data {flag} extra.csv") == 2
    assert "lsl-emg study" in capsys.readouterr().err
    assert not Path("results").exists()


@pytest.mark.slow
def test_no_cue_vanishes_in_silence(capsys):
    def with_cues(heading, *times):
        Path("cues.csv").write_text(f"{heading},type\n" + "".join(f"{t},go\n" for t in times))
        return analyze("data/P02/run.csv --markers cues.csv --cue go --no-report")

    assert with_cues("latency", 1, 1700, 4700) == 2
    assert "onset (samples)" in capsys.readouterr().err
    assert with_cues("onset (samples)", 1700, 4700) == 0
    cues_s = [float(row["cue_s"]) for row in read_rows(Path("results/run/trials.csv"))]
    assert np.unique(cues_s) == pytest.approx([1.7, 4.7])
    assert "outside" not in capsys.readouterr().err
    assert with_cues("time_s", 1.7, 4.7, 7.7) == 0
    assert "1 of the 3 markers of --cue lie outside" in capsys.readouterr().err
