"""A board that prints lines, as a source."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.channels import parse_channel_numbers
from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.link import Link
from lsl_emg.devices.measured_source import Arrival, MeasuredSource
from lsl_emg.devices.serial_lines.lines import LineDecoder
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Channel, Chunk, Item, SignalInfo

DEFAULT_BAUD = 115_200

_RATE_TOLERANCE = 0.01
_BITS_A_BYTE = 10  # with its start and stop bits
_FULL_SHARES = (0.95, 1.04)  # of the baud rate; more passes only where USB ignores it


@dataclass(frozen=True, kw_only=True)
class SerialSettings:
    name: str = "Serial"
    rate_hz: float | None = None  # what the sketch aims at
    baud: int = DEFAULT_BAUD
    step_uv: float | None = None  # the voltage at the skin for a printed 1
    channels: tuple[str, ...] | None = None
    latency_s: float = 0.0

    def __post_init__(self) -> None:
        for flag, value, low, high in (
            ("--rate", self.rate_hz, 5, 20_000),
            ("--baud", self.baud, 300, 12_000_000),
            ("--scale", self.step_uv, 1e-6, 1e6),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{flag} is {value:g}. Give a value from {low} to {high:.0f}.")


class SerialLines(MeasuredSource):
    # Opening the port resets many boards, which then take their time to start.
    _first_silence_s = 10.0

    def __init__(
        self, link: Link, settings: SerialSettings, warn: Callable[[str], None] = lambda _: None
    ) -> None:
        super().__init__(warn)
        self._link, self._settings = link, settings
        self._stamps = MeasuringClock(settings.rate_hz, latency_s=settings.latency_s)
        self._decoder = LineDecoder()
        self._columns: list[int] = []
        self._n_bytes = self._n_lines = 0  # since the first sample

    def close(self) -> None:
        self._link.disconnect()

    def _connect(self) -> None:
        self._link.connect()
        self._decoder = LineDecoder(self._decoder.pattern)

    def _receive(self, timeout_s: float) -> Sequence[Arrival]:
        data = self._link.receive(timeout_s)
        now_s, runs = self._now_s(), self._decoder.feed(data)
        if self._columns:
            self._n_bytes += len(data)
            self._n_lines += sum(run.n_broken + len(run.samples) for run in runs)
        elif runs:
            numbers = parse_channel_numbers(self._settings.channels, self._decoder.labels)
            self._columns = [number - 1 for number in numbers]
        return [Arrival(run.samples, now_s, run.n_broken) for run in runs]

    def _convert(self, chunk: Chunk) -> Sequence[Item]:
        samples = chunk.samples[:, self._columns] * (self._settings.step_uv or 1.0)
        return [Chunk(np.ascontiguousarray(samples, np.float32), chunk.times_s)]

    def _explain_silence(self) -> str:
        port, text = self._link.address, self._decoder.last_text
        if not text:
            return f"{port} sends no lines. Check that it is the board's port, and its sketch."
        if "\ufffd" in text or not text.isprintable():
            return (
                f"{port} sends bytes that are no text at {self._settings.baud} baud. Give --baud "
                "the number in the sketch's Serial.begin, such as 9600."
            )
        return (
            f"{port} prints no samples that fit, but {text!r}. The sketch must print one line for "
            "each sample, all alike, such as 512 or 512,498."
        )

    def _describe(self) -> SignalInfo:
        settings = self._settings
        labels = [self._decoder.labels[column] for column in self._columns]
        rate_hz = self._choose_rate_hz(settings.rate_hz, _RATE_TOLERANCE)
        self._warn_of_a_full_line()
        self._warn_of_times(labels)
        # No port: its name may differ after a restart, and recorders would see another stream.
        metadata = {"device": "serial", "latency_ms": f"{settings.latency_s * 1000:g}"}
        if settings.step_uv:
            metadata["step_uv"] = f"{settings.step_uv:g}"
        unit = "uV" if settings.step_uv else None
        channels = tuple(Channel(label, unit) for label in labels)
        return SignalInfo(name=settings.name, rate_hz=rate_hz, channels=channels, metadata=metadata)

    def _warn_of_a_full_line(self) -> None:
        bits_per_s = _BITS_A_BYTE * self._n_bytes / max(self._n_lines, 1) * self._stamps.rate_hz
        if _FULL_SHARES[0] < bits_per_s / self._settings.baud < _FULL_SHARES[1]:
            self._warn(
                f"The lines fill all of {self._settings.baud} baud, so the rate will vary with "
                "their length. Raise the baud rate in the sketch, and give it as --baud."
            )

    def _warn_of_times(self, labels: Sequence[str]) -> None:
        samples = np.concatenate([each.samples for each in self._unread if isinstance(each, Chunk)])
        for label, steps in zip(labels, np.diff(samples, axis=0).T, strict=True):
            if len(steps) > 10 and (steps >= 0).all() and np.mean(steps > 0) > 0.1:
                self._warn(
                    f"{label} only rises, as a time or a count does. If it is no EMG, leave it "
                    "out with --channels."
                )
