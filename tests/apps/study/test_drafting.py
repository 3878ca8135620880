"""`study --init` on folders as laboratories name them."""

import shlex
import shutil

import pytest

from lsl_emg.files.reading import read_file
from lsl_emg.files.recording_notes import RecordingNotes, write_notes
from lsl_emg.files.study_sheet import read_sheet
from lsl_emg.model.settings_file import load_toml
from lsl_emg_apps.cli import main
from lsl_emg_apps.experiment.folder import RunFolder
from lsl_emg_apps.experiment.plan import plan_experiment
from lsl_emg_apps.study.plan import plan_study
from tests.support.signals.squeezes import read_rows
from tests.test_stored import V1


def drafted(folder, *names):
    """The filled cells of each row."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("1\n")
    assert main(["study", "--init", str(folder)]) == 0
    plan_study(read_sheet(folder / "sheet.csv"))
    return [{k: v for k, v in row.items() if v} for row in read_rows(folder / "sheet.csv")]


@pytest.mark.parametrize(
    "expected",
    [
        {
            "sub-01/ses-a/emg/sub-01_ses-a_task-walk_run-1_emg.edf": "01 a walk",
            "sub-02/ses-a/emg/sub-02_ses-a_task-walk_run-2_emg.edf": "02 a walk",
        },
        {
            "Subject 2/Pre/curl_L_1.csv": "Subject2 Pre curl left",
            "Subject 2/Post/hold_right_2.csv": "Subject2 Post hold right",
            "Subject 10/Pre/hold_30_MVC.csv": "Subject10 Pre hold 30MVC",
        },
        {"controls/S1_biceps.mat": "S1 controls", "patients/S2_biceps.mat": "S2 patients"},
        {"P1_S1_slow.c3d": "P1 S1 slow", "P1_S2_fast_trial3.c3d": "P1 S2 fast"},
        {"emg/anna/day1.txt": "anna day1", "emg/ben/day-2.txt": "ben day2"},
        {"a1.npy": "a", "a2.npy": "a", "b1.npy": "b", "c1.npy": "c"},
    ],
)
def test_names_give_the_factors_in_a_natural_order(tmp_path, expected):
    rows = drafted(tmp_path, *expected)
    assert [(row.pop("file"), " ".join(row.values())) for row in rows] == list(expected.items())


def test_each_recording_gets_its_own_mvcs_markers_and_corrections(tmp_path):
    (tmp_path / "P2").mkdir()
    shutil.copy(V1 / "mvc.json", tmp_path / "P2" / "max.json")
    rows = drafted(
        tmp_path,
        *("P1/pre/mvc_biceps.csv", "P1/pre/MVC_triceps.csv", "P1/post/mvc.csv"),
        *("P1/pre/a.csv", "P1/pre/a_events.tsv", "P1/post/a.csv", "P1/post/a_bursts.csv"),
        *("P2/pre/a.csv", "P2/pre/events.csv"),
    )
    assert [(row["mvc"], row.get("markers"), row.get("bursts")) for row in rows] == [
        ("P1/pre/mvc_biceps.csv|P1/pre/MVC_triceps.csv", "P1/pre/a_events.tsv", None),
        ("P1/post/mvc.csv", None, "P1/post/a_bursts.csv"),
        ("P2/max.json", "P2/pre/events.csv", None),
    ]


def test_a_run_gives_its_participant_and_flags_though_it_was_moved(tmp_path):
    (lab := tmp_path / "lab").mkdir()
    shutil.copy(V1 / "mvc.json", lab)
    (file := lab / "e.toml").write_text(
        'participant = "AB_7"\n[[device]]\ncommand = "simulate"\n'
        '[analyze]\nmvc = "mvc.json"\nband = [20, 100]\nhold = true\nmarkers = "Pacer"\n'
    )
    run = RunFolder(lab / "runs", plan_experiment(load_toml(file), file), file)
    run.close()
    shutil.copy(V1 / "recording.xdf", run.recording)
    shutil.copytree(V1 / "results", run.results / "Simulated")
    (lab / "runs").rename(tmp_path / "moved")
    (row,) = drafted(tmp_path / "moved")
    assert row == {
        "file": "AB_7_run-01/AB_7_run-01.xdf",
        "participant": "AB_7",
        "band": "20|100",
        "hold": "yes",
        "mvc": "AB_7_run-01/settings/mvc.json",
    }


def test_what_the_viewer_has_saved_goes_to_its_recording(tmp_path):
    (saved := tmp_path / "results-a-20260101-120000").mkdir()
    (saved / "settings.toml").write_text("")
    flags = ["--out=/old/r", "--config=/old/r/settings.toml", "--channels=1,2", "--start=3.0"]
    flags += ["--bursts=/old/r/corrected_bursts.csv", "--measure=/old/mine.py:f"]
    (saved / "command.txt").write_text(f"lsl-emg analyze {shlex.join(flags)} /old/P2/a.csv\n")
    first, second = drafted(tmp_path, "P1/a.csv", "P2/a.csv", f"{saved.name}/corrected_bursts.csv")
    assert set(first) == {"file", "participant"}
    assert list(second.values())[2:] == [
        *("1|2", f"{saved.name}/settings.toml", f"{saved.name}/corrected_bursts.csv", "3.0")
    ]


def test_the_viewers_recordings_bring_their_names_mvc_and_muscles(tmp_path):
    file = shutil.copy(V1 / "recording.xdf", tmp_path / "sub-P01_ses-2_task-hold_run-01.xdf")
    for run in (1, 2):
        shutil.copy(V1 / "mvc.json", tmp_path / f"sub-P01_ses-2_run-0{run}_mvc.json")
    (label,) = read_file(file).signals[0].info.labels
    write_notes(file, RecordingNotes(mvc=("sub-P01_ses-2_run-02_mvc.json",), muscles={label: "VL"}))
    (row,) = drafted(tmp_path)
    assert list(row.values())[1:] == ["P01", "2", "hold", "VL", "sub-P01_ses-2_run-02_mvc.json"]


def test_a_sheet_is_never_replaced_nor_taken_for_a_recording(tmp_path, capsys):
    drafted(tmp_path, "P1.csv")
    before = (tmp_path / "sheet.csv").read_bytes()
    (tmp_path / "mine.csv").write_bytes(before)
    assert main(["study", "--init", str(tmp_path)]) == 2
    assert "exists" in capsys.readouterr().err
    assert main(["study", "--init", str(tmp_path), "--out", str(tmp_path / "sub/new.csv")]) == 0
    assert [row["file"] for row in read_rows(tmp_path / "sub/new.csv")] == ["../P1.csv"]
    assert (tmp_path / "sheet.csv").read_bytes() == before
