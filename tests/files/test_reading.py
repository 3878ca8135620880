"""Flags, folders, and the real files."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from lsl_emg.errors import InputError
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.signals import BIPOLAR
from lsl_emg_apps.cli import main
from tests.support.files.recordings import EMG, assert_emg, read_text, rows

TABLE = "t,Knee (deg),Biceps (mV),Triceps (mV)\n" + rows("{t},{a},{a},{b}")


@pytest.mark.parametrize("name", ["Triceps", "triceps", "Triceps (mV)", "2", 2])
def test_a_channel_is_chosen_by_label_or_by_its_number_in_info(tmp_path, name):
    assert_emg(read_text(tmp_path, TABLE, channels=[name]), ["Triceps"], "mV", emg=EMG[:, 1:])


def test_a_number_past_the_channels_never_takes_the_time_column(tmp_path):
    path = tmp_path / "a.csv"
    rows = [f"{k / 1000},{np.sin(k * k)},{np.cos(k * k)}" for k in range(99)]
    path.write_text("\n".join(["time,left,right", *rows]))
    with pytest.raises(InputError, match="1 left, 2 right"):
        read_file(path, channels=["2", "3"])


def test_a_misspelt_channel_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'Triceps'"):
        read_text(tmp_path, TABLE, channels=["Tricpes"])


def test_the_unit_flag_wins_aloud_and_for_emg_alone(tmp_path):
    recording = read_text(tmp_path, TABLE, unit="V")
    assert_emg(recording, None, "V")
    assert recording.signals[1].info.channels[0].unit == "deg"
    assert "mV" in recording.warnings[0]


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("Vasto (mV),EMG ST (mV)", ("Vasto", "EMG ST")),
        ("Sóleo (mV),EMG ST (mV)", ("Sóleo", "EMG ST")),
        ("Voltage 1 (V),EMG 1 (V)", ("EMG 1",)),
        ("C3 (uV),EMG (uV)", ("EMG",)),
        ("sample,EMG RMS", ("sample",)),
        ("Gastroc (M),Gastroc (L)", ("Gastroc (M)", "Gastroc (L)")),
        ("Cz (uV),Biceps AUX (uV)", ("Biceps AUX",)),
        ("T7,T10", ("T7", "T10")),
        ("C1,C2", ("C1", "C2")),
        ("AUX 1,AUX 2", ("AUX 1", "AUX 2")),
        ("Vastus - AUX 3 (1)[uV],acquired data[ %(MVC)]", ("Vastus - AUX 3 (1)",)),
        ("ch1,ch2 (% MVC)", ("ch1",)),
        ("Biceps (mV),Biceps (%MVC)", ("Biceps",)),
        ("Biceps (%MVC),Triceps (%MVC)", ("Biceps", "Triceps")),
        ("EMG 1 (V),EMG 1 activated (V)", ("EMG 1",)),
        ("left activation,right activation", ("left activation", "right activation")),
        ("EMG,EMG", ("EMG", "EMG-2")),
    ],
)
def test_which_columns_are_emg(tmp_path, header, labels):
    assert read_text(tmp_path, f"t,{header}\n{rows()}").signals[0].info.labels == labels


def test_a_pair_is_the_difference_of_two_columns(tmp_path):
    recording = read_text(tmp_path, TABLE, channels=["Triceps-Biceps", "1-2", "Biceps"])
    difference = EMG[:, 1] - EMG[:, 0]
    labels = ["Triceps-Biceps", "Biceps-Triceps", "Biceps"]
    assert_emg(recording, labels, "mV", emg=np.c_[difference, -difference, EMG[:, 0]])
    assert recording.signals[0].info.metadata[BIPOLAR].split() == labels[:2]
    with pytest.raises(InputError, match="no channel 'Biceps-2'"):
        read_text(tmp_path, TABLE, channels=["Biceps-2"])
    with pytest.raises(InputError, match="no pair"):
        read_text(tmp_path, TABLE, channels=["Biceps-Knee"])


def test_a_label_with_a_hyphen_wins_over_a_pair(tmp_path):
    text = "t,a,b,a-b\n" + rows("{t},{b},{b},{a}")
    assert_emg(read_text(tmp_path, text, channels=["a-b"]), ["a-b"], emg=EMG[:, :1])


def test_a_label_may_hold_a_comma(tmp_path):
    text = 't,"Biceps, left",Biceps\n' + rows()
    recording = read_text(tmp_path, text, channels=["Biceps", "left", "Biceps"])
    assert_emg(recording, ["Biceps, left", "Biceps"])


def test_what_is_left_out_is_said(tmp_path, capsys):
    path = read_text(tmp_path, "t,,Knee (deg),EMG\n" + rows("{t},{i},{a},{a}")).path
    assert main(["info", str(path)]) == 0
    said = capsys.readouterr().err
    assert "Taken as EMG: EMG. Not taken as EMG: Knee (angle); column 2 (counter)." in said


def test_a_format_loads_no_other_formats_reader(tmp_path):
    np.save(tmp_path / "a.npy", EMG)
    script = (
        "import sys; from lsl_emg import read_file; read_file(sys.argv[1], rate_hz=1000); "
        "print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, tmp_path / "a.npy"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    assert "formats.arrays" in loaded
    assert not re.findall(r"scipy|files\.xdf|text\.reader|formats\.(?:edf|variable_search)", loaded)


def test_a_folder_gives_its_recordings_and_not_its_notes_or_results(tmp_path):
    wanted = ["a.CSV", "s1/b.mat", "s1/c.xdf.gz", "s1/d_with_markers.csv"]
    others = ["README.txt", "~$a.xlsx", "._a.csv", "x.png", "out/bursts.csv", "out/summary.json"]
    others += ["out/trials.csv", "events.csv", "s1/run_markers.csv"]
    others += ["out/settings.toml", "out/corrected_bursts.csv", "out/command.txt"]
    for name in wanted + others:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert find_recordings(tmp_path) == [tmp_path / name for name in wanted]


@pytest.mark.parametrize(("name", "message"), [("absent.csv", "Check the path"), ("", "folder")])
def test_a_path_that_is_no_file(tmp_path, capsys, name, message):
    assert main(["info", str(tmp_path / name)]) == 2
    assert message in capsys.readouterr().err


def test_info_shows_what_was_understood(tmp_path, capsys):
    path = read_text(tmp_path, TABLE.replace(f"{EMG[0, 1]}", "", 1)).path
    assert main(["info", str(path), "--json"]) == 0
    emg, other = json.loads(capsys.readouterr().out)["signals"]
    assert (emg["type"], emg["rate_hz"], emg["n_samples"]) == ("EMG", 1000, 600)
    assert emg["channels"][1] == {
        "label": "Triceps",
        "type": "EMG",
        "unit": "mV",
        "first_values": [None, *EMG[1:3, 1]],
    }
    assert other["channels"][0]["type"] == "Angle"
    assert main(["info", str(path)]) == 0
    assert "EMG, 600 samples at 1000 Hz" in capsys.readouterr().out


def test_the_real_files(shared, capsys):
    folder = shared / "data" / "files"
    for name, expected in json.loads((folder / "expected.json").read_text()).items():
        assert main(["info", str(folder / name), "--json", *expected.get("options", [])]) == 0
        signal = json.loads(capsys.readouterr().out)["signals"][0]
        channel = signal["channels"][0]
        assert (signal["type"], signal["n_samples"]) == ("EMG", expected["n_samples"]), name
        assert signal["rate_hz"] == pytest.approx(expected["rate_hz"], rel=1e-6), name
        assert expected["label"] in (None, channel["label"]), name
        assert channel["unit"] == expected["unit"], name
        assert np.allclose(channel["first_values"], expected["first_values"], 1e-6, 5e-9), name


def test_the_emg_of_the_real_files(shared):
    folder = shared / "data" / "files"
    for name, expected in json.loads((folder / "expected_emg.json").read_text()).items():
        recording = read_file(folder / name)
        found = [signal for signal in recording.signals if signal.info.is_emg]
        assert len(found) == len(expected["emg"]), name
        assert bool(recording.warnings) == (not found), name
        for signal, stated in zip(found, expected["emg"], strict=True):
            labels = list(signal.info.labels)
            assert signal.info.rate_hz == pytest.approx(stated["rate_hz"], rel=1e-6), name
            assert signal.n_samples == stated["n_samples"], name
            assert labels == stated.get("labels") or len(labels) == stated["n_channels"], name
