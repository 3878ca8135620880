"""BrainVision's layouts, and sets of files that were renamed or cut short."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.signals import Marker
from tests.support.files.recordings import EMG, assert_emg
from tests.support.files.xdf import whole

NAMES = ["Biceps", "Triceps"]
CODES = np.round(EMG * 10_000).astype("<i2")
VECTORIZED = "DataOrientation=VECTORIZED\nDataPoints=600"


def write(folder, data, common="", infos="[Binary Infos]\nBinaryFormat=INT_16", stem="run"):
    """Whatever the files are called, the header names run.eeg and run.vmrk."""
    (path := folder / f"{stem}.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=run.eeg\n"
        f"MarkerFile=run.vmrk\nNumberOfChannels=2\nSamplingInterval=1000\n{common}\n{infos}\n"
        "[Channel Infos]\n; Ch1=<Name>\nCh1=Biceps,,0.1,µV\nCh2=Triceps,,0.1\n"
        "[Coordinates]\nCh1=0,0,0\nCh2=0,0,0\n",
        encoding="utf-8",
    )
    path.with_suffix(".vmrk").write_text(
        "Brain Vision Data Exchange Marker File, Version 1.0\n[Marker Infos]\n"
        f"Mk1=New Segment,,1,1,0\nMk2=Comment,{stem},101,1,0\n"
    )
    path.with_suffix(".eeg").write_bytes(data if isinstance(data, bytes) else data.tobytes())
    return path


@pytest.mark.parametrize("orientation", ["MULTIPLEXED", "VECTORIZED"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("name", "kind"),
    [("INT_16", "i2"), ("UINT_16", "u2"), ("INT_32", "i4"), ("IEEE_FLOAT_32", "f4")],
)
def test_every_binary_layout(tmp_path, orientation, order, name, kind):
    codes = CODES.astype(int) + 40_000 * (kind == "u2")
    stored = (codes.T if orientation == "VECTORIZED" else codes).astype(order + kind)
    common = f"DataFormat=BINARY\nDataOrientation={orientation}\nDataPoints=600"
    infos = f"[Binary Infos]\nBinaryFormat={name}\nUseBigEndianOrder="
    path = write(tmp_path, stored, common, infos + ("YES" if order == ">" else "NO"))
    assert_emg(recording := read_file(path), NAMES, "µV", emg=codes / 10)
    assert recording.warnings == ()
    if order == "<" and kind != "u2":
        raw = mne.io.read_raw_brainvision(path, verbose="error")
        assert_allclose(raw.get_data().T * 1e6, codes / 10, atol=1e-3)


def test_bytes_before_and_after_the_samples(tmp_path):
    infos = "[Binary Infos]\nDataOffset=3\nTrailerSize=6"
    path = write(tmp_path, b"abc" + CODES.tobytes() + b"ending", infos=infos)
    assert_emg(read_file(path), emg=CODES / 10, unit="µV")


@pytest.mark.parametrize("is_vectorized", [False, True])
def test_samples_as_text(tmp_path, is_vectorized):
    rows = CODES.T if is_vectorized else CODES
    text = "title\n" + "".join(f"x {' '.join(f'{n},5' for n in row)}\r\n" for row in rows)
    infos = "[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1\nSkipColumns=1"
    path = write(tmp_path, text.encode(), f"DataFormat=ASCII\n{VECTORIZED * is_vectorized}", infos)
    assert_emg(read_file(path), NAMES, "µV", emg=(CODES + np.where(CODES < 0, -0.5, 0.5)) / 10)


def test_a_renamed_copy_is_read_and_not_its_original(tmp_path):
    original, copy = write(tmp_path, CODES), write(tmp_path, -CODES, stem="copy")
    for suffix in (".vhdr", ".eeg"):
        assert_emg(recording := read_file(copy.with_suffix(suffix)), emg=-CODES / 10, unit="µV")
        assert recording_markers(recording) == [Marker(0.1, "copy")]
        assert "copy.eeg is read instead" in recording.warnings[0]
    assert find_recordings(tmp_path) == [copy, original]
    assert read_file(original).warnings == ()
    copy.with_suffix(".vmrk").unlink()
    assert recording_markers(recording := read_file(copy)) == []
    assert "belongs to the original" in recording.warnings[1]
    copy.with_suffix(".eeg").unlink()
    assert "Its samples are those of run.vhdr" in read_file(copy).warnings[0]


def test_a_vectorized_file_that_is_cut_short_keeps_its_channels_apart(tmp_path):
    recording = read_file(write(tmp_path, CODES.T.ravel()[:1000], VECTORIZED))
    expected = CODES / 10
    expected[400:, 1] = np.nan
    assert_allclose(whole(recording.signals[0]).samples, expected)
    assert "1000 of the 1200" in recording.warnings[0]


@pytest.mark.parametrize(
    ("common", "n_values", "warning"),
    [
        ("DataPoints=600", 1000, "cut short"),
        ("", 1001, "cut short"),
        ("DataPoints=9", 1000, "longer"),
    ],
)
def test_a_multiplexed_file_of_another_length(tmp_path, common, n_values, warning):
    recording = read_file(write(tmp_path, CODES.ravel()[:n_values], common))
    assert_emg(recording, emg=CODES[:500] / 10, unit="µV")
    assert warning in recording.warnings[0]


@pytest.mark.parametrize(
    ("common", "message"),
    [
        ("DataOrientation=VECTORIZED", "where its channels start"),
        ("DataType=FREQUENCYDOMAIN", "DataType=FREQUENCYDOMAIN"),
        ("NumberOfChannels=3", "channel 3"),
        ("SamplingInterval=0", "SamplingInterval"),
    ],
)
def test_what_cannot_be_read_rightly_is_refused(tmp_path, common, message):
    with pytest.raises(InputError, match=message):
        read_file(write(tmp_path, CODES.ravel()[:1001], common))
