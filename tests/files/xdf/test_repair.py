import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from lsl_emg.files.xdf import chunks
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.files.xdf.repair import repair_xdf
from lsl_emg_apps.cli import main
from tests.support.files.xdf import load_with_pyxdf, whole


@pytest.fixture
def repaired(tmp_path, capsys):
    """Runs the command on these bytes, and returns pyxdf's streams and the report."""

    def repair(data):
        (tmp_path / "in.xdf").write_bytes(data)
        assert main(["repair", str(tmp_path / "in.xdf"), str(tmp_path / "out.xdf")]) == 0
        assert (tmp_path / "in.xdf").read_bytes() == data
        assert read_xdf(tmp_path / "out.xdf").warnings == ()
        return load_with_pyxdf(tmp_path / "out.xdf", as_sent=True), capsys.readouterr().out

    return repair


def test_a_whole_file_loses_nothing(handmade, repaired):
    streams, report = repaired(handmade.data)
    assert_array_equal(streams["emg"]["time_series"], handmade.sent["emg"].samples)
    assert "No chunk was damaged" in report
    assert report.count("none lost") == 2


def test_a_cut_off_file_gets_footers(handmade, repaired):
    streams, report = repaired(handmade.data[: handmade.spans["emg"][7][0] + 50])
    assert streams["emg"]["footer"]["info"]["sample_count"] == ["140"]
    assert streams["cues"]["time_series"] == handmade.sent["cues"].samples[:7].tolist()
    assert "50 bytes were lost" in report
    assert "cut off" in report


def test_damage_costs_only_the_chunk_that_it_hits(handmade, repaired):
    start, _ = handmade.spans["emg"][2]
    streams, report = repaired(handmade.data[:start] + b"\xff" * 40 + handmade.data[start + 40 :])
    kept_s = np.delete(handmade.sent["emg"].times_s, slice(40, 60))
    assert_array_equal(streams["emg"]["time_stamps"], kept_s)
    assert len(streams["cues"]["time_series"]) == 10
    assert "about 20 lost between 0.390 s and 0.600 s" in report


def test_a_spoilt_start_costs_only_the_stream_whose_description_it_hits(handmade, repaired):
    streams, report = repaired(bytes(100) + handmade.data[100:])
    assert list(streams) == ["cues"]
    assert len(streams["cues"]["time_series"]) == 10
    assert "not listed below" in report


def test_times_that_damage_makes_unsure_are_told(handmade, repaired):
    unstamped = chunks.encode_chunk(3, chunks.encode_length(1) + struct.pack("<Bff", 0, 1, 2), 1)
    _, report = repaired(handmade.data[: handmade.spans["emg"][2][0]] + b"junk" + unstamped)
    assert "may be too early" in report


@given(place=st.floats(0, 1), length=st.integers(1, 900), seed=st.integers(0, 9))
def test_every_chunk_outside_the_damage_is_saved(handmade, tmp_path_factory, place, length, seed):
    first, last = handmade.spans["emg"][0][0], handmade.spans["cues"][-1][1]
    start = first + round(place * (last - first))
    junk = np.random.default_rng(seed).bytes(length) if seed else bytes(length)
    folder = tmp_path_factory.mktemp("repair")
    (folder / "in.xdf").write_bytes(handmade.data[:start] + junk + handmade.data[start + length :])
    repair_xdf(folder / "in.xdf", folder / "out.xdf")
    for signal in read_xdf(folder / "out.xdf").signals:
        name = signal.info.name
        sent_s = handmade.sent[name].times_s.reshape(10, -1)
        is_spared = [b <= start or a >= start + length for a, b in handmade.spans[name]]
        assert np.isin(sent_s[is_spared], whole(signal).times_s).all()


def test_nothing_is_overwritten_and_no_empty_copy_is_left(handmade, tmp_path, capsys):
    recording, text, copy = (tmp_path / name for name in ("run.xdf", "notes.txt", "copy.xdf"))
    recording.write_bytes(handmade.data)
    text.write_text("no recording")
    for source, target in ((recording, recording), (text, copy), (tmp_path / "absent", copy)):
        assert main(["repair", str(source), str(target)]) == 2
    assert recording.read_bytes() == handmade.data
    assert not copy.exists()
    assert "already exists" in capsys.readouterr().err
