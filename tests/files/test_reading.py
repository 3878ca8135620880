"""Flags, folders, and the real files."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.channels.selection import select_channels
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg_apps.cli import main
from tests.support.recordings import EMG, TIMES_S, assert_emg, read_text, rows
from tests.support.xdf import whole, write_xdf

TABLE = "t,Knee (deg),Biceps (mV),Triceps (mV)\n" + rows("{t},{a},{a},{b}")


def stream(name, kind, *labels):
    channels = tuple(Channel(label) for label in labels)
    return SignalInfo(
        name=name, type=kind, rate_hz=1000, channels=channels, sample_format="double64"
    )


@pytest.mark.parametrize("name", ["Triceps", "triceps", "Triceps (mV)", "2", 2])
def test_a_channel_is_chosen_by_label_or_by_its_number_in_info(tmp_path, name):
    assert_emg(read_text(tmp_path, TABLE, channels=[name]), ["Triceps"], "mV", emg=EMG[:, 1:])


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
        ("EMG,EMG", ("EMG", "EMG-2")),
    ],
)
def test_which_columns_are_emg(tmp_path, header, labels):
    assert read_text(tmp_path, f"t,{header}\n{rows()}").signals[0].info.labels == labels


def test_flags_apply_to_the_streams_of_an_xdf_file(tmp_path):
    streams = [stream("cap", "EEG", "Cz", "EX1"), stream("arm", "EMG", "a", "Trigger")]
    path = write_xdf(tmp_path / "a.xdf", [(info, Chunk(EMG, TIMES_S)) for info in streams])
    assert_emg(read_file(path, unit="mV"), ["a"], "mV", emg=EMG[:, :1])
    chosen = read_file(path, channels=["EX1"])
    assert [(s.info.name, s.info.type) for s in chosen.signals] == [("cap", "EMG"), ("arm", "Misc")]
    assert_allclose(whole(chosen.signals[0]).samples, EMG[:, 1:])
    with pytest.raises(InputError, match="no channel 'b'"):
        read_file(path, channels=["a", "b"])


def test_a_stream_of_another_type_is_emg_by_its_name_aloud(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", [(stream("MyEMG", "ExG", "a", "b"), Chunk(EMG, TIMES_S))])
    assert_emg(recording := read_file(path))
    assert "by its name" in recording.warnings[-1]


def test_a_streams_counters_are_left_out_unless_named():
    info = stream("s", "EMG", "Counter", "left", "left", "AccX")
    chosen, indices = select_channels(info, rate_hz=500)
    assert (chosen.labels, chosen.rate_hz, indices) == (("left", "left-2"), 500, [1, 2])
    assert select_channels(info, channels=["4", "Counter"])[1] == [3, 0]


def test_a_folder_gives_its_recordings_and_not_its_notes_or_results(tmp_path):
    wanted = ["a.CSV", "s1/b.mat", "s1/c.xdf.gz"]
    others = ["README.txt", "~$a.xlsx", "._a.csv", "x.png", "out/bursts.csv", "out/summary.json"]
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
        assert np.allclose(channel["first_values"], expected["first_values"], 1e-6, 0), name
