"""The bytes here are written out from the maker's description, not made by our code."""

import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.devices.gforce.numbering import Numbering
from lsl_emg.devices.gforce.protocol import (
    MOTION_KINDS,
    DataDecoder,
    Emg,
    EmgFormat,
    Event,
    LostEmg,
    Motion,
    Reply,
    ReplyDecoder,
)
from lsl_emg.devices.gforce.simulator import SimulatedArmband
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.model.channels.gforce_scale import codes_to_uv

h = bytes.fromhex
MAKERS_EXAMPLE = EmgFormat(650, 0xFF, 128, 8)
PACKET = b"\x08" + bytes(range(128))


def in_parts(packet, size=18):
    starts = range(0, len(packet), size)
    return [bytes([0xFF, len(starts) - 1 - i]) + packet[s : s + size] for i, s in enumerate(starts)]


def decode(notifications, emg=MAKERS_EXAMPLE):
    decoder = DataDecoder(emg, MOTION_KINDS)
    return [found for notification in notifications for found in decoder.feed(notification)]


def test_the_emg_setting():
    assert EmgFormat.choose(650, range(1, 9), 8).pack() == h("8a02 ff00 80 08")
    assert EmgFormat.choose(500, [1, 3, 8], 12).pack() == h("f401 8500 7e 0c")
    assert EmgFormat.unpack(h("f401 8500 7e 0c")).channels == (1, 3, 8)


@pytest.mark.parametrize(
    "content", ["8a02ff0080", "0000ff008008", "8a0200008008", "8a02ff008010", "8a0207008008"]
)
def test_a_setting_that_cannot_be_decoded_is_refused(content):
    assert EmgFormat.unpack(h(content)) is None


def test_eight_bit_emg_is_interleaved_and_steps_by_12_microvolts():
    (emg,) = decode([h("08 80 81 00 ff")], EmgFormat(500, 0b11, 4, 8))
    assert codes_to_uv(emg.codes) == pytest.approx(
        np.array([[0, 12.207], [-1562.5, 1550.293]]), abs=1e-3
    )
    assert codes_to_uv(emg.codes, gain=1200)[0, 1] == pytest.approx(8.138, abs=1e-3)


def test_twelve_bit_emg():
    twelve = EmgFormat(500, 0b11, 8, 12)
    (emg,) = decode([h("08 0008 1008 0000 ff0f")], twelve)
    assert emg.codes.tolist() == [[2048, 2064], [0, 4095]]
    assert codes_to_uv(emg.codes, bits=12)[0] == pytest.approx([0, 12.207], abs=1e-3)
    assert decode([h("08 0008 1008 0000 ff1f")], twelve) == []


@pytest.mark.parametrize(
    ("packet", "expected"),
    [
        ("01 00000100 0080ffff 00000000", [Motion("acceleration", (1, -0.5, 0))]),
        ("02 00005a00 00000000 0000ffff", [Motion("gyroscope", (90, 0, -1))]),
        ("03 00001400 00000000 00400000", [Motion("magnetometer", (20, 0, 0.25))]),
        ("04 0000b442 000034c2 00000000", [Motion("angles", (90, -45, 0))]),
        ("05 0000803f 00000000 0000003f 000080bf", [Motion("quaternion", (1, 0, 0.5, -1))]),
        ("06 01000000 feffffff" + "00" * 28, [Motion("matrix", (1, -2, *[0] * 7))]),
        ("07 01", [Event("gesture/fist")]),
        ("07 04 5a", [Event("gesture/wave_out")]),
        ("07 ff 1027", [Event("gesture/unknown")]),
        ("07 09", [Event("gesture/9")]),
        ("0b 0a", [Event("status/usb_in"), Event("status/motionless")]),
        ("87 05 02 02 5a 40 00", [Event("gesture/spread")]),
        ("87 05 01", [Event("gesture/fist")]),
        ("81 fe 00000100 0080ffff 00000000", [Motion("acceleration", (1, -0.5, 0))]),
        ("0c 6869", []),
        ("01 00000100", []),
        ("", []),
    ],
)
def test_other_packets(packet, expected):
    assert decode([h(packet)]) == expected


