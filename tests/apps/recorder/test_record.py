import dataclasses
import shutil
import sys
import time
import types

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.errors import LslEmgError
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo
from lsl_emg.streams import raw_inlet
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.config import load_pylsl
from lsl_emg.streams.discovery import Discovery
from lsl_emg.streams.outlet import Outlet, marker_info
from lsl_emg_apps.cli import main
from lsl_emg_apps.recorder import recording as session_module
from lsl_emg_apps.recorder import track
from lsl_emg_apps.recorder.recording import Session
from lsl_emg_apps.recorder.status import Status, StatusDisplay, StreamStatus
from tests.support.files.xdf import load_with_pyxdf, whole
from tests.support.lsl import unique_name, wait_until
from tests.support.programs.recording import Record


def emg_info(name):
    return SignalInfo(name=name, rate_hz=100.0, channels=(Channel("a", "uV"),))


def counting(start, stop):
    numbers = np.arange(start, stop)
    return Chunk(numbers[:, None].astype("f4"), 1 + numbers / 100)


def poll_until(session, condition):
    wait_until(lambda: session.poll() or condition(session.status().streams))


def foreign_outlet(name):
    """As many programs make them: with no source id and no description."""
    pylsl = load_pylsl()
    return pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 1, 100.0, "float32", ""))


def test_late_streams_join_and_restarted_ones_go_on(tmp_path, capsys):
    ours, foreign, changed = names = [unique_name(prefix) for prefix in ("S", "Lab's", "C")]
    session = Session(tmp_path / "run.xdf", names, Discovery().streams)
    session.poll()
    assert session.status().missing == names
    messages = []

    def count_connections():
        messages.append(capsys.readouterr().err)
        return "".join(messages).count("Recording ") + "".join(messages).count("is back")

    for run, unit in enumerate(("uV", "mV")):
        other = dataclasses.replace(emg_info(changed), channels=(Channel("a", unit),))
        plain = foreign_outlet(foreign)
        with Outlet(emg_info(ours)) as first, Outlet(other) as second:
            poll_until(session, lambda _, n=3 * run + 3: count_connections() == n)
            chunk = counting(run * 150, run * 150 + 100)
            plain.push_chunk(chunk.samples, chunk.times_s.tolist())
            first.push(chunk)
            second.push(chunk)
            poll_until(session, lambda all_, n=300 * run + 300: sum(s.n_samples for s in all_) == n)
            if run:
                session.close()
        del plain
    streams = load_with_pyxdf(tmp_path / "run.xdf", as_sent=True)
    for name in (ours, foreign):
        assert_array_equal(streams[name]["time_series"][:, 0], np.r_[0:100, 150:250])
    signals = [s for s in read_xdf(tmp_path / "run.xdf").signals if s.info.name == changed]
    assert [signal.info.channels[0].unit for signal in signals] == ["microvolts", "millivolts"]
    assert "".join([*messages, capsys.readouterr().err]).count("about 50 samples are lost") == 2


def test_two_senders_of_one_name_are_both_recorded(tmp_path):
    name = unique_name()
    outlets = [foreign_outlet(name), foreign_outlet(name)]
    session = Session(tmp_path / "run.xdf", [name], Discovery().streams)
    poll_until(session, lambda streams: len(streams) == 2)
    for value, outlet in enumerate(outlets):
        outlet.push_sample([value])
    poll_until(session, lambda streams: all(stream.n_samples for stream in streams))
    session.close()
    signals = read_xdf(tmp_path / "run.xdf").signals
    assert sorted(whole(signal).samples.tolist() for signal in signals) == [[[0]], [[1]]]


def test_odd_streams_do_not_keep_the_others_from_being_recorded(tmp_path, capsys):
    pylsl, names = load_pylsl(), [unique_name(), unique_name()]
    prefixed = pylsl.StreamInfo(names[0], "EEG", 1, 100.0, "float32", "id")
    prefixed.desc().append_child_value("vendor:gain", "24")
    no_channels = pylsl.StreamInfo(names[1], "EEG", 0, 100.0, "float32", "id")
    outlets = [pylsl.StreamOutlet(info) for info in (prefixed, no_channels)]
    session = Session(tmp_path / "run.xdf", names, Discovery().streams)
    poll_until(session, lambda _: "has no channels" in capsys.readouterr().err)
    poll_until(session, len)
    outlets[0].push_sample([3.0])
    poll_until(session, lambda streams: streams[0].n_samples)
    session.close()
    (stream,) = load_with_pyxdf(tmp_path / "run.xdf", as_sent=True).values()
    assert stream["info"]["desc"][0]["vendor_gain"] == ["24"]


def test_what_is_amiss_is_told_while_there_is_time_to_mend_it(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(raw_inlet, "SILENCE_S", 0.2)
    monkeypatch.setattr(track, "OFFSET_PATIENCE_S", 0.2)
    monkeypatch.setattr(session_module, "_MISSING_AFTER_S", 0.0)
    monkeypatch.setattr(raw_inlet.RawInlet, "clock_offset", lambda _: None)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: types.SimpleNamespace(free=5e6))
    expected = ("'absent' is missing", "sent nothing", "No clock offset", "Only 5.0 MB")
    messages = []

    def has_told_all(_):
        messages.append(capsys.readouterr().err)
        return all(text in "".join(messages) for text in expected)

    with Outlet(emg_info(unique_name())) as outlet:
        session = Session(tmp_path / "run.xdf", [outlet.info.name, "absent"], Discovery().streams)
        poll_until(session, has_told_all)
        assert not session.status().ready
        session.close()
    assert [("".join(messages)).count(text) for text in expected] == [1, 1, 1, 1]


