"""Markers in recordings, and in tables however they were saved."""

import json

import numpy as np
import pytest

from lsl_emg.errors import InputError
from lsl_emg.files.markers import read_marker_table, recording_markers
from lsl_emg.files.reading import read_file
from lsl_emg.model.markers import count_texts
from lsl_emg.model.signals import Channel, Chunk, Marker, Signal, SignalInfo
from lsl_emg_apps.cli import main
from tests.support.files.recordings import EMG, read_text, rows

MARKERS = [Marker(0.5, "gö"), Marker(1.414, "stop"), Marker(1200.25, "gö")]
CLEAN = "time_s,event\n0.5,gö\n1.414,stop\n1200.25,gö\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
TABLES = {
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")},
    "line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + GERMAN,
    "thousands": GERMAN.replace("1200", "1.200"),
    "quoted decimal commas": '"0,5",gö\n"1,414",stop\n"1200,25",gö\n',
    "spaces and decimal commas": GERMAN.replace(";", "  "),
    "tabs, no header": CLEAN.partition("\n")[2].replace(",", "\t"),
    "titles and margins": "Session 3,,,\n,,,\n," + CLEAN.replace("\n", ",\n,") + ",,\n",
    "one column of whole lines": "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
    "comments": "# time_s,event\n0.5,gö\n# checked\n1.414,stop\n1200.25,gö",
    "text first, in ms": "Label,Onset (ms)\nstop,1414\ngö,500\ngö,1200250\n",
    "a row of units": "time,event\n[ms],\n500,gö\n1414,stop\n1200250,gö\n",
    "bids": "onset\tduration\ttrial_type\n0.5\tn/a\tgö\n1.414\t0\tstop\n1200.25\t0\tgö\n",
    "duration first": "n,duration_s,start_s,name\n1,9,0.5,gö\n2,9,1.414,stop\n3,9,1200.25,gö\n",
    "audacity": "0.5\t0.5\tgö\n1.414\t1.414\tstop\n1200.25\t1200.25\tgö\n",
    "a column for each text": "gö,stop\n0.5,1.414\n1200.25,\n",
}


def table(folder, content):
    (path := folder / "markers.csv").write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_marker_table(path)


@pytest.mark.parametrize("name", TABLES)
def test_a_table_reads_like_the_clean_one(tmp_path, name):
    assert table(tmp_path, TABLES[name]) == MARKERS


@pytest.mark.parametrize("heading", ["onset (samples)", "Latency [Samples]", "start_sample"])
def test_a_table_may_count_the_samples_of_a_signal(tmp_path, heading):
    pieces = [Chunk(np.zeros((100, 1)), first_s + np.arange(100) / 100) for first_s in (5, 8)]
    info = SignalInfo(name="S", rate_hz=100.0, channels=(Channel("a"),))
    (path := tmp_path / "cues.csv").write_text(f"{heading},text\n0,a\n50.5,b\n150,c\n300,d\n")
    markers = read_marker_table(path, Signal(info, 200, lambda: iter(pieces)))
    assert [marker.time_s for marker in markers] == pytest.approx([5, 5.505, 8.5, 10])
    path.write_text(f"{heading}\n150\n1.200\n")
    markers = read_marker_table(path, Signal(info, 200, lambda: iter(pieces)))
    assert [marker.time_s for marker in markers] == pytest.approx([8.5, 19])
    with pytest.raises(InputError, match="rate is not known"):
        read_marker_table(path)
    assert table(tmp_path, f"{heading},onset_s,text\n500,0.5,a\n") == [Marker(0.5, "a")]


def test_codes_and_formulas_stay_text(tmp_path):
    assert table(tmp_path, "t,code\n1,11\n2,'=x\n") == [Marker(1, "11"), Marker(2, "=x")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no table"),
        (CLEAN.replace("1.414", "soon"), "line 3: column 'time_s' holds 'soon'"),
        (CLEAN.replace("1.414", "#REF!"), "line 3"),
        *((CLEAN.replace("0.5", cell), "line 2") for cell in ("NaN", "#N/A", "ca. 0.5", "inf")),
        (CLEAN.replace("1.414", ""), "line 3"),
        (CLEAN.replace(".", ","), "more cells than there are headings"),
        (CLEAN.replace("stop", '"stop'), "never closed"),
        ("sample,event\n500,go\n", "no column of times"),
        ("go\nstop\n", "no column of times"),
        (b"PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_a_table_that_cannot_be_read_says_why(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        table(tmp_path, content)


@pytest.mark.parametrize(("high", "noise", "text"), [(7, 0, "7"), (0.4, 0.01, "1"), (900, 9, "1")])
def test_a_trigger_column_may_be_analogue(tmp_path, capsys, high, noise, text):
    trigger = np.isin(np.arange(600) // 10, (10, 30)) * high + EMG[:, 1] * noise
    recording = read_text(tmp_path, "t,EMG,Trigger\n" + rows(emg=np.c_[EMG[:, 0], trigger]))
    assert recording_markers(recording) == [Marker(0.1, text), Marker(0.3, text)]
    assert main(["info", str(recording.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["signals"][-1]["markers"] == {text: 2}
    assert main(["info", str(recording.path)]) == 0
    assert f"Markers, 2 markers\n  Count  Text\n  2      '{text}'" in capsys.readouterr().out


def test_noise_on_an_idle_trigger_is_no_marker(tmp_path):
    assert recording_markers(read_text(tmp_path, "t,EMG,Trigger\n" + rows())) == []


def test_the_real_experiments(shared):
    counts = count_texts(recording_markers(read_file(shared / "data/files/biosemi.bdf")))
    assert sum(counts[code] for code in ("11", "12", "21", "22")) == 16
    assert counts["100"] + counts["200"] == 16
    assert read_marker_table(shared / "data/walking/events.csv")[0] == Marker(1.414, "touchdown")
