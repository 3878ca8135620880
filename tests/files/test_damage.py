"""A damaged file gives data or a clear error."""

import io

import edfio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import wavfile

from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from tests.files.text.test_programs import PROGRAMS
from tests.files.text.test_variety import ONE_CHANNEL, VARIETY
from tests.support.files.recordings import EMG

TEXTS = [*VARIETY.values(), *ONE_CHANNEL.values(), *(text for text, *_ in PROGRAMS.values())]
UNFORESEEN = "of a kind that is not supported"  # only a library's own failure may say that
PIECES = [
    b"",
    b"\n",
    b"\r",
    b'"',
    b",",
    b";",
    b"\t",
    b" ",
    b"\0",
    b"\xff",
    b"-",
    b"1e999",
    b"9" * 9,
    b":",
]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 700) | st.integers(0, 3000),
        st.integers(0, 3) | st.integers(0, 3000),
        st.sampled_from(PIECES) | st.binary(max_size=6),
    ),
    min_size=1,
    max_size=5,
)


def saved(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


BINARY = {
    "a.npy": saved(lambda file: np.save(file, EMG)),
    "a.wav": saved(lambda file: wavfile.write(file, 1000, EMG)),
    "a.edf": saved(edfio.Edf([edfio.EdfSignal(EMG[:, 0], 200)], annotations=[]).write),
    "rawdata.hex": bytes(range(120, 136)) * 100,
}


def read_damaged(path, content, edits, rate_hz):
    for at, n_removed, inserted in edits:
        content = content[:at] + inserted + content[at + n_removed :]
    path.write_bytes(content)
    try:
        for signal in read_file(path, rate_hz=rate_hz).signals:
            chunks = list(signal.chunks())
            times_s = np.concatenate([chunk.times_s for chunk in chunks])
            assert len(times_s) == sum(len(chunk.samples) for chunk in chunks) == signal.n_samples
            assert np.isfinite(times_s).all() and (np.diff(times_s) >= 0).all()
    except InputError as error:
        assert path.name in str(error)
        return str(error)
    return ""


@pytest.mark.parametrize("share", range(4))
@given(data=st.data(), edits=EDITS, rate_hz=st.sampled_from([None, 1000]))
def test_damaged_text(tmp_path_factory, share, data, edits, rate_hz):
    text = TEXTS[share::4][data.draw(st.integers(0, len(TEXTS) // 4 - 1))][:3000]
    content = text if isinstance(text, bytes) else text.encode()
    message = read_damaged(tmp_path_factory.getbasetemp() / "a.txt", content, edits, rate_hz)
    assert UNFORESEEN not in message


def test_lines_of_no_common_width(tmp_path):
    content = b"".join(b"1," * width + b"2\n" for width in range(1, 8))
    assert UNFORESEEN not in read_damaged(tmp_path / "a.txt", content, [], 1000)


@pytest.mark.parametrize("name", BINARY)
@given(edits=EDITS)
def test_damaged_binary(tmp_path_factory, name, edits):
    read_damaged(tmp_path_factory.getbasetemp() / name, BINARY[name], edits, 1000)
