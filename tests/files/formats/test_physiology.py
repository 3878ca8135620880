"""BrainVision, WFDB, BIOPAC and Spike2."""

import datetime
import struct

import bioread
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.signals import Marker
from tests.support.files.recordings import EMG, assert_emg
from tests.support.files.xdf import whole

NAMES = ["Biceps", "Triceps"]
CODES = np.round(EMG * 10_000).astype("<i2")


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "day [1] é").mkdir()
    return folder


def write_brainvision(folder, number_format, samples):
    header = (
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=run.dat\nMarkerFile=run.vmrk\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\n"
        "NumberOfChannels=4\nSamplingInterval=1000\n"
        f"[Binary Infos]\nBinaryFormat={number_format}\n[Channel Infos]\n"
        "Ch1=C3,,0.1,µV\nCh2=C4,,0.1,µV\nCh3=Biceps,,0.1,µV\nCh4=Triceps,,0.1,\n"
    )
    markers = (
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Common Infos]\nCodepage=UTF-8\n"
        "DataFile=run.dat\n[Marker Infos]\nMk1=New Segment,,1,1,0,20240506100000000000\n"
        "Mk2=Stimulus,S  1,101,1,0\nMk3=Comment,left/right,301,1,0\n"
    )
    (folder / "run.vhdr").write_text(header, encoding="utf-8")
    (folder / "run.vmrk").write_text(markers, encoding="utf-8")
    np.c_[samples, samples].tofile(folder / "run.dat")


@pytest.mark.parametrize(("number_format", "dtype"), [("INT_16", "<i2"), ("IEEE_FLOAT_32", "<f4")])
def test_brainvision(folder, number_format, dtype):
    write_brainvision(folder, number_format, CODES.astype(dtype))
    for name in ("run.vhdr", "run.dat", "run.vmrk"):
        assert_emg(recording := read_file(folder / name), NAMES, "µV", emg=CODES / 10, atol=1e-3)
        assert recording_markers(recording) == [Marker(0.1, "S  1"), Marker(0.3, "left/right")]
    assert "C3, C4 (EEG)" in recording.notes[0]
    assert find_recordings(folder) == [folder / "run.vhdr"]
    (folder / "run.dat").unlink()
    with pytest.raises(InputError, match=r"run\.dat, which is not beside it"):
        read_file(folder / "run.vhdr")


def test_brainvision_renamed_in_a_code_page_and_with_a_label_twice(folder):
    write_brainvision(folder, "INT_16", CODES)
    for old in list(folder.iterdir()):
        new = old.rename(old.with_stem("new"))
        if new.suffix != ".dat":
            text = new.read_text("utf-8").replace("UTF-8", "ANSI").replace("left/right", "Stoß")
            new.write_text(text.replace("Triceps", "Biceps"), "cp1252")
    recording = read_file(folder / "new.vhdr")
    assert_emg(recording, ["Biceps", "Biceps-2"], "µV", emg=CODES / 10, atol=1e-3)
    assert recording_markers(recording)[1] == Marker(0.3, "Stoß")
    assert find_recordings(folder) == [folder / "new.vhdr"]
    (folder / "new.vmrk").unlink()
    assert "run.vmrk, which is not beside it" in read_file(folder / "new.vhdr").warnings[0]


@pytest.mark.parametrize("unit", ["mV", "µV"])
def test_wfdb(folder, unit):
    codes = np.tile(CODES, (120, 1))  # more than one chunk
    (folder / "run.hea").write_text(
        f"run 3 500 {len(codes) // 2}\nrun.dat 16x2 10000/{unit} 16 0 0 0 0 Biceps\n"
        f"run.dat 16x2 10000/{unit} 16 0 0 0 0 Triceps\nrun.dat 16 1/N 16 0 0 0 0 Force\n",
        encoding="utf-8",
    )
    pairs = codes.T.reshape(2, -1, 2)
    np.c_[pairs[0], pairs[1], codes[::2, 0]].tofile(folder / "run.dat")
    notes = {"symbol": ['"', "N"], "aux_note": ["go", ""], "write_dir": str(folder)}
    wfdb.wrann("run", "atr", np.array([50, 150]), **notes)
    assert_emg(recording := read_file(folder / "run.dat"), NAMES, unit, emg=codes / 10_000)
    assert (recording.signals[1].info.type, recording.signals[1].info.rate_hz) == ("Force", 500)
    assert recording_markers(recording) == [Marker(0.1, "go"), Marker(0.3, "N")]
    assert find_recordings(folder) == [folder / "run.hea"]
    (folder / "run.dat").unlink()
    with pytest.raises(InputError, match=r"run\.dat, which is not beside it"):
        read_file(folder / "run.hea")


