"""The bytes here are written out from the firmware's layout, not made by our code."""

import itertools
import random
import struct
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.devices.emg8x.protocol import BlockDecoder
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.simulator import encode_block
from lsl_emg.errors import InputError

WRITTEN_OUT = bytes.fromhex(
    "454d4738 78000000 02010000 00000000"  # EMG8x, counter 258
    "0000c000 0000c000"  # the status words of two samples
    "01000000 02000000"  # channel 1
    "ffffffff 00010000"
    "ffff7f00 000080ff"
    "00000000 00000000 00000000 00000000 00000000 00000000 00000000 00000000"
    "08000000 f8ffffff"  # channel 8
)
ITS_CODES = [[1, -1, 8388607, 0, 0, 0, 0, 8], [2, 256, -8388608, 0, 0, 0, 0, -8]]


def block(counter, size=4):
    """Every code is the counter's low 16 bits plus 1000."""
    words = [0xC00000] * size + [counter % 65536 + 1000] * 8 * size
    return b"EMG8x\0\0\0" + struct.pack(f"<II{9 * size}i", counter, 0, *words)


def blocks(counters, size=4):
    return b"".join(block(counter, size) for counter in counters)


def decode(data, cuts=(), block_size=None):
    decoder, edges = BlockDecoder(block_size), [0, *sorted(cuts), len(data)]
    return [each for a, b in itertools.pairwise(edges) for each in decoder.feed(data[a:b])]


def counters(data, **options):
    return [each.counter for each in decode(data, **options)]


def test_a_block_is_rows_with_the_status_first():
    first = decode(WRITTEN_OUT + blocks([259, 260], size=2))[0]
    assert first.counter == 258
    assert first.words.tolist() == [[0xC00000, *row] for row in ITS_CODES]


def test_the_simulator_speaks_the_firmwares_bytes():
    assert encode_block(258, np.array(ITS_CODES)) == WRITTEN_OUT


def test_the_scale():
    assert Emg8xSettings(gains=(6,)).steps_uv == pytest.approx([0.0894] * 8, abs=1e-4)
    written = (0x40, 0x30, 0x30, 0x00, 0x30, 0x50, 0x30, 0x30)  # to CH1SET to CH8SET
    assert Emg8xSettings().gains == tuple((1, 2, 4, 6, 8, 12, 24)[each >> 4] for each in written)
    steps_uv = Emg8xSettings(gains=(8, 6, 6, 1, 6, 12, 6, 6), vref_v=2.4).steps_uv
    assert steps_uv[[0, 3, 5]] == pytest.approx([0.03576, 0.28610, 0.02384], abs=1e-5)


@pytest.mark.parametrize("size", [1, 64, 128, 1024])
def test_the_block_size_is_found_from_mid_stream(size):
    found = decode(blocks(range(5), size)[20:])
    assert [(each.counter, len(each.words)) for each in found] == [(n, size) for n in range(1, 5)]


def test_a_wrong_block_size_is_refused_and_a_right_one_is_quicker():
    with pytest.raises(InputError, match="blocks of 128"):
        decode(blocks(range(4), 128), block_size=64)
    assert counters(blocks(range(2), 128), block_size=128) == [0, 1]


def test_a_block_in_sequence_does_not_wait_for_the_next():
    assert counters(blocks([2**32 - 3, 2**32 - 2, 2**32 - 1, 0]))[-2:] == [2**32 - 1, 0]


@pytest.mark.parametrize("offset", [32, 33, 61])
def test_samples_that_spell_the_header_cost_no_block(offset):
    spelling = [block(n)[:offset] + b"EMG8x\0\0\0" + block(n)[offset + 8 :] for n in range(6)]
    found = decode(b"".join(spelling)[20:] + block(6))
    assert [each.counter for each in found] == [1, 2, 3, 4, 5, 6]
    assert np.isnan(found[0].words).any()


def test_a_damaged_counter_loses_its_block_alone():
    assert counters(blocks([0, 1, 2, 3, 999_999, 5, 6, 0, 8, 9])) == [0, 1, 2, 3, 5, 6, 8, 9]


@given(cuts=st.lists(st.integers(0, 1280)))
def test_any_splitting_gives_the_same_blocks(cuts):
    sent = [5, 6, 7, 20, 21, 0, 1, 2]
    assert counters(blocks(sent), cuts=cuts) == sent


@given(seed=st.integers(0, 10**6))
def test_truncation_and_garbage_spare_the_whole_blocks_and_make_no_wrong_number(seed):
    rng = random.Random(seed)
    data, whole = blocks(range(3)), [0, 1, 2]
    for counter in range(3, 60, 3):
        data += block(counter)[: rng.randrange(160)] + block(counter + 1)
        data += rng.choice([b"", b"EMG8x", rng.randbytes(rng.randrange(500))]) + block(counter + 2)
        whole += [counter + 1, counter + 2]
    found = decode(data, [rng.randrange(len(data)) for _ in range(50)])
    assert [each.counter for each in found] == whole
    assert all(np.all(each.words[:, 1:] == each.counter + 1000) for each in found)


@given(seed=st.integers(0, 10**6))
def test_corruption_never_raises_and_decoding_goes_on(seed):
    rng = random.Random(seed)
    data = bytearray(blocks(range(30)))
    for _ in range(40):
        data[rng.randrange(len(data))] = rng.randrange(256)
    assert counters(bytes(data) + blocks(range(30, 35)))[-4:] == [31, 32, 33, 34]


@pytest.mark.parametrize("start", [b"", blocks(range(3))], ids=["searching", "locked"])
@pytest.mark.parametrize("filler", [b"\xaa" * 8, block(7)[:16] + b"\xaa" * 2032], ids=len)
def test_endless_garbage_takes_no_memory(start, filler):
    decoder, garbage = BlockDecoder(), filler * (65536 // len(filler))
    decoder.feed(start)
    tracemalloc.start()
    for _ in range(40):
        decoder.feed(garbage)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 1_000_000
