"""An EMG8x board as a source: EMG in µV, exact gaps, and the state of its inputs."""

from collections.abc import Callable, Sequence

import numpy as np

from lsl_emg.devices.channels import emg_channels
from lsl_emg.devices.clock.sample_clock import SampleClock
from lsl_emg.devices.emg8x.inputs import InputWatch
from lsl_emg.devices.emg8x.pace import Arrival, measure_rate_hz
from lsl_emg.devices.emg8x.protocol import QUEUE_BLOCKS, RATES_HZ, BlockDecoder, blocks_between
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.emg8x.stalls import SpoiltBlockFilter
from lsl_emg.devices.link import Link
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Chunk, Clock, Gap, Item, Marker, SignalInfo, Source

_SILENCE_S = 5.0
_MAX_LISTEN_S = 30.0
_LISTEN_WITH_GIVEN_RATE_S = 3.0
_MAX_HELD_SAMPLES = 1 << 19
_RATE_TOLERANCE = 0.1
# A restart takes the board longer than this, so a block that is less late continues the count.
_FRESH_S = 1.0
# Those in the board's queue, and one on its way.
_MAX_STALE_BLOCKS = QUEUE_BLOCKS + 1
# At high rates, a chunk for each block would cost more CPU than the latency is worth.
_MIN_CHUNK_S = 0.025