def test_a_sender_in_unix_time_is_told_of_and_lined_up_for_every_reader(tmp_path, capsys):
    names, messages = [unique_name(), unique_name()], []
    with Outlet(emg_info(names[0])) as emg, Outlet(marker_info(names[1])) as cues:
        session = Session(tmp_path / "run.xdf", names, Discovery().streams)
        poll_until(session, lambda streams: len(streams) == 2)
        true_s = now_s() + np.arange(-99, 1) / 100
        emg.push(Chunk(np.zeros((100, 1), "f4"), true_s + time.time() - now_s()))
        cues.push_markers([Marker(true_s[50], "go")])
        poll_until(
            session, lambda _: messages.append(capsys.readouterr().err) or "Unix" in messages[-1]
        )
        poll_until(session, lambda streams: sum(each.n_samples for each in streams) == 101)
        session.close()
    assert "".join([*messages, capsys.readouterr().err]).count("not on LSL's clock") == 1
    recording = read_xdf(tmp_path / "run.xdf")
    assert "Unix time" in recording.warnings[0]
    assert_allclose(whole(recording.signals[0]).times_s, true_s, rtol=0, atol=0.02)
    assert_allclose(
        load_with_pyxdf(recording.path)[names[0]]["time_stamps"], true_s, rtol=0, atol=0.02
    )


def test_a_failure_in_a_streams_thread_reaches_the_user(tmp_path, capsys, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(XdfWriter, "add_stream", fail)
    with Outlet(emg_info(unique_name())) as outlet:
        session = Session(tmp_path / "run.xdf", [outlet.info.name], Discovery().streams)
        poll_until(session, lambda _: "failed: MemoryError" in capsys.readouterr().err)
        with pytest.raises(LslEmgError, match="not recorded in full"):
            session.close()


def test_a_killed_recorder_leaves_all_that_it_had_received(tmp_path):
    name, path = unique_name(), tmp_path / "new" / "run.xdf"
    with Outlet(emg_info(name)) as outlet, Record(path, [name]) as record:
        record.wait_until_ready()
        outlet.push(counting(0, 200))
        record.wait_for_samples(200)
        wait_until(lambda: read_xdf(path).signals[0].n_samples == 200)
        record.process.kill()
        record.wait()
    assert "cut off" in read_xdf(path).warnings[0]
    stream = load_with_pyxdf(path, as_sent=True)[name]
    assert_array_equal(stream["time_series"], counting(0, 200).samples)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a running process")
def test_a_disk_that_takes_no_more_ends_the_run_clearly(tmp_path):
    import resource

    name, path = unique_name(), tmp_path / "run.xdf"
    with Outlet(emg_info(name)) as outlet, Record(path, [name]) as record:
        record.wait_until_ready()
        resource.prlimit(record.process.pid, resource.RLIMIT_FSIZE, (20_000, 20_000))
        outlet.push(counting(0, 200))
        record.wait_for_samples(200)
        outlet.push(counting(200, 5000))
        assert record.wait() == 1
    assert record.stderr.count("error: The recording has stopped") == 1
    assert "Traceback" not in record.stderr
    assert len(load_with_pyxdf(path, as_sent=True)[name]["time_stamps"]) >= 200


@pytest.mark.slow
def test_a_required_stream_that_never_came_fails_and_the_file_is_kept(tmp_path, capsys):
    arguments = ["record", str(tmp_path / "run.xdf"), "--stream", "absent", "--seconds", "0.1"]
    assert main(arguments) == 1
    assert "lacks the required stream 'absent'" in capsys.readouterr().err
    first = (tmp_path / "run.xdf").read_bytes()
    assert main(arguments) == 2
    assert "never overwritten" in capsys.readouterr().err
    assert (tmp_path / "run.xdf").read_bytes() == first


def test_the_true_rate_comes_from_the_timestamps(tmp_path):
    with Outlet(emg_info(unique_name())) as outlet:
        session = Session(tmp_path / "run.xdf", [outlet.info.name], Discovery().streams)
        poll_until(session, len)
        for start in (0, 200):
            chunk = counting(start, start + 200)
            outlet.push(Chunk(chunk.samples, chunk.times_s / 0.98))
            poll_until(session, lambda streams, n=start + 200: streams[0].n_samples == n)
        assert session.status().streams[0].rate_hz == pytest.approx(98.0)
        session.close()


def test_the_status_line_shows_time_size_disk_and_trouble_first(capsys):
    streams = [
        StreamStatus(
            name=name, connected=True, silent=silent, n_samples=7, rate_hz=rate_hz, n_gaps=0
        )
        for name, silent, rate_hz in (("M", False, None), ("S", False, 999.84), ("E", True, 0))
    ]
    sizes = {"seconds": 65, "bytes": 2.5e6, "free_bytes": 8e10}
    status = Status(path="", recording=True, ready=False, missing=["X"], streams=streams, **sizes)
    StatusDisplay(as_json=False).show(status)
    line = "0:01:05 | 2.5 MB | 80.0 GB free | X MISSING | E SILENT | S 999.8 Hz | M 7\n"
    assert capsys.readouterr().err == line
