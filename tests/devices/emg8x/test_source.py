import socket
import time

import numpy as np
import pytest

from lsl_emg.devices.emg8x.inputs import InputWatch
from lsl_emg.devices.emg8x.links.simulator import SimulatedBoard, encode_block
from lsl_emg.devices.emg8x.links.tcp import TcpLink, parse_address
from lsl_emg.devices.emg8x.protocol import RATES_HZ
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.source import Emg8x
from lsl_emg.devices.reconnecting import Reconnecting
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.errors import InputError, LslEmgError
from tests.support.arrivals import ScriptedTcp, play_to_emg8x
from tests.support.devices import Counting, Heard, skipped

STEP_UV = 4.5e6 / 6 / 2**23


def sent(counters, *, rate_hz=1000, size=128, boot_s=0.0, not_before_s=0.0):
    """A script of blocks whose codes are the sample's index since power-up."""
    return [
        (
            max(not_before_s, boot_s + (counter + 1) * size / rate_hz),
            encode_block(counter, np.tile(counter * size + np.arange(size), (8, 1)).T),
        )
        for counter in counters
    ]


def play(script, **settings):
    warnings = []
    info, items = play_to_emg8x(script, Emg8xSettings(**settings), warnings.append)
    return info, Heard(items), warnings


def indices(heard):
    return np.rint(heard.samples[:, 0] / STEP_UV).astype(int)


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("size", [64, 128])
def test_rate_and_block_size_are_found_and_old_blocks_left_out(rate_hz, size):
    first = int(10 * rate_hz / size)
    counters = [0, 1, 2, 3, *range(first, first + 10 + first // 4)]
    info, heard, _ = play(sent(counters, rate_hz=rate_hz, size=size, not_before_s=10))
    assert (info.rate_hz, info.metadata["block_size"]) == (rate_hz, str(size))
    assert (indices(heard)[0], heard.gaps) == (first * size, [])
    assert heard.times_s == pytest.approx((indices(heard) + 1) / rate_hz, abs=1e-3)


def test_a_stall_while_listening_does_not_change_the_rate():
    assert play(sent(range(6)) + sent(range(6, 60), not_before_s=2.2))[0].rate_hz == 1000


def test_a_rate_that_the_board_does_not_have_needs_the_flag():
    script = sent(range(30), rate_hz=700)
    with pytest.raises(LslEmgError, match=r"700 Hz.*--rate"):
        play(script)
    info, _, warnings = play(script, rate_hz=700)
    assert (info.rate_hz, warnings) == (700, [])


def test_a_wrong_rate_flag_is_obeyed_with_a_warning_and_true_times():
    info, heard, warnings = play(sent(range(30)), rate_hz=500)
    assert info.rate_hz == 500
    assert "1000 Hz arrive" in warnings[0]
    assert np.diff(heard.times_s) == pytest.approx(0.001, rel=0.01)


def test_gains_channels_and_latency_are_applied_and_described():
    gains = (8, 6, 6, 1, 6, 12, 6, 6)
    info, heard, _ = play(sent(range(30)), gains=gains, channels=(4, 6), latency_s=0.02)
    assert (info.labels, info.metadata["assumed_gains"]) == (("EMG4", "EMG6"), "1,12")
    assert heard.samples[1000] == pytest.approx([536.44, 44.70], abs=0.01)
    assert heard.times_s[1000] == pytest.approx(1.001 - 0.02, abs=1e-4)


def test_losses_are_exact_also_across_a_lost_link():
    before = sent([*range(30), *range(33, 40)])
    after = sent([41, 42, 43, 44, *range(100, 120)], not_before_s=12.85)
    _, heard, _ = play([*before, (5.2, None), *after])
    assert heard.gaps == skipped(indices(heard)) == [3 * 128, 128, 55 * 128]
    assert heard.times_s == pytest.approx((indices(heard) + 1) / 1000, abs=1e-3)
    assert heard.markers == []


@pytest.mark.parametrize("first", [0, 200], ids=["counter went back", "counter is ahead"])
def test_a_restart_is_a_gap_as_long_as_the_time_that_passed(first):
    _, heard, _ = play([*sent(range(30)), (4, None), *sent(range(first, first + 30), boot_s=20)])
    assert heard.markers == ["restarted"]
    assert heard.gaps == [20_000 + first * 128 - 30 * 128]
    assert len(heard.samples) == 60 * 128
    assert heard.times_s[-1] == pytest.approx(20 + (first + 30) * 0.128, abs=1e-3)


def test_a_board_that_returns_at_another_rate_is_not_published():
    _, heard, _ = play([*sent(range(30)), (4, None), *sent(range(14), rate_hz=500, boot_s=20)])
    assert len(heard.samples) == 30 * 128


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ([(0, b""), (99, b"")], "serves one client"),
        ([(second, b"HTTP/1.1 400") for second in range(99)], "no EMG8x blocks"),
    ],
)
def test_something_that_sends_no_blocks_is_explained(script, message):
    with pytest.raises(LslEmgError, match=message):
        play(script)


def test_lead_off_and_railed_inputs_are_events_that_do_not_chatter():
    words = np.zeros((2000, 9))
    words[:, 0] = 0xC0000F
    words[100:300, 0] = 0xC01000  # channel 1, positive
    words[400:, 0] = 0xC00800 - 2**24  # channel 8, negative, sign-extended
    words[200:900:20, 3] = -(2**23)
    words[:, 2] = 2**23 - 1  # not watched
    watch, times_s = InputWatch([1, 3, 8], ["a", "c", "h"]), np.arange(2000) / 1000
    pieces = zip(np.split(words, 20), np.split(times_s, 20), strict=True)
    assert [(m.time_s, m.text) for piece in pieces for m in watch.feed(*piece)] == [
        (0.1, "lead_off/a"),
        (0.2, "railed/c"),
        (0.4, "lead_off/h"),
        (0.799, "lead_on/a"),
        (1.399, "unrailed/c"),
    ]
    assert watch.status() == "lead off: h"


def test_a_real_socket_loses_exactly_what_it_reports_through_drops_splits_and_a_cut():
    signal, settings = Counting(STEP_UV), Emg8xSettings(rate_hz=1000, block_size=32)
    faults = Faults(drop_share=0.05, mean_delay_s=0.005, max_piece_bytes=333, seed=3)
    with SimulatedBoard(signal, settings, faults) as board:
        source, heard = Reconnecting(Emg8x(TcpLink(*board.address), settings)), Heard()
        try:
            source.open(time.monotonic)
            board.faults = Faults(cut_every_s=1e-9, cut_length_s=1e9)
            heard.listen(source, until=lambda: "disconnected" in heard.markers)
            board.faults, n_before = faults, len(heard.chunks)
            heard.listen(source, until=lambda: len(heard.chunks) > n_before + 20)
        finally:
            source.close()
    assert heard.markers[:3] == ["connected", "disconnected", "connected"]
    assert heard.gaps == skipped(signal.indices(heard.samples))
    assert max(heard.gaps) > 200
    assert np.all(np.diff(heard.times_s) > 0)


def test_the_description_is_the_same_at_another_address(monkeypatch):
    before = play(sent(range(30)))[0]
    monkeypatch.setattr(ScriptedTcp, "address", "another")
    assert play(sent(range(500, 530)))[0] == before


def test_a_port_where_nothing_listens_is_explained():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(LslEmgError, match=r"Cannot reach .* your router"):
            TcpLink(*ours.getsockname()).connect()


@pytest.mark.parametrize("text", ["", ":3000", "a:0", "a:65536", "a:b", "http://a", "a b", "::1"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)
