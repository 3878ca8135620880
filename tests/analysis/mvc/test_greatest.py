import numpy as np
import openpyxl
import pytest
from pytest import approx

from lsl_emg import InputError, Settings, analyze_file, load_mvc
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg_apps.cli import main
from tests.support.paths import STORED_V1
from tests.support.programs.experiments import emg_with, save_emg


def effort_of(channel, gain=1.0):
    return gain * emg_with([(channel, 1, 4)], 5)


def save_one(path, label, emg_uv):
    np.savetxt(path, emg_uv, "%.2f", header=label, comments="")
    return path


@pytest.mark.slow
def test_each_channel_takes_its_greatest_and_says_from_where(tmp_path, capsys):
    run = save_emg(tmp_path / "run.csv", emg_with([(0, 2, 5), (1, 2, 5)], 7))
    tests = [save_emg(tmp_path / "mvc" / f"{k}.csv", effort_of(k, 2 + 2 * k)) for k in (0, 1)]
    flags = [f"--mvc={each}" for each in tests]
    assert main(["analyze", str(run), *flags, "--out", str(tmp_path / "out")]) == 0
    said = capsys.readouterr()
    assert "µV from 0.csv; b 8" in said.out and "never worked" not in said.err
    for mvc in (tests, tests[::-1], tmp_path / "mvc"):
        channels = analyze_file(run, mvc=mvc).summary["channels"]
        assert [x["amplitude"]["rms_pct_mvc"] for x in channels] == approx([50, 25], rel=0.1)
        assert [x["mvc"]["source"] for x in channels] == ["0.csv", "1.csv"]


@pytest.mark.slow
def test_a_channel_that_never_worked_is_named_but_a_test_without_rest_is_not(tmp_path):
    [warning] = load_mvc(save_emg(tmp_path / "a.csv", effort_of(0, 10))).warnings
    assert warning.startswith("b never worked")
    assert (
        load_mvc(save_emg(tmp_path / "cut.csv", emg_with([(0, 0, 3), (1, 0, 3)], 3))).warnings == ()
    )
    [warning] = load_mvc(save_emg(tmp_path / "rest.csv", emg_with([], 3))).warnings
    assert warning.startswith("a, b never worked")


def test_a_fault_in_another_muscles_test_is_no_fault_of_the_mvc(tmp_path):
    unplugged, clipped = effort_of(0) * (1, 0), effort_of(1).clip(-200, 200)
    files = [save_emg(tmp_path / f"{k}.csv", x) for k, x in enumerate((unplugged, clipped))]
    told = " ".join(load_mvc(files, channels=["a", "b"]).warnings)
    assert "1.csv: b clipped" in told and "no signal" not in told


@pytest.mark.slow
def test_a_test_may_hold_only_its_own_muscle_and_be_a_saved_one(tmp_path):
    for label, gain in (("Flexor", 3), ("thumb", 1), ("soleus", 1)):
        save_one(tmp_path / f"{label}.txt", label, effort_of(0, gain)[:, 0])
    (tmp_path / "saved.json").write_text((STORED_V1 / "mvc.json").read_text())
    (tmp_path / "notes.json").write_text("{}")
    mvc = load_mvc(tmp_path, rate_hz=1000, unit="uV", channels=["flexor", "thumb"])
    taken = mvc.channels_for(["flexor", "extensor", "thumb"])
    assert [each.source for each in taken] == ["Flexor.txt", "saved.json", "thumb.txt"]
    with pytest.raises(InputError, match="no channel 'toe'"):
        load_mvc(list(tmp_path.glob("*.txt")), rate_hz=1000, channels=["toe"])
    with pytest.raises(InputError, match="known unit"):
        load_mvc(tmp_path, rate_hz=1000)


@pytest.mark.slow
def test_each_sheet_of_a_workbook_is_a_test(tmp_path):
    book = openpyxl.Workbook(write_only=True)
    for channel, name in enumerate(("calf", "shin")):
        sheet = book.create_sheet(name)
        for row in [["a (uV)", "b (uV)"], *effort_of(channel)[:2500].round(1).tolist()]:
            sheet.append(row)
    book.save(tmp_path / "mvc.xlsx")
    a, b = load_mvc(tmp_path / "mvc.xlsx", rate_hz=1000).channels
    assert (a.rms_uv, b.rms_uv) == approx((200, 200), rel=0.1)
    assert "calf" in a.source and "shin" in b.source


def test_an_empty_folder_or_list_is_refused(tmp_path):
    for nothing in (tmp_path, []):
        with pytest.raises(InputError, match="--mvc"):
            load_mvc(nothing)


@pytest.mark.parametrize(("window_s", "rms_uv"), [(0.1, 400), (0.25, 400), (1, 316), (3, 245)])
def test_the_window_is_a_setting(tmp_path, window_s, rms_uv):
    times_s = np.arange(6000) / 1000
    level_uv = np.select([abs(times_s - 2.25) < 0.25, abs(times_s - 3) < 2], [400, 200], 2)
    tone_uv = level_uv * np.sqrt(2) * np.sin(2 * np.pi * 83 * times_s)
    np.save(tmp_path / "a.npy", tone_uv + emg_with([], 6)[:, 0])
    mvc = load_mvc(tmp_path / "a.npy", Settings(mvc_window_s=window_s), rate_hz=1000)
    assert mvc.channels[0].rms_uv == approx(rms_uv, rel=0.03)
    assert Mvc.from_json(mvc.to_json()) == mvc
    assert ("in the second" if window_s == 1 else f"in the {window_s} s") in mvc.describe()[0]


def test_a_stored_calibration_keeps_its_window():
    mvc = load_mvc(STORED_V1.with_name("v1.2") / "mvc.json")
    assert (mvc.window_s, mvc.rms_for(["a"])[0]) == (0.5, approx(200, rel=0.15))
    assert mvc.warnings_for(["a"], Settings(), arbitrary_units=False) == []
    [warning] = mvc.warnings_for(["a"], Settings(mvc_window_s=1), arbitrary_units=False)
    assert "window of 0.5 s" in warning