@pytest.mark.parametrize("gain", ["", " 0", " 0.0(0)/mV 16 0 0 0 0 EMG"])
def test_a_wfdb_signal_with_no_gain_has_no_unit(folder, gain):
    CODES[:, 0].tofile(folder / "run.dat")
    (folder / "run.hea").write_text(f"run 1 1000 600\nrun.dat 16{gain}\n")
    assert_emg(recording := read_file(folder / "run.hea"), emg=CODES[:, :1] / 200)
    assert "no gain" in recording.warnings[0]


@pytest.mark.parametrize(("gain", "unit"), [("0", None), ("200", "mV"), ("200/µV", "µV")])
def test_wfdb_segments_state_the_unit(folder, gain, unit):
    for name, codes in zip("ab", np.split(CODES[:, 0], 2), strict=True):
        codes.tofile(folder / f"{name}.dat")
        header = f"{name} 1 1000 300\n{name}.dat 16 {gain} 16 0 0 0 0 EMG\n"
        (folder / f"{name}.hea").write_text(header, encoding="utf-8")
    (folder / "run.hea").write_text("run/2 1 1000 600\na 300\nb 300\n")
    assert_emg(read_file(folder / "run.hea"), unit=unit, emg=CODES[:, :1] / 200)


def test_a_renamed_wfdb_copy_does_not_give_its_originals_samples(folder):
    for name in ("run", "copy"):
        CODES[:, 0].tofile(folder / f"{name}.dat")
        (folder / f"{name}.hea").write_text("run 1 1000 600\nrun.dat 16 200\n")
    assert_emg(read_file(folder / "copy.hea"), unit="mV", emg=CODES[:, :1] / 200)
    CODES[:, 1].tofile(folder / "copy.dat")
    with pytest.raises(InputError, match=r"run\.dat.*copy\.dat"):
        read_file(folder / "copy.hea")


def write_biopac(path, markers):
    data = struct.pack("<hiihhhd", 0, 37, 4096, 2, 0, 0, 1.0).ljust(4096, b"\0")
    for number, name in enumerate(NAMES):
        fields = (256, number, name.encode(), b"mV", len(CODES), 1e-4, 0.0, number)
        data += struct.pack("<ih40s22x20siddh", *fields).ljust(256, b"\0")
    data += struct.pack("<6h", 4, 0, 2, 2, 2, 2) + CODES.tobytes()
    items = b"".join(struct.pack("<i6xh", at, len(x)) + x.encode() + b"\0" for at, x in markers)
    path.write_bytes(data + struct.pack("<ii", len(items), len(markers)) + items + bytes(100))
    return path


@pytest.mark.parametrize("origin", [0, -34_304])
def test_biopacs_appended_segments_are_parted_by_a_gap(folder, origin):
    marks = [(0, "Segment 1"), (100, "go"), (400, "Segment 2"), (500, "stop")]
    recording = read_file(write_biopac(folder / "run.acq", [(origin + n, x) for n, x in marks]))
    chunk = whole(recording.signals[0])
    assert_allclose(chunk.samples, EMG, atol=1e-6)
    assert_allclose(chunk.times_s[[0, 399, 400, 599]], [0, 0.399, 1.4, 1.599])
    assert_allclose([marker.time_s for marker in recording_markers(recording)], [0, 0.1, 1.4, 1.5])
    assert "gives no length" in recording.warnings[0]


def test_biopacs_dates_tell_how_long_a_pause_was(folder, monkeypatch):
    def read_as_version_5(file, read=bioread.read):
        found = read(file)
        for mark, minute in zip(found.event_markers, (0, 1), strict=True):
            mark.type_code, mark.date_created_utc = "apnd", datetime.datetime(2024, 5, 6, 9, minute)
        return found

    monkeypatch.setattr(bioread, "read", read_as_version_5)
    recording = read_file(write_biopac(folder / "run.acq", [(0, "rest"), (400, "grip")]))
    assert_allclose(whole(recording.signals[0]).times_s[[399, 400]], [0.399, 60])
    assert recording_markers(recording)[1] == Marker(pytest.approx(60), "grip")
    assert "gives no length" not in recording.warnings[0]


