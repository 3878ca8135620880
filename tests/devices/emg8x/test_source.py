import socket
import time

import numpy as np
import pytest

from lsl_emg.devices.emg8x.inputs import InputWatch
from lsl_emg.devices.emg8x.pace import Arrival
from lsl_emg.devices.emg8x.protocol import RATES_HZ, BlockDecoder
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.simulator import SimulatedBoard, encode_block
from lsl_emg.devices.emg8x.source import Emg8x
from lsl_emg.devices.emg8x.stalls import SpoiltBlockFilter
from lsl_emg.devices.emg8x.tcp import TcpLink, parse_address
from lsl_emg.devices.reconnecting import Reconnecting
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.errors import InputError, LslEmgError
from tests.support.stand_ins.arrivals import ScriptedTcp, play_to_emg8x
from tests.support.stand_ins.devices import Counting, Heard, skipped

STEP_UV = 4.5e6 / 8 / 2**23  # of channel 1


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


@pytest.mark.slow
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


def test_the_firmwares_gains_channels_and_latency_are_applied_and_described():
    info, heard, _ = play(sent(range(30)), channels=(4, 6), latency_s=0.02)
    assert (info.labels, info.metadata["assumed_gains"]) == (("EMG4", "EMG6"), "1,12")
    assert heard.samples[1000] == pytest.approx([536.44, 44.70], abs=0.01)
    assert heard.times_s[1000] == pytest.approx(1.001 - 0.02, abs=1e-4)
    assert play(sent(range(30)), gains=(6,))[1].samples[1000] == pytest.approx(89.41, abs=0.01)


def overwritten(block, newer, n_samples=128, n_sent=2000):
    """As the firmware leaves a block whose write has blocked after `n_sent` bytes."""
    words, new = np.frombuffer(block, "<i4").copy(), np.frombuffer(newer, "<i4")
    places = np.arange(len(words))
    is_hit = (places >= n_sent // 4) & ((places - 4) % 128 < n_samples)
    return np.where(is_hit, new, words).tobytes()


@pytest.mark.parametrize("spoilt", [8, 40], ids=["while the rate is measured", "later"])
@pytest.mark.parametrize(
    ("stall_blocks", "n_sent", "n_dropped"),
    [(9.5, 2000, 7), (4.2, 2000, 2), (3.5, 2000, 0), (3.01, 2000, 0), (3.9, 4300, 0)],
)
def test_the_block_that_a_stall_spoils_is_part_of_the_gap(spoilt, stall_blocks, n_sent, n_dropped):
    end_s = (spoilt + 1 + stall_blocks) * 0.128
    after = [*range(spoilt, spoilt + 4), *range(spoilt + 4 + n_dropped, 90)]
    script = sent(range(spoilt)) + sent(after, not_before_s=end_s)
    ((_, newer),) = sent([spoilt + int(stall_blocks) + 1])
    n_samples = 128 if n_dropped else int(128 * (stall_blocks - 3))
    script[spoilt] = (end_s, overwritten(script[spoilt][1], newer, n_samples, n_sent))
    _, heard, _ = play(script, gains=(8,))
    assert np.ptp(heard.samples, axis=1).max() == 0
    assert heard.gaps == skipped(indices(heard)) == [128, 128 * n_dropped][: 1 + bool(n_dropped)]
    assert heard.times_s == pytest.approx((indices(heard) + 1) / 1000, abs=2e-3)


def test_only_late_blocks_wait_and_quiet_or_railed_inputs_are_not_taken_for_spoilt():
    rng, spoilt, decoder = np.random.default_rng(0), SpoiltBlockFilter(0.128), BlockDecoder(128)
    codes = np.rint(rng.normal(0, 10, (80, 128, 8)))
    codes[..., 2] = 2**23 - 1
    blocks = decoder.feed(b"".join(encode_block(*each) for each in enumerate(codes)))
    for block in blocks[:30]:
        arrival = Arrival(block, 0.129 * block.counter + 0.3 * (block.counter == 29))
        assert spoilt.feed([arrival]) == [arrival]
    held_up = [Arrival(block, max(8, 0.129 * block.counter)) for block in blocks[30:]]
    assert spoilt.feed(held_up[:4]) == []
    assert spoilt.feed(held_up[4:]) == held_up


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


@pytest.mark.slow
def test_a_real_socket_loses_exactly_what_it_reports_through_drops_splits_and_a_cut():
    signal, settings = Counting(STEP_UV), Emg8xSettings(rate_hz=1000, block_size=32, gains=(8,))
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


def test_the_simulated_board_spoils_a_block_in_a_stall_as_the_real_one_does():
    made, decoder, arrivals = [], BlockDecoder(), []

    def next_emg_uv(n_samples):
        made.append(len(arrivals) > 5)
        board.faults = Faults(is_stalled=0 < sum(made) < 20)
        return np.full((n_samples, 8), len(made))

    board = SimulatedBoard(next_emg_uv, Emg8xSettings(block_size=16, gains=(8,)))
    with board:
        link, n_after = TcpLink(*board.address), 0
        link.connect()
        while n_after < 6:
            blocks = decoder.feed(link.receive(5))
            arrivals += [Arrival(each, 0.016 * len(made)) for each in blocks]
            n_after += sum(each.counter > 20 + made.count(False) for each in blocks)
        link.disconnect()
    mixed = [each for each in arrivals if np.ptp(each.block.words[:, 1:], axis=1).any()]
    assert len(mixed) == 1
    assert mixed[0] not in SpoiltBlockFilter(0.016).feed(arrivals)


def test_the_description_is_the_same_at_another_address(monkeypatch):
    before = play(sent(range(30)))[0]
    monkeypatch.setattr(ScriptedTcp, "address", "another")
    assert play(sent(range(500, 530)))[0] == before


def test_a_port_where_nothing_listens_is_explained():
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(LslEmgError, match=r"Cannot reach .* your router.* reset it"):
            TcpLink(*ours.getsockname()).connect()


@pytest.mark.parametrize("text", ["", ":3000", "a:0", "a:65536", "a:b", "http://a", "a b", "::1"])
def test_a_bad_address_is_refused(text):
    with pytest.raises(InputError, match="HOST:PORT"):
        parse_address(text)