def test_numbered_packets_go_round_and_one_that_comes_twice_is_told():
    packets = [bytes([0x88, number]) + PACKET[1:] for number in (253, 254, 1, 1, 2)]
    found, numbering = decode([part for each in packets for part in in_parts(each)]), Numbering()
    assert found[0].codes.tobytes() == PACKET[1:]
    assert [numbering.count_lost(emg) for emg in found] == [0, 0, 2, None, 0]


def test_a_reply_in_parts():
    decoder = ReplyDecoder()
    assert decoder.feed(h("ff01 00 03 6746")) == []
    assert decoder.feed(h("ff00 6f726365")) == [Reply(0, 3, b"gForce")]
    assert decoder.feed(h("01 3f")) == [Reply(1, 0x3F, b"")]


@given(size=st.integers(1, 129))
def test_parts_of_any_size_make_the_packet(size):
    (emg,) = decode(in_parts(PACKET, size))
    assert emg.codes.tolist() == np.arange(128).reshape(16, 8).tolist()


@pytest.mark.parametrize("lost", range(8))
def test_a_lost_part_spoils_its_packet_alone(lost):
    parts = in_parts(PACKET)
    found = decode(parts[:lost] + parts[lost + 1 :] + parts)
    assert [type(each) for each in found] == [LostEmg, Emg]


def test_long_gesture_packets_come_all_the_time_and_only_a_change_is_told():
    packets = [bytes([7, number, number, 90, 40, 0, 0]) for number in (1, 1, 1, 0, 0, 1)]
    assert decode(packets) == [Event(f"gesture/{name}") for name in ("fist", "relax", "fist")]


def test_the_tail_of_a_packet_is_no_gesture():
    assert decode([h("ff00 07 01 80")]) == []


@given(seed=st.integers(0, 10**6))
def test_damage_never_raises_and_decoding_goes_on(seed):
    rng = random.Random(seed)
    damaged = []
    for part in in_parts(PACKET) * 10:
        cut, flipped = part[: rng.randrange(len(part))], rng.randbytes(1) + part[1:]
        damaged += rng.choice([[part]] * 9 + [[], [part, part], [cut], [flipped]])
        damaged += [rng.randbytes(rng.randrange(40))] * (rng.random() < 0.05)
    found = [each for each in decode(damaged + in_parts(PACKET) * 2) if isinstance(each, Emg)]
    assert found
    assert all(each.codes.tobytes() == PACKET[1:] for each in found)


def test_parts_that_never_end_take_no_memory():
    decoder = DataDecoder(MAKERS_EXAMPLE)
    tracemalloc.start()
    for number in [*range(255, 0, -1)] * 10:
        decoder.feed(bytes([0xFF, number]) + bytes(500))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 50_000


def test_the_simulator_speaks_the_makers_bytes():
    row_uv = [0, 12.207, -1562.5, 5000, 0, 0, 0, 0]
    armband = SimulatedArmband(lambda n: np.tile(row_uv, (n, 1)))
    assert armband.answer(h("46"), 0) == [h("00 46 8a02 ff00 80 08")]
    assert armband.answer(h("08"), 0) == [h("00 08 57")]
    assert armband.answer(h("24 01"), 0) == [h("01 24")]
    assert armband.answer(h("3f 3200 0f00 04 09"), 0) == [h("02 3f")]
    assert armband.answer(h("3f 3200 0f00 04 08"), 0) == [h("00 3f")]
    assert armband.answer(h("4f c1000000"), 0) == [h("00 4f")]
    assert armband.answer(h("3f 3200 0f00 04 08"), 0) == [h("03 3f")]
    assert armband.notify(0.019) == []
    assert armband.notify(0.021) == [h("08 808100ff"), h("07 01"), h("01" + "00" * 8 + "00000100")]

    armband.answer(h("4f 00000000"), 1)
    armband.answer(h("3f 3200 0700 06 0c"), 1)
    armband.answer(h("4f 80000000"), 1)
    armband.faults = Faults(max_piece_bytes=6)
    assert armband.notify(1.021) == [h("ff01 08 0008 10"), h("ff00 08 0000")]
    assert armband.answer(h("26 01"), 1.03) == [h("00 26")]
    assert armband.notify(1.061)[::2] == [h("ff01 88 00 0008"), h("ff01 88 01 0008")]
