import errno
import io
import os
import sys
import threading
import types

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.xdf import chunks, disk
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from lsl_emg.model.stream_xml import SAMPLE_FORMATS
from tests.support.files.xdf import extreme_samples, load_with_pyxdf, stream_xml, whole, write_xdf
from tests.support.lsl import TIMEOUT_S, wait_until

INFO = SignalInfo(name="S", rate_hz=100.0, channels=(Channel("a"),))
CHUNK = Chunk(np.ones((100, 1)), np.arange(100) / 100)


@pytest.mark.parametrize("sample_format", SAMPLE_FORMATS)
def test_pyxdf_and_we_read_back_every_sample_format(tmp_path, sample_format):
    channels = (Channel("a<b", "µV"), Channel("c"))
    info = SignalInfo(name="R&D", rate_hz=100.0, channels=channels, sample_format=sample_format)
    sent = Chunk(extreme_samples(sample_format, 600), 9.5 + np.arange(600) / 100)
    path = write_xdf(tmp_path / "run.xdf", [(info, sent)])
    stream = load_with_pyxdf(path)["R&D"]
    assert_array_equal(np.array(stream["time_series"], sent.samples.dtype), sent.samples)
    footer = stream["footer"]["info"]
    assert footer["sample_count"] == ["600"]
    assert (footer["first_timestamp"], footer["last_timestamp"]) == (["9.5"], ["15.49"])
    assert footer["clock_offsets"][0]["offset"][0]["value"] == ["0.0"]
    assert path.read_bytes().count(chunks.BOUNDARY_MARK) >= 2
    (signal,) = read_xdf(path).signals
    assert signal.info == info
    assert_array_equal(whole(signal).samples, sent.samples)
    assert_array_equal(whole(signal).times_s, sent.times_s)


def test_a_control_character_in_a_description_does_not_spoil_the_file(tmp_path):
    info = SignalInfo(name="a\x01b", rate_hz=100.0, channels=(Channel("a"),))
    assert list(load_with_pyxdf(write_xdf(tmp_path / "run.xdf", [(info, CHUNK)]))) == ["a\ufffdb"]


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "run.xdf").write_text("yesterday")
    with pytest.raises(InputError, match="already exists"):
        XdfWriter(tmp_path / "run.xdf")
    with pytest.raises(InputError, match="Cannot create"):
        XdfWriter(tmp_path / "run.xdf" / "inside.xdf")
    assert (tmp_path / "run.xdf").read_text() == "yesterday"


def test_a_full_disk_is_an_error_that_leaves_whole_chunks(tmp_path, monkeypatch):
    class SmallDisk(io.FileIO):
        def write(self, data):
            if self.tell() >= 5000:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: 5000 - self.tell()])

    monkeypatch.setattr(disk, "FileIO", SmallDisk)
    sent = Chunk(np.ones((1000, 1)), np.arange(1000) / 100)
    with pytest.raises(LslEmgError, match=r"No space left.*can be read"):
        write_xdf(tmp_path / "run.xdf", [(INFO, sent)], chunk_size=100)
    assert len(load_with_pyxdf(tmp_path / "run.xdf")["S"]["time_stamps"]) == 300


def test_a_stalled_disk_holds_up_no_caller(tmp_path, monkeypatch):
    awake = threading.Event()

    class SleepingDisk(io.FileIO):
        def write(self, data):
            awake.wait(TIMEOUT_S)
            return super().write(data)

    monkeypatch.setattr(disk, "FileIO", SleepingDisk)
    writer = XdfWriter(tmp_path / "run.xdf")
    stream_id = writer.add_stream(stream_xml(INFO))
    for _ in range(50):
        writer.add_samples(stream_id, CHUNK)
    assert writer.file.n_bytes == 0
    awake.set()
    writer.close()
    assert read_xdf(tmp_path / "run.xdf").signals[0].n_samples == 5000


def test_the_file_is_synced_and_a_slow_sync_holds_up_no_write(tmp_path, monkeypatch):
    syncing, synced = threading.Event(), threading.Event()

    def slow_sync(descriptor):
        if os.path.samestat(os.fstat(descriptor), (tmp_path / "run.xdf").stat()):
            syncing.set()
            synced.wait(2 * TIMEOUT_S)

    monkeypatch.setattr(disk, "SYNC_INTERVAL_S", 0.01)
    monkeypatch.setattr(disk, "sync_to_disk", slow_sync)
    writer = XdfWriter(tmp_path / "run.xdf")
    assert syncing.wait(TIMEOUT_S)
    writer.add_samples(writer.add_stream(stream_xml(INFO)), CHUNK)
    wait_until(lambda: writer.file.backlog_bytes == 0)
    assert read_xdf(tmp_path / "run.xdf").signals[0].n_samples == 100
    synced.set()
    writer.close()


@pytest.mark.parametrize("has_full_sync", [True, False])
def test_macos_is_asked_to_reach_the_disk_itself(monkeypatch, has_full_sync):
    calls = []

    def fcntl(_, command):
        calls.append(command)
        if not has_full_sync:
            raise OSError

    monkeypatch.setitem(sys.modules, "fcntl", types.SimpleNamespace(fcntl=fcntl, F_FULLFSYNC=51))
    monkeypatch.setattr(disk, "sys", types.SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    disk.sync_to_disk(3)
    assert calls == ([51] if has_full_sync else [51, "fsync"])
