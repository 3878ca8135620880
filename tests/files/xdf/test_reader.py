import struct
import tracemalloc

import numpy as np
import pytest
import pyxdf
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lsl_emg.errors import InputError
from lsl_emg.files.xdf import chunks
from lsl_emg.files.xdf.reader import read_xdf
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.xdf import stream_xml, whole, write_xdf

INFO = SignalInfo(name="S", rate_hz=100.0, channels=(Channel("a", "µV"),), sample_format="int16")


@pytest.fixture(scope="module")
def read_bytes(tmp_path_factory):
    path = tmp_path_factory.mktemp("xdf") / "run.xdf"

    def read(data):
        path.write_bytes(data)
        return read_xdf(path)

    return read


def start_of_file(xml):
    return chunks.MAGIC + chunks.file_header() + chunks.encode_chunk(2, xml, 1)


@pytest.mark.parametrize("name", ["minimal", "empty_streams", "clock_resets"])
def test_example_files_read_as_pyxdf_reads_them(shared, name):
    path = shared / "data" / "files" / f"{name}.xdf"
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    for signal, stream in zip(read_xdf(path).signals, streams, strict=True):
        assert [signal.info.name] == stream["info"]["name"]
        assert signal.n_samples == len(stream["time_stamps"])
        assert whole(signal).samples.tolist() == np.asarray(stream["time_series"]).tolist()
        assert_allclose(whole(signal).times_s, stream["time_stamps"], rtol=0, atol=1e-6)


@settings(max_examples=300)
@given(share=st.floats(0, 1), n_zeros=st.sampled_from([0, 0, 0, 5000]))
@example(share=1.0, n_zeros=5000)
def test_a_file_cut_at_any_byte_gives_every_whole_chunk(handmade, read_bytes, share, n_zeros):
    first, size = handmade.first_header_stop, len(handmade.data)
    cut = first + round(share * (size - first))
    recording = read_bytes(handmade.data[:cut] + bytes(n_zeros))
    assert recording.signals[0].info.name == "emg"
    for signal in recording.signals:
        sent, read = handmade.sent[signal.info.name], whole(signal)
        n_whole = handmade.count_before(signal.info.name, cut)
        assert len(read) == signal.n_samples
        assert_array_equal(read.samples[:n_whole], sent.samples[:n_whole])
        assert_array_equal(read.times_s[:n_whole], sent.times_s[:n_whole])
        assert n_zeros or len(read) == n_whole
    assert (cut + n_zeros != size) == any("cut off" in text for text in recording.warnings)


def test_a_file_without_a_stream_is_refused(handmade, read_bytes):
    for cut in (0, 3, 4, 30, handmade.first_header_stop - 1):
        with pytest.raises(InputError, match=r"no stream|does not start as an XDF"):
            read_bytes(handmade.data[:cut])


@pytest.mark.parametrize("length", [0, 3, 1000, 1 << 27, 1 << 31, (1 << 64) - 1])
@pytest.mark.parametrize("name", ["emg", "cues"])
def test_a_false_length_is_refused_without_an_allocation(handmade, read_bytes, name, length):
    start, _ = handmade.spans[name][3]
    _, rest = chunks.decode_length(handmade.data, start)
    data = handmade.data[:start] + struct.pack("<BQ", 8, length) + handmade.data[rest:]
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"byte {start}.*lsl-emg repair"):
            read_bytes(data)
        assert tracemalloc.get_traced_memory()[1] < 3e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("sample_format", ["int16", "string"])
def test_a_false_count_is_refused(read_bytes, sample_format):
    xml = stream_xml(INFO).replace("int16", sample_format).encode()
    content = chunks.encode_length(1 << 60) + bytes(30)
    with pytest.raises(InputError, match="damaged"):
        read_bytes(start_of_file(xml) + chunks.encode_chunk(3, content, 1) + chunks.boundary())


@settings(max_examples=200)
@given(
    place=st.floats(0, 1), junk=st.binary(min_size=1, max_size=12), n_replaced=st.integers(0, 12)
)
def test_garbled_bytes_are_refused_or_read_but_never_crash(
    handmade, read_bytes, place, junk, n_replaced
):
    start = round(place * len(handmade.data))
    try:
        recording = read_bytes(handmade.data[:start] + junk + handmade.data[start + n_replaced :])
    except InputError:
        return
    counts = [signal.n_samples for signal in recording.signals]
    assert counts == [len(whole(signal)) for signal in recording.signals]
    assert sorted(counts) == [10, 200] or recording.warnings


@given(is_stamped=st.lists(st.lists(st.booleans(), max_size=9), min_size=1, max_size=5))
def test_left_out_timestamps_follow_from_the_rate_as_in_pyxdf(read_bytes, is_stamped):
    data, number = start_of_file(stream_xml(INFO).encode()), 0
    for flags in is_stamped:
        content = chunks.encode_length(len(flags))
        for flag in flags:
            number += 1
            content += struct.pack("<Bd", 8, 7.0 * number) if flag else b"\0"
            content += struct.pack("<h", 8 * number)
        data += chunks.encode_chunk(3, content, 1)
    recording = read_bytes(data)
    (stream,), _ = pyxdf.load_xdf(
        recording.path, synchronize_clocks=False, dejitter_timestamps=False
    )
    assert_array_equal(whole(recording.signals[0]).samples, stream["time_series"])
    assert_allclose(whole(recording.signals[0]).times_s, stream["time_stamps"], rtol=1e-12)


def test_a_description_in_a_windows_code_page_keeps_its_unit(read_bytes):
    recording = read_bytes(start_of_file(stream_xml(INFO).encode("cp1252")))
    assert recording.signals[0].info.channels[0].unit == "µV"


def test_missing_samples_and_unknown_chunks_are_told(handmade, read_bytes):
    start, stop = handmade.spans["emg"][4]
    recording = read_bytes(
        handmade.data[:start] + chunks.encode_chunk(9, b"news") + handmade.data[stop:]
    )
    assert "1 chunks of an unknown kind" in recording.warnings[0]
    assert "should have 200 samples, but the file holds 180" in recording.warnings[1]


def test_a_long_file_is_read_in_little_memory_with_its_short_gap(tmp_path):
    info = SignalInfo(name="S", rate_hz=1000.0, channels=tuple(Channel(f"{n}") for n in range(64)))
    times_s = np.delete(np.arange(100_003), [5000, 5001, 5002]) / 1000
    path = write_xdf(tmp_path / "run.xdf", [(info, Chunk(np.ones((100_000, 64), "f4"), times_s))])
    tracemalloc.start()
    try:
        read_s = np.concatenate([chunk.times_s for chunk in read_xdf(path).signals[0].chunks()])
        assert tracemalloc.get_traced_memory()[1] < path.stat().st_size / 3
    finally:
        tracemalloc.stop()
    assert_array_equal(read_s, times_s)