class Emg8x(Source):
    """It can be opened again after a lost link, and counts what was lost meanwhile."""

    def __init__(
        self, link: Link, settings: Emg8xSettings, warn: Callable[[str], None] = lambda _: None
    ) -> None:
        self._link, self._settings, self._warn = link, settings, warn
        self._channels = emg_channels(settings.channels)
        self._columns = np.array(settings.channels)
        self._steps_uv = settings.steps_uv[self._columns - 1]
        self._inputs = InputWatch(settings.channels, [each.label for each in self._channels])
        self._signals: list[SignalInfo] = []
        self._held: list[Arrival] = []
        self._last_counter: int | None = None
        self._is_count_in_doubt = False
        self._spoilt: SpoiltBlockFilter | None = None  # None until the rate is known

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        self._now_s = clock
        self._link.connect()
        self._decoder = BlockDecoder(self._settings.block_size)
        self._last_bytes_s = self._last_block_s = self._next_release_s = clock()
        self._is_count_in_doubt = self._last_counter is not None
        if self._signals:
            self._spoilt = SpoiltBlockFilter(self._block_s)
        # A board that serves another client accepts the connection too, and stays silent.
        while not self._held:
            self._receive(0.1)
        if not self._signals:
            self._signals = [self._describe(self._find_rate_hz())]
        return self._signals

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]]:
        items: list[Item] = []
        try:
            self._receive(timeout_s)
            if self._held and self._now_s() >= self._next_release_s:
                self._next_release_s = self._now_s() + _MIN_CHUNK_S
                self._release(items)
        except LinkLostError as loss:
            if not self._is_count_in_doubt:
                self._release(items)
            self._held.clear()  # the counter will tell of them
            loss.last_items = [(0, item) for item in items + self._convert(self._clock.flush())]
            raise
        return [(0, item) for item in items]

    def status(self) -> str:
        return self._inputs.status()

    def close(self) -> None:
        self._link.disconnect()

    def _receive(self, timeout_s: float) -> None:
        data = self._link.receive(timeout_s)
        now_s = self._now_s()
        if data:
            self._last_bytes_s = now_s
        if arrivals := [Arrival(block, now_s) for block in self._decoder.feed(data)]:
            self._held += self._spoilt.feed(arrivals) if self._spoilt else arrivals
            self._last_block_s = now_s
        if now_s - self._last_bytes_s > _SILENCE_S:
            raise LinkLostError(
                f"{self._link.address} has sent nothing for {_SILENCE_S:g} s. Check the board's "
                "power and Wi-Fi. It serves one client, so close any other."
            )
        if now_s - self._last_block_s > 3 * _SILENCE_S:
            raise LinkLostError(
                f"{self._link.address} sends data, but no EMG8x blocks. Check the address and port."
            )

    def _has_listened_for(self, duration_s: float) -> bool:
        is_full = len(self._held) * len(self._held[0].block.words) > _MAX_HELD_SAMPLES
        return is_full or self._now_s() - self._held[0].time_s > duration_s

    def _find_rate_hz(self) -> float:
        """Listen until the pace is clear, set the clock by it, and return the rate to announce."""
        given_hz = self._settings.rate_hz
        patience_s = _LISTEN_WITH_GIVEN_RATE_S if given_hz else _MAX_LISTEN_S
        while not (true_hz := measure_rate_hz(self._held) or 0.0):
            if self._has_listened_for(patience_s):
                break
            self._receive(0.1)
        rate_hz = given_hz or next((hz for hz in RATES_HZ if _is_near(true_hz, hz)), None)
        if rate_hz is None:
            pace = f"at {true_hz:.0f} Hz, which is not one of its rates" if true_hz else "unevenly"
            raise LslEmgError(f"The board sends {pace}. Check its Wi-Fi, or give --rate.")
        clock_hz = rate_hz
        if true_hz and not _is_near(true_hz, rate_hz):
            clock_hz = true_hz
            self._warn(
                f"--rate is {rate_hz:g}, but {true_hz:.0f} Hz arrive. Timestamps follow what "
                "arrives, but frequencies may come out wrong. Leave the flag out."
            )
        self._clock = SampleClock(clock_hz, latency_s=self._settings.latency_s)
        self._block_s = len(self._held[0].block.words) / clock_hz
        self._spoilt = SpoiltBlockFilter(self._block_s)
        self._drop_stale_blocks()
        self._held = self._spoilt.feed(self._held)
        return rate_hz

    def _drop_stale_blocks(self) -> None:
        """What lay in the board's queue before we came is no part of this stream, nor a loss."""
        counters = [arrival.block.counter for arrival in self._held[: _MAX_STALE_BLOCKS + 1]]
        for index in range(1, len(counters)):
            if blocks_between(counters[index - 1], counters[index]):
                del self._held[:index]
                return

    def _release(self, items: list[Item]) -> None:
        while self._held and (not self._is_count_in_doubt or self._settle_count(items)):
            first, last = self._held[0].block, self._last_counter
            n_skipped = 0 if last is None else blocks_between(last, first.counter)
            if n_skipped < 0:
                self._is_count_in_doubt = True
                continue
            run = self._take_run()
            self._last_counter = run[-1].block.counter
            words = np.concatenate([arrival.block.words for arrival in run])
            n_lost = n_skipped * len(first.words)
            items += self._convert(self._clock.feed(words, run[-1].time_s, n_lost=n_lost))

    def _take_run(self) -> list[Arrival]:
        """The first held blocks, as far as they are consecutive and came close together."""
        first, n_blocks = self._held[0], 1
        for block, time_s in self._held[1:]:
            is_next = blocks_between(first.block.counter, block.counter) == n_blocks - 1
            if not is_next or time_s - first.time_s > 2 * _MIN_CHUNK_S:
                break
            n_blocks += 1
        run, self._held = self._held[:n_blocks], self._held[n_blocks:]
        return run

    def _settle_count(self, items: list[Item]) -> bool:
        """Find out whether the board went on counting or restarted. False while it is unclear."""
        assert self._last_counter is not None
        newest, time_s = self._held[-1]
        n_samples = (blocks_between(self._last_counter, newest.counter) + 1) * len(newest.words)
        went_back = blocks_between(self._last_counter, self._held[0].block.counter) < 0
        if went_back or self._clock.lateness_s(n_samples, time_s) > _FRESH_S:
            true_hz = measure_rate_hz(self._held)
            if true_hz is None and not self._has_listened_for(_MAX_LISTEN_S):
                return False
            if true_hz is not None and not _is_near(true_hz, self._clock.rate_hz):
                raise LinkLostError(
                    f"The board now sends at {true_hz:.0f} Hz, which does not fit the open stream. "
                    "Set it as it was, or start this command again."
                )
            items += self._convert(self._clock.restart())
            items.append(Marker(self._held[0].time_s, "restarted"))
            self._last_counter = None
        self._is_count_in_doubt = False
        return True

    def _convert(self, stamped: list[Chunk | Gap]) -> list[Item]:
        items: list[Item] = []
        for item in stamped:
            if isinstance(item, Chunk):
                samples_uv = (item.samples[:, self._columns] * self._steps_uv).astype(np.float32)
                items.append(Chunk(np.ascontiguousarray(samples_uv), item.times_s))
                items += self._inputs.feed(item.samples, item.times_s)
            else:
                items.append(item)
        return items

    def _describe(self, rate_hz: float) -> SignalInfo:
        settings = self._settings
        gains = (settings.all_gains[number - 1] for number in settings.channels)
        # No address: it may differ after a restart, and recorders would see another stream.
        metadata = {
            "device": "EMG8x",
            "block_size": str(len(self._held[0].block.words)),
            "assumed_gains": ",".join(f"{gain:g}" for gain in gains),
            "assumed_vref_v": f"{settings.vref_v:g}",
            "latency_ms": f"{settings.latency_s * 1000:g}",
        }
        return SignalInfo(
            name=settings.name, rate_hz=rate_hz, channels=self._channels, metadata=metadata
        )


def _is_near(rate_hz: float, other_hz: float) -> bool:
    return abs(rate_hz / other_hz - 1) < _RATE_TOLERANCE
