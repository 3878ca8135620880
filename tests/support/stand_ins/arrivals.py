"""Links in simulated time, whose packets' true times are known."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.clock.numbered_clock import NumberedClock
from lsl_emg.devices.clock.sample_clock import SampleClock
from lsl_emg.devices.clock.unnumbered_clock import UnnumberedClock
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.simulator import encode_block
from lsl_emg.devices.emg8x.source import Emg8x
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Chunk, Gap

START_S = 5000.0
FIXED_DELAY_S = 0.003


@dataclass(frozen=True, kw_only=True)
class Scenario:
    rate_hz: float
    packet_size: int
    duration_s: float = 180.0
    ppm: float = 200.0
    warming_ppm: float = 0.0  # a further change, spread over the run
    interval_s: float = 0.0  # Bluetooth sends only at its connection events
    retry_share: float = 0.0
    jitter_s: float = 0.001
    loss_share: float = 0.0
    stall_every_s: float = 30.0
    max_stall_s: float = 1.5
    catch_up: float = 3.0  # the link's capacity, in multiples of the data rate


class Traffic:
    """Each sample's true time, and the numbers and arrival times of the packets that came."""

    def __init__(self, scenario, seed):
        self.scenario = s = scenario
        rng = np.random.default_rng(seed)
        n_packets = int(s.duration_s * s.rate_hz / s.packet_size)
        ppm = s.ppm * (-1) ** seed + np.linspace(0, s.warming_ppm, n_packets * s.packet_size)
        self.true_s = START_S + np.cumsum(1 / (s.rate_hz * (1 + ppm * 1e-6)))
        sent_s = self.true_s[s.packet_size - 1 :: s.packet_size] + FIXED_DELAY_S
        n_stalls = int(s.duration_s / s.stall_every_s)
        for start_s in START_S + rng.uniform(0, s.duration_s, n_stalls):
            end_s = start_s + rng.uniform(0.1, s.max_stall_s)
            sent_s[(sent_s >= start_s) & (sent_s < end_s)] = end_s
        queueing_s = np.arange(n_packets) * s.packet_size / s.rate_hz / s.catch_up
        sent_s = np.maximum.accumulate(sent_s - queueing_s) + queueing_s
        if s.interval_s:
            phase = rng.random()
            events = np.ceil(sent_s / s.interval_s - phase)
            events += rng.geometric(1 - s.retry_share, n_packets) - 1
            sent_s = (events + phase) * s.interval_s
        is_lost = rng.random(n_packets) < s.loss_share
        for first in np.flatnonzero(is_lost)[::4]:
            is_lost[first : first + rng.integers(2, 6)] = True
        self.numbers = np.flatnonzero(~is_lost)
        late_s = sent_s + rng.exponential(s.jitter_s, n_packets)
        self.arrivals_s = np.maximum.accumulate(late_s[self.numbers])

    def packets(self):
        """Each packet's number, its samples' indices as one column, and its arrival."""
        offsets = np.arange(self.scenario.packet_size)[:, None]
        for number, arrival_s in zip(self.numbers.tolist(), self.arrivals_s.tolist(), strict=True):
            yield number, number * len(offsets) + offsets, arrival_s


class Stamped:
    """What a clock made of some traffic whose samples hold their own indices."""

    def __init__(self, traffic, items, step=1.0):
        chunks = [item for item in items if isinstance(item, Chunk)]
        self.indices = np.rint(np.concatenate([c.samples[:, 0] for c in chunks]) / step).astype(int)
        self.times_s = np.concatenate([chunk.times_s for chunk in chunks])
        self.gaps = [item.n_lost for item in items if isinstance(item, Gap)]
        skipped = np.diff(self.indices) - 1
        self.true_gaps = skipped[skipped > 0].tolist()
        true_s = traffic.true_s[self.indices]
        errors_s = (self.times_s - true_s)[true_s > START_S + 10]
        self.errors_s = np.abs(errors_s - np.median(errors_s))


def stamp(traffic, *, unnumbered=False, n_numbers=None):
    """`n_numbers` is where the packets' numbers go round, if they do."""
    rate_hz, size = traffic.scenario.rate_hz, traffic.scenario.packet_size
    clock = UnnumberedClock(rate_hz, size) if unnumbered else SampleClock(rate_hz)
    if n_numbers:
        clock = NumberedClock(rate_hz, size, n_numbers)
    items, expected = [], traffic.numbers[0]
    for number, samples, arrival_s in traffic.packets():
        n_lost = 0 if unnumbered else (number - expected) % (n_numbers or 2**32) * len(samples)
        items += clock.feed(samples, arrival_s, n_lost=n_lost)
        expected = number + 1
    return Stamped(traffic, items + clock.flush())


class ScriptedTcp:
    """Plays (time, bytes) in simulated time. None in place of bytes hangs up."""

    address = "script"

    def __init__(self, script):
        self.script = deque(script)
        self.now_s = self.script[0][0]

    def connect(self):
        self.now_s = self.script[0][0]

    def receive(self, timeout_s):
        if self.script and self.script[0][0] > self.now_s + timeout_s:
            self.now_s += timeout_s
            return b""
        time_s, data = self.script.popleft() if self.script else (self.now_s, None)
        self.now_s = max(self.now_s, time_s)
        if data is None:
            raise LinkLostError("Hung up.")
        return data

    def disconnect(self):
        pass


def play_to_emg8x(script, settings=None, warn=print):
    """The EMG8x source's description and items, opening it again after each lost link."""
    link = ScriptedTcp(script)
    source = Emg8x(link, settings or Emg8xSettings(), warn)
    info, items = None, []
    while link.script:
        try:
            (info,) = source.open(lambda: link.now_s)
            while True:
                items += source.read(0.1)
        except LinkLostError as loss:
            if info is None:
                raise
            items += loss.last_items
    return info, [item for _, item in items]


def stamp_emg8x(traffic):
    """Like `stamp`, but as bytes through the decoder and the source, which find the rate too."""
    script = [
        (arrival_s, encode_block(number, np.repeat(samples, 8, axis=1)))
        for number, samples, arrival_s in traffic.packets()
    ]
    info, items = play_to_emg8x(script)
    assert info.rate_hz == traffic.scenario.rate_hz
    return Stamped(traffic, items, Emg8xSettings().steps_uv[0])


def stamp_measuring(traffic, *, stated_hz=None, n_numbers=None):
    """Like `stamp`, with the clock that measures the rate. With no `n_numbers`, nothing counts."""
    size = traffic.scenario.packet_size
    clock = MeasuringClock(stated_hz or traffic.scenario.rate_hz, loss_step=size * (n_numbers or 1))
    items, expected = [], traffic.numbers[0]
    for number, samples, arrival_s in traffic.packets():
        n_lost = (number - expected) % (n_numbers or 1) * size
        items += clock.feed(samples, arrival_s, n_lost=n_lost)
        expected = number + 1
    return Stamped(traffic, items + clock.flush())
