"""Whole studies: the manual's, one with a bad recording, and one that is run again."""

import os
import re
import shlex
import shutil
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from lsl_emg.files.reading import find_recordings
from lsl_emg.files.study_sheet import read_sheet
from lsl_emg.reports.runs_index import RUN_COLUMNS
from lsl_emg_apps.cli import main
from lsl_emg_apps.study.plan import plan_study
from lsl_emg_apps.study.stamps import Stamps
from tests.support.signals.squeezes import read_rows, squeezes
from tests.test_docs import blocks, page
from tests.test_stored import V1


@pytest.mark.slow
def test_the_manuals_page_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page("study")
    draft, run = (shlex.split(line)[1:] for line in blocks(text, "sh")[0].splitlines())
    drafted, edited = blocks(text, "csv")
    exec(blocks(text, "python")[0], {})
    assert main(draft) == 0
    sheet = tmp_path / run[1]
    assert sheet.read_text().startswith(drafted)
    sheet.write_text(sheet.read_text().replace(",,,,,", ",,left|right,,biceps|biceps,"))
    assert sheet.read_text().startswith(edited)
    assert main(run) == 0

    out = tmp_path / "results"
    study = pd.read_csv(out / "study.csv")
    levels = ["participant", "session", "condition", "side", "group", "muscle"]
    assert list(study) == [*levels, *RUN_COLUMNS, "file"]
    groups = pd.read_csv(out / "groups.csv").set_index(["measure", "session", "side"])["mean"]
    for session, effort in (("pre", 0.4), ("post", 0.3)):  # as the example makes them
        assert groups["rms_pct_mvc", session, "left"] == pytest.approx(100 * effort + 8.6, abs=4)
        assert groups["fatigue_index", session, "right"] == pytest.approx(49 * effort, abs=4)
    for name, columns in re.findall(r"^\| `(\w+\.csv)` \| [^|]* \| (.*) \|$", text, re.MULTILINE):
        assert set(re.findall(r"`(\w+)`", columns)) <= set(pd.read_csv(out / name)), name
    for name in re.findall(r"^\| `([\w.]+/?)` \|", text.partition("## The results")[2], re.M):
        assert (out / name).exists()
    figures = {path.stem: ElementTree.parse(path).getroot() for path in out.glob("figures/*")}
    assert {"rms_pct_mvc", "fatigue_course", "symmetry_rms_uv", "reliability"} <= set(figures)
    assert {each.get("width") for each in figures.values()} == {"89mm", "183mm"}
    links = re.findall(r'href="(?!data:)([^"]+)"', (out / "index.html").read_text("utf-8"))
    assert len(links) > len(figures) + 8
    assert [link for link in links if not (out / link).is_file()] == []
    assert [path.name for path in find_recordings(out)] == []


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "study").mkdir()
    for name, gain in (("a", 1), ("b", 2), ("mvc", 4)):
        np.save(folder / f"{name}.npy", gain * squeezes(1, seconds=4))
    return folder


@pytest.fixture
def run(folder, capsys):
    """Write the rows and run them. Return the exit status, the messages and the files analysed."""

    def run(*rows, columns="", at=folder):
        lines = [f"rate,unit,file,participant{columns}", *(f"1000,uV,{row}" for row in rows)]
        (at / "s.csv").write_text("\n".join(lines))
        status = main(["study", str(at / "s.csv"), "--out", str(at / "out"), "--no-report"])
        told = capsys.readouterr().err
        return status, told, sorted(re.findall(r"^\[\d+/\d+\] (\w+)", told, re.MULTILINE))

    return run


@pytest.mark.slow
def test_a_bad_recording_is_listed_and_does_not_stop_the_rest(folder, run):
    (folder / "bad.npy").write_bytes(b"\x93NUMPY broken")
    status, told, _ = run("bad.npy,1,x", "a.npy,2,x", "b.npy,3,x|y", columns=",muscles")
    assert status == 2
    assert "row 2 is left out: Cannot read" in told
    assert "row 4 is left out: muscles has 2 names, but b.npy has 1 channel" in told
    assert [row["participant"] for row in read_rows(folder / "out/study.csv")] == ["2"]
    assert [row["file"] for row in read_rows(folder / "out/left_out.csv")] == ["bad.npy", "b.npy"]
    assert "Cannot read" in (folder / "out/index.html").read_text("utf-8")
    assert run("bad.npy,1,x", "a.npy,2,x", "b.npy,3,x", columns=",muscles")[2] == ["bad"]
    assert run("bad.npy,1")[0] == 2
    assert (read_rows(folder / "out/groups.csv"), list(folder.glob("out/figures/*"))) == ([], [])


