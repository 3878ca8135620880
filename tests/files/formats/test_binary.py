"""Binary formats, each written by its own library."""

import datetime
import re
import struct
import sys
import warnings
import wave
import zipfile

import c3d
import edfio
import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat, wavfile

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import Marker
from tests.support.files.recordings import EMG, TIMES_S, assert_emg, rows
from tests.support.files.xdf import whole

NAMES = ["Biceps", "Triceps"]
CELLS = np.array(NAMES, dtype=object)
CODES = np.round(EMG * 10_000).astype(np.int16)


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "trial é.dat"


@pytest.mark.parametrize("array", [EMG, EMG.T, EMG.T.copy(), EMG[None], EMG.astype(">f8")])
def test_npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)
    assert_emg(read_file(path, rate_hz=1000, unit="mV"), ["ch1", "ch2"], "mV")


@pytest.mark.parametrize("array", [np.zeros((4, 4, 9)), np.array([{}]), EMG * 1j, np.zeros(0)])
def test_npy_without_a_signal_is_refused(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=r"Save|no samples"):
        read_file(tmp_path / "a.npy", rate_hz=1000)


def test_npz(tmp_path):
    np.savez(tmp_path / "a.npz", emg=EMG, fs=1000, channel_names=NAMES, labels=np.arange(600) // 99)
    assert_emg(read_file(tmp_path / "a.npz"), NAMES)


MATLAB = {
    "matrix": ({"data": EMG, "Fs": 1000}, None, None),
    "rows": (
        {"emg": EMG.T, "acc": EMG.T, "stimulus": TIMES_S > 0.3, "frequency": 1000},
        None,
        None,
    ),
    "vectors": ({"Biceps": EMG[:, 0], "t": TIMES_S, "Triceps": EMG[:, 1]}, NAMES, None),
    "time inside": ({"recording": np.c_[TIMES_S, EMG]}, None, None),
    "struct": (
        {"s": {"emg": EMG, "labels": CELLS, "unit": "mV", "info": {"srate": 1000}}},
        NAMES,
        "mV",
    ),
    "two rates": ({"emg": EMG, "emg_fs": 1000, "force": EMG[:60, 0], "force_fs": 100}, None, None),
    "biopac": (
        {"data": EMG, "isi": 1, "isi_units": "ms", "labels": NAMES, "units": ["mV"] * 2},
        NAMES,
        "mV",
    ),
    "spike2": (
        {
            f"t1_Ch{i}": {"title": NAMES[i], "interval": 0.001, "units": "mV", "values": EMG[:, i]}
            for i in (0, 1)
        },
        NAMES,
        "mV",
    ),
    "delsys": (
        {
            "Data": np.r_[EMG.T, EMG.T[:1]],
            "Fs": [1000, 1000, 148],
            "Channels": ["EMG 1", "EMG 2", "ACC X"],
            "Time": [TIMES_S, TIMES_S, TIMES_S * 1000 / 148],
        },
        ["EMG 1", "EMG 2"],
        None,
    ),
    "delsys, a slow sensor first": (
        {
            "Data": np.r_[EMG.T[:1], EMG.T],
            "Channels": ["ACC X", "EMG 1", "EMG 2"],
            "Time": [TIMES_S * 10 * (TIMES_S < 0.06), TIMES_S, TIMES_S],
        },
        ["EMG 1", "EMG 2"],
        None,
    ),
    "eeglab": ({"EEG": {"data": EMG.T, "srate": 1000, "labels": CELLS}}, NAMES, None),
    "rate deep in a header": ({"emg": EMG, "header": {"daq": {"fs_kHz": 1}}}, None, None),
    "interval": ({"emg": EMG, "Ts": 0.001}, None, None),
    "labchart": (
        {
            "data": EMG.T.ravel(),
            "datastart": [[1], [601]],
            "dataend": [[600], [1200]],
            "titles": NAMES,
            "samplerate": [[1000], [1000]],
            "unittext": "V",
            "unittextmap": [[1], [1]],
        },
        NAMES,
        "V",
    ),
}


@pytest.mark.parametrize("name", MATLAB)
def test_matlab(path, name):
    variables, labels, unit = MATLAB[name]
    savemat(path, variables, appendmat=False, do_compression=True)
    assert_emg(read_file(path), labels, unit)


def test_matlab_trials_in_cells_are_signals_of_their_own(tmp_path):
    trials = np.empty(2, dtype=object)
    trials[:] = [EMG, -EMG]
    savemat(tmp_path / "a.mat", {"emg": trials, "fs": 1000})
    first, second = read_file(tmp_path / "a.mat").signals
    assert (first.info.name, second.info.name) == ("a-emg.1", "a-emg.2")
    assert_allclose(whole(second).samples, -EMG)


def test_a_shorter_force_has_its_own_rate_or_a_warning(tmp_path):
    variables = {"emg_raw": EMG, "force_raw": EMG[:60, 0], "fs_emg": 1000}
    savemat(tmp_path / "a.mat", variables)
    assert "fs_force" in read_file(tmp_path / "a.mat").warnings[0]
    savemat(tmp_path / "b.mat", variables | {"fs_force": 100})
    recording = read_file(tmp_path / "b.mat")
    assert [signal.info.rate_hz for signal in recording.signals] == [1000, 100]
    assert recording.warnings == ()


def test_a_pandas_frame_in_hdf5(path):
    with h5py.File(path, "w") as file:
        file["df/axis1"] = np.arange(600)
        file["df/block0_items"], file["df/block0_values"] = np.bytes_(NAMES), EMG
        file["df/block1_items"] = np.bytes_(["time_ms"])
        file["df/block1_values"] = np.arange(600)[:, None]
        file["df"].attrs["pandas_type"] = np.bytes_("frame")
    assert_emg(read_file(path), NAMES)


def test_tdms_with_an_interval_in_milliseconds(path):
    properties = {"wf_increment": 0.5, "wf_xunit_string": "ms"}
    with nptdms.TdmsWriter(path) as writer:
        writer.write_segment([nptdms.ChannelObject("g", "EMG", EMG[:, 0].copy(), properties)])
    assert_emg(read_file(path), ["EMG"], emg=EMG[:, :1], rate_hz=2000)


def test_a_sheets_table_may_start_in_any_column(tmp_path):
    book = openpyxl.Workbook()
    header = [[f"Channel 1: '{name}', 600 values, engineering units: mV"] for name in NAMES]
    for row in header + EMG.tolist():
        book.active.append([None, *row])
    book.save(tmp_path / "a.xlsx")
    assert_emg(read_file(tmp_path / "a.xlsx", rate_hz=1000), NAMES, "mV")


def test_only_the_uhd_folders_give_a_rate(tmp_path):
    (folder := tmp_path / "S01/E1/U").mkdir(parents=True)
    for parent in (folder, tmp_path):
        savemat(parent / "HDGP.mat", {"data": np.tile(EMG, 3).T})
    recording = read_file(folder / "HDGP.mat")
    assert_emg(recording, emg=np.tile(EMG, 3), rate_hz=1927)
    assert "1927" in recording.warnings[0]
    with pytest.raises(InputError, match="--rate"):
        read_file(tmp_path / "HDGP.mat")


def test_matlab_7_3(path):
    emg = np.tile(EMG, (5, 1))
    with h5py.File(path, "w", userblock_size=512) as file:
        file["s/data"], file["s/fs"] = emg.T, [[1000.0]]
        for name in NAMES:
            file[f"#refs#/{name}"] = np.array([[ord(letter)] for letter in name], np.uint16)
            file[f"#refs#/{name}"].attrs["MATLAB_class"] = np.bytes_("char")
        references = [[file[f"#refs#/{name}"].ref] for name in NAMES]
        file.create_dataset("s/labels", data=references, dtype=h5py.ref_dtype)
    recording = read_file(path)
    assert recording.format == "MATLAB 7.3"
    assert_emg(recording, NAMES, emg=emg)


def test_hdf5_with_attributes(path):
    with h5py.File(path, "w") as file:
        file["session/emg"] = EMG
        file["session/emg"].attrs.update(sampling_rate=1000, units="mV", labels=NAMES)
        file["session/loop"] = h5py.SoftLink("/session")
    assert_emg(read_file(path), NAMES, "mV")


def test_opensignals_hdf5(path):
    with h5py.File(path, "w") as file:
        raw = file.create_group("00:07/raw")
        raw.parent.attrs["sampling rate"] = 1000
        raw["nSeq"] = np.arange(600)[:, None]
        for number, sensor in enumerate(("EMG", "EMG", "XYZ")):
            raw[f"channel_{number}"] = CODES[:, number % 2, None]
            raw[f"channel_{number}"].attrs.update(label=f"CH{number}", sensor=sensor)
    assert_emg(read_file(path), ["CH0", "CH1"], emg=CODES)


@pytest.mark.parametrize("kind", ["Edf", "Bdf"])
def test_edf_and_bdf(path, kind):
    signal = getattr(edfio, f"{kind}Signal")
    signals = [signal(EMG[:, i], 1000, label=NAMES[i], physical_dimension="mV") for i in (0, 1)]
    signals += [signal(EMG[:, 0], 1000, label="Status"), signal(EMG[:60, 0], 100, label="Force")]
    notes = [edfio.EdfAnnotation(0.35, None, "go")]
    getattr(edfio, kind)(signals, data_record_duration=0.1, annotations=notes).write(path)
    recording = read_file(path)
    assert_emg(recording, NAMES, "mV", atol=1e-4)
    assert [signal.info.type for signal in recording.signals] == ["EMG", "Force", "Misc", "Markers"]
    assert whole(recording.signals[-1]).times_s == pytest.approx([0.35])
    path.write_bytes(path.read_bytes()[:-10])
    cut = read_file(path)
    assert cut.signals[0].n_samples == 500 and "cut short" in cut.warnings[0]


def test_an_interrupted_edf_keeps_its_gap(path):
    signals = [edfio.EdfSignal(EMG[:, 0], 200, label="EMG")]
    edfio.Edf(signals, annotations=[]).write(path)
    path.write_bytes(path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+2\x14", b"+7\x14"))
    assert whole(read_file(path).signals[0]).times_s[399:401] == pytest.approx([1.995, 7])


def test_c3d(path):
    writer = c3d.Writer(point_rate=100, analog_rate=1000)
    analog = np.c_[EMG[:, 0], EMG].astype(np.float32)
    for frame in np.split(analog, 60):
        writer.add_frames([(np.zeros((1, 5), np.float32), frame.T)])
    writer.set_point_labels(["LASI"])
    writer.set_analog_labels(["Force.Fz1", *NAMES])
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    recording = read_file(path)
    assert_emg(recording, NAMES, atol=1e-6)
    assert recording.signals[1].info.type == "Misc"


def c3d_of(path, emg, first_frame=1, **groups):
    """Two samples a frame. The library writes slowly, so the frames are put in afterwards."""
    writer = c3d.Writer(point_rate=500, analog_rate=1000)
    writer.add_frames([(np.zeros((1, 5), np.float32), emg[:2].T.astype(np.float32))])
    writer.set_point_labels(["LASI"])
    writer.set_analog_labels(NAMES)
    for name, fill in groups.items():
        fill(writer.get_create(name))
    with path.open("wb") as file, warnings.catch_warnings(action="ignore"):
        writer.write(file)
    data = bytearray(path.read_bytes())
    n_frames = len(emg) // 2
    data[6:10] = struct.pack("<HH", first_frame, min(first_frame + n_frames - 1, 65_535))
    data[(struct.unpack_from("<H", data, 16)[0] - 1) * 512 :] = (
        np.c_[np.zeros((n_frames, 4)), emg.reshape(-1, 4)].astype("<f4").tobytes()
    )
    path.write_bytes(data + bytes(-len(data) % 512))


def test_c3d_with_more_frames_than_its_header_counts(path):
    emg = np.tile(EMG, (221, 1))
    c3d_of(path, emg)
    assert_emg(recording := read_file(path), NAMES, emg=emg, atol=1e-6)
    assert recording.warnings == ()


def test_c3d_events_count_from_the_trials_first_frame(path):
    def events(group):
        group.add("USED", "", 2, "<H", 2)
        group.add_array("TIMES", "", np.float32([[1, 0.25], [1, 0.5]]))
        group.add_str("CONTEXTS", "", "Left   General", 7, 2)
        group.add_str("LABELS", "", "Foot StrikeSync       ", 11, 2)

    c3d_of(path, EMG, first_frame=30_001, EVENT=events)
    assert recording_markers(read_file(path)) == [
        Marker(0.25, "Left Foot Strike"),
        Marker(0.5, "Sync"),
    ]


@pytest.mark.parametrize("padding", [b"\0", b" ", b"\xff"])
@pytest.mark.parametrize("notes", [None, [edfio.EdfAnnotation(1.5, None, "süd")]])
def test_padding_after_an_edfs_last_record_is_no_samples(path, padding, notes):
    edfio.Edf([edfio.EdfSignal(EMG[:, 0], 200, label="EMG")], annotations=notes).write(path)
    data = path.read_bytes().replace("süd".encode(), "süd.".encode("cp1252"))
    path.write_bytes(data + padding * 5000)
    assert_emg(recording := read_file(path), emg=EMG[:, :1], rate_hz=200, atol=1e-4)
    assert recording_markers(recording) == [Marker(1.5, "süd.")] * bool(notes)


@pytest.mark.parametrize("notes", [None, []])
def test_an_edf_whose_records_have_a_length_of_0(path, notes):
    signals = [edfio.EdfSignal(EMG[:, 0], 1000, label="EMG")]
    edfio.Edf(signals, data_record_duration=0.1, annotations=notes).write(path)
    path.write_bytes((data := path.read_bytes())[:244] + b"0       " + data[252:])
    if notes is None:
        with pytest.raises(InputError, match=r"--rate.*length of 0"):
            read_file(path)
    rate_hz = 1000 if notes is None else None
    assert_emg(read_file(path, rate_hz=rate_hz), emg=EMG[:, :1], atol=1e-4)


def test_an_edf_of_annotations_alone_says_so(path):
    edfio.Edf([], annotations=[edfio.EdfAnnotation(1, None, "go")]).write(path)
    with pytest.raises(InputError, match="annotations but no samples"):
        read_file(path)


def test_variables_nested_past_the_limit_are_named(tmp_path):
    nested = {"emg": EMG}
    for _ in range(14):
        nested = {"inner": nested}
    savemat(tmp_path / "a.mat", nested)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["inner/" * 14 + "emg"] = EMG
    for name in ("a.mat", "a.h5"):
        with pytest.raises(InputError, match="inner is nested more than 12 deep"):
            read_file(tmp_path / name)


def test_single_precision_stays_so(tmp_path):
    np.save(tmp_path / "a.npy", EMG.astype(np.float32))
    samples = whole(read_file(tmp_path / "a.npy", rate_hz=1000).signals[0]).samples
    assert samples.dtype == np.float32 and (samples == EMG.astype(np.float32)).all()


def workbook_of(path, **sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, lines in sheets.items():
        sheet = book.create_sheet(name)
        for line in lines:
            sheet.append(line)
    book.save(path)


def test_a_workbook_in_strict_open_xml(path):
    workbook_of(path, Data=[["t", *NAMES], *np.c_[TIMES_S, EMG].tolist()])
    with zipfile.ZipFile(path) as usual:
        parts = {name: usual.read(name) for name in usual.namelist()}
    with zipfile.ZipFile(path, "w") as strict:
        for name, part in parts.items():
            old = rb"schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006"
            strict.writestr(name, re.sub(old, rb"purl.oclc.org/ooxml/\1", part))
    assert_emg(read_file(path), NAMES)


def test_lines_pasted_into_a_sheets_first_column_keep_their_empty_cells(path):
    expected = EMG.copy()
    expected[300:, 0] = np.nan
    lines = rows("{t}\t{a}\t{b}", expected).replace("nan", "").splitlines()
    workbook_of(path, Data=[[line] for line in lines])
    assert_emg(read_file(path), emg=expected)


@pytest.mark.slow
def test_a_dynamometers_sheet_beside_sheets_of_emg(path):
    emg = np.c_[TIMES_S, EMG].tolist()
    slow = np.c_[TIMES_S, EMG[:, 0], np.sin(10 * TIMES_S)].tolist()
    workbook_of(path, Dyn=[["t", "ch", "Quadriceps"], *slow], EMG_a=emg, EMG_b=emg)
    recording = read_file(path)
    assert [(s.info.name, s.info.type) for s in recording.signals] == [
        ("trial é-EMG_a", "EMG"),
        ("trial é-EMG_b", "EMG"),
        ("trial é-Other", "Misc"),
    ]
    assert "ch, Quadriceps" in recording.warnings[0]
    assert [s.info.type for s in read_file(path, streams=["EMG_b"]).signals].count("EMG") == 1


def test_tdms(path):
    properties = {"wf_increment": 0.001, "unit_string": "Volts"}
    with nptdms.TdmsWriter(path) as writer:
        for part in np.split(EMG, 3):
            writer.write_segment(
                [nptdms.ChannelObject("g", f"ai{i}", part[:, i].copy(), properties) for i in (0, 1)]
            )
    assert_emg(read_file(path), ["ai0", "ai1"], "Volts")


@pytest.mark.parametrize("has_dates", [False, True])
def test_workbook(path, has_dates):
    book = openpyxl.Workbook()
    book.active.append(["Subject", 4])
    sheet = book.create_sheet("Data")
    sheet.append(["Trial one"])
    sheet.append([None, "Zeit", "Biceps [mV]", "Triceps [mV]"])
    start = datetime.datetime(2024, 5, 6, 10)
    for time_s, row in zip(TIMES_S.tolist(), EMG.tolist(), strict=True):
        sheet.append(
            [None, start + datetime.timedelta(seconds=time_s) if has_dates else time_s, *row]
        )
    book.save(path)
    assert_emg(read_file(path), NAMES, "mV")


def test_wav(path):
    wavfile.write(path, 1000, CODES)
    assert_emg(read_file(path), emg=CODES)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 3, 1000, 0, "NONE", ""))
        file.writeframes(CODES.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
    assert_emg(read_file(path), emg=CODES)


@pytest.mark.parametrize(("n_over", "n_cut"), [(4, 0), (8, 0), (0, 400)])
def test_a_wav_is_cut_short_only_if_samples_are_missing(path, n_over, n_cut):
    wavfile.write(path, 1000, CODES)
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, 4, len(data) - 8 + n_over)
    path.write_bytes(data[: len(data) - n_cut])
    assert_emg(recording := read_file(path), emg=CODES[: 600 - n_cut // 4])
    assert bool(recording.warnings) == bool(n_cut)


@pytest.mark.parametrize("has_times", [True, False])
def test_zeros_that_pad_a_delsys_matrix_are_no_samples(path, has_times):
    rates_hz, data = [2000, 1000], EMG.T.copy()
    data[0, 590:] = data[1, 295:] = 0
    times = {"Time": [np.arange(600) / rate_hz for rate_hz in rates_hz]} if has_times else {}
    savemat(path, {"Data": data, "Fs": rates_hz, "Channels": ["EMG 1", "EMG 2"], **times})
    fast, slow = read_file(path).signals
    assert_allclose(whole(fast).samples, EMG[:590, :1])
    assert_allclose(whole(slow).samples, EMG[:295, 1:])


@pytest.mark.parametrize(("group", "n_warnings"), [("SUBJECT", 0), ("ANALOG", 1)])
def test_a_c3d_parameter_may_occur_twice(path, group, n_warnings):
    def twice(parameters):
        parameters.add("TWICE1", "", 2, "<H", 1)
        parameters.add("TWICE2", "", 2, "<H", 2)

    c3d_of(path, EMG, **{group: twice})
    path.write_bytes(path.read_bytes().replace(b"TWICE2", b"TWICE1"))
    assert_emg(recording := read_file(path), NAMES, atol=1e-6)
    assert len(recording.warnings) == n_warnings


def test_gforce_capture(tmp_path):
    path = tmp_path / "rawdata.hex"
    path.write_bytes(bytes([128, 129, 127, 0, 255, 128, 128, 128]) * 50 + b"\x80")
    with pytest.raises(InputError, match="--rate"):
        read_file(path)
    expected_uv = np.tile([0, 12.207, -12.207, -1562.5, 1550.293, 0, 0, 0], (50, 1))
    assert_emg(read_file(path, rate_hz=650), None, "uV", emg=expected_uv, rate_hz=650, atol=1e-3)


def test_a_missing_library_is_named_with_its_install_command(path, monkeypatch):
    path.write_bytes(b"TDSm" + bytes(40))
    monkeypatch.setitem(sys.modules, "nptdms", None)
    with pytest.raises(LslEmgError, match=r"nptdms.*pip install"):
        read_file(path)