def test_biopac(folder):
    path = write_biopac(folder / "run.acq", [(100, "go")])
    assert_emg(recording := read_file(path), NAMES, "mV")
    assert recording_markers(recording) == [Marker(0.1, "go")]
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        read_file(path)


def write_spike2(path, channels, starts_low=False):
    """Each channel is a title, a kind and blocks: first tick, last tick, count and bytes."""
    data = bytearray(512 + 140 * len(channels))
    struct.pack_into("<h10s8xhh6xh12xd", data, 0, 6, b"(C) CED 87", 10, 1, len(channels), 1e-6)
    for number, (title, kind, blocks) in enumerate(channels):
        at, counted = 512 + 140 * number, bytes([len(title)]) + title.encode()
        struct.pack_into("<i4xh", data, at + 6, len(data), len(blocks))
        struct.pack_into("<i2x10s4xBxff6s", data, at + 102, 100, counted, kind, 0.65536, 0, b"\2mV")
        if kind == 4:
            data[at + 124] = starts_low
        for first, last, count, body in blocks:
            following = len(data) + 20 + len(body)
            data += struct.pack("<4i2h", -1, following, first, last, number + 1, count) + body
    path.write_bytes(data)


@pytest.mark.slow
@pytest.mark.parametrize("pause_s", [0, 2])
def test_spike2(folder, pause_s):
    later = 40_000 + pause_s * 100_000
    channels = [
        (name, 1, [(i, i + 39_900, 400, CODES[:400, i].tobytes())]) for i, name in enumerate(NAMES)
    ]
    for i, (_, _, blocks) in enumerate(channels):
        blocks.append((later + i, later + i + 19_900, 200, CODES[400:, i].tobytes()))
    channels.append(("Keyboard", 5, [(10_000, 10_000, 1, struct.pack("<i4s", 10_000, b"a"))]))
    channels.append(("Stim", 3, [(later, later, 1, struct.pack("<i", later))]))
    write_spike2(path := folder / "run.smr", channels)
    recording = read_file(path)
    info, chunk = recording.signals[0].info, whole(recording.signals[0])
    assert (info.labels, info.rate_hz, info.channels[0].unit) == (tuple(NAMES), 1000, "mV")
    assert_allclose(chunk.samples, EMG, atol=1e-6)
    assert_allclose(chunk.times_s[[0, 399, 400]], [0, 0.399, 0.4 + pause_s], atol=1e-6)
    markers = [(round(marker.time_s, 6), marker.text) for marker in recording_markers(recording)]
    assert markers == [(0.1, "a"), (0.4 + pause_s, "Stim")]


@pytest.mark.parametrize("starts_low", [True, False])
def test_a_spike2_level_tells_its_rises_from_its_falls(folder, starts_low):
    emg = ("Biceps", 1, [(0, 59_900, 600, CODES[:, 0].tobytes())])
    edges = [(n, n, 1, struct.pack("<i", n)) for n in (10_000, 20_000, 30_000)]
    write_spike2(path := folder / "run.smr", [emg, ("Stim", 4, edges)], starts_low)
    texts = ["Stim/low", "Stim", "Stim/low", "Stim"][starts_low:][:3]
    assert [marker.text for marker in recording_markers(read_file(path))] == texts


@pytest.mark.parametrize(
    "spans",
    [
        ([(0, 500)], [(100, 600)]),
        ([(50, 600)], [(0, 300), (400, 600)]),
        ([(0, 200), (300, 600)], [(300, 600)]),
        ([(20, 100), (100, 200), (500, 600)], [(30, 250), (260, 270), (450, 550)]),
    ],
)
def test_spike2_channels_start_and_pause_each_at_its_own_time(folder, spans):
    expected, channels = np.full(EMG.shape, np.nan), []
    for i, own in enumerate(spans):
        blocks = []
        for start, stop in own:
            expected[start:stop, i] = EMG[start:stop, i]
            body = CODES[start:stop, i].tobytes()
            blocks.append((100 * start + i, 100 * (stop - 1) + i, stop - start, body))
        channels.append((NAMES[i], 1, blocks))
    write_spike2(path := folder / "run.smr", channels)
    chunk = whole(read_file(path).signals[0])
    rows = np.flatnonzero(~np.isnan(expected).all(axis=1))
    assert_allclose(chunk.samples, expected[rows], atol=1e-6)
    assert_allclose(chunk.times_s, rows / 1000, atol=2e-5)