def test_a_channel_that_clips_is_left_out_of_the_means_with_its_cause(folder, run):
    samples = squeezes(2, seconds=24)
    np.save(folder / "c.npy", np.c_[samples[:, 0], samples[:, 1].clip(-120, 120)])
    status, told, _ = run("c.npy,1,good|bad", columns=",muscles")
    assert status == 0
    assert "row 2: values of bad are left out. It is unreliable (clipping)" in told
    assert {row["muscle"] for row in read_rows(folder / "out/groups.csv")} == {"good"}
    assert {"fatigue_index", "rms_uv"} <= {
        x["measure"] for x in read_rows(folder / "out/left_out.csv")
    }


@pytest.mark.slow
def test_a_second_run_analyses_only_what_has_changed(folder, run):
    def analysed(*rows, **options):
        status, _, names = run(*rows, columns=",mvc,stop", **options)
        assert status == 0
        return names

    def percents():
        return [float(row["rms_pct_mvc"] or 0) for row in read_rows(folder / "out/study.csv")]

    assert analysed("a.npy,1,mvc.npy", "b.npy,2") == ["a", "b"]
    assert analysed("b.npy,two", "a.npy,one,mvc.npy") == []
    assert percents() == pytest.approx([0, 25], abs=2)
    times = (folder / "mvc.npy").stat()
    np.save(folder / "mvc.npy", 2 * squeezes(1, seconds=4))
    os.utime(
        folder / "mvc.npy", ns=(times.st_atime_ns, times.st_mtime_ns + (os.name == "nt") * 100)
    )
    assert analysed("b.npy,2", "a.npy,1,mvc.npy") == ["a"]
    assert percents() == pytest.approx([0, 50], abs=4)
    assert analysed("b.npy,2,,3.5", "b.npy,3", "a.npy,1,mvc.npy") == ["b"]
    assert [row["run"] for row in read_rows(folder / "out/study.csv")][:2] == ["runs/b-2", "runs/b"]
    (folder / "out/runs/b/sets.csv").unlink()
    moved = shutil.copytree(folder, folder.with_name("moved"))
    assert analysed("b.npy,3", "a.npy,1,mvc.npy", at=moved) == ["b"]


def test_bursts_that_were_corrected_among_the_results_are_kept(folder, run):
    run("a.npy,1")
    (table := folder / "out/runs/a/bursts.csv").write_text(
        "channel,onset_s,offset_s\nch1,2.2,2.7\n"
    )
    assert run("a.npy,1,out/runs/a/bursts.csv", columns=",bursts")[0] == 0
    assert table.read_text().count("\n") == 2
    (row,) = read_rows(
        folder / "out" / read_rows(folder / "out/study.csv")[0]["run"] / "bursts.csv"
    )
    assert float(row["onset_s"]) == pytest.approx(2.2)


@pytest.mark.slow
def test_a_layout_counts_as_changed_whether_a_row_or_its_settings_name_it(folder, run):
    np.save(folder / "c.npy", squeezes(5, seconds=4))
    (folder / "c.toml").write_text('array = "grid.csv"')
    rows = ("c.npy,1,5,grid.csv,", "c.npy,2,5,,c.toml")
    for order in ("12345", "54321"):
        (folder / "grid.csv").write_text("\n".join(order))
        assert run(*rows, columns=",spacing_mm,array,config")[::2] == (0, ["c", "c"])
    assert (folder / "out/tables/velocity.csv").is_file()


def test_the_results_never_replace_the_sheet(folder):
    (sheet := folder / "study.csv").write_text("file,participant\na.npy,1")
    assert main(["study", str(sheet), "--out", str(folder)]) == 2
    assert sheet.read_text() == "file,participant\na.npy,1"


def test_a_workbook_that_cannot_be_written_costs_nothing_else(folder, run):
    (folder / "out/study.xlsx").mkdir(parents=True)
    status, told, _ = run("a.npy,1")
    assert (status, "study.xlsx" in told) == (1, True)
    assert len(read_rows(folder / "out/study.csv")) == 1


def test_a_stored_sheet_and_stamp_open(tmp_path):
    stored = V1.with_name("v1.2")
    (each,) = plan_study(read_sheet(stored / "sheet.csv")).recordings
    assert (each.file, each.line.args.mvc) == (V1 / "recording.xdf", [V1 / "mvc.json"])
    assert (each.entry.factors["side"], each.entry.muscles) == ("left", ("biceps",))
    shutil.copy(stored / "made-from.json", shutil.copytree(V1 / "results", tmp_path / "run"))
    assert [stamp.folders for stamp in Stamps(tmp_path).whole.values()] == [[tmp_path / "run"]]
