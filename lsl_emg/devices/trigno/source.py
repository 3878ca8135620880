"""Trigno sensors as a source: EMG in µV, and which sensors are out of reach."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.input_fault import InputFault
from lsl_emg.devices.measured_source import Arrival, MeasuredSource
from lsl_emg.devices.trigno.link import CommandLink
from lsl_emg.devices.trigno.protocol import N_SLOTS, OK, EmgDecoder
from lsl_emg.devices.trigno.station import Sensor, Station, find_first_index, survey
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Channel, Chunk, Item, SignalInfo

_RATE_TOLERANCE = 0.025  # one sample more or less in a frame is 3.7 %
_ASK_WHILE_WAITING_S = 2.0


@dataclass(frozen=True, kw_only=True)
class TrignoSettings:
    name: str = "Trigno"
    channels: tuple[str, ...] | None = None  # slots' numbers or labels; None is all in use
    latency_s: float = 0.0


class Trigno(MeasuredSource):
    """The sensors in use at the first connection are the channels. One that goes is missing."""

    _station: Station

    def __init__(
        self,
        link: CommandLink,
        settings: TrignoSettings,
        warn: Callable[[str], None] = lambda _: None,
    ) -> None:
        super().__init__(warn)
        self._link, self._settings = link, settings
        self._labels: list[str] = []
        self._is_connected = self._has_started = False

    def status(self) -> str:
        if self._is_awaiting_start:
            return "waiting for the start trigger"
        return f"no signal: {' '.join(lost)}" if (lost := self._lost.labels_now) else ""

    def close(self) -> None:
        # An acquisition that another program started is that program's to stop.
        if self._is_connected and self._has_started:
            with contextlib.suppress(LslEmgError):
                self._link.ask("STOP")
                self._has_started = False
                self._link.ask("QUIT")
        self._is_connected = False
        self._link.disconnect()

    def _connect(self) -> None:
        self._link.connect()
        station = survey(self._link.ask)
        self._is_connected = True
        if not self._labels:
            self._prepare(station)
        elif station.rate_hz != self._station.rate_hz:
            raise LslEmgError(
                f"The base station came back at {station.rate_hz:g} Hz, which does not fit the "
                "open stream. Set its sensors as they were, or start this command again."
            )
        self._station, self._columns = station, np.empty(0, int)
        self._decoder = EmgDecoder(is_big_endian=station.is_big_endian)
        self._is_refused = self._link.ask("START").upper() != OK
        self._has_started |= not self._is_refused
        self._is_awaiting_start = station.awaits_trigger
        self._asked_s = self._now_s()

    def _prepare(self, station: Station) -> None:
        sensors = [sensor for sensor in station.sensors if sensor.labels]
        if not sensors:
            raise LslEmgError(
                "No EMG sensor is in use. Take the sensors from their cradle, switch them on, and "
                "check that the Control Utility shows them as paired."
            )
        self._labels = _choose_labels(sensors, self._settings.channels)
        self._lost = InputFault("sensor_lost", "sensor_back", self._labels)
        self._stamps = MeasuringClock(
            station.rate_hz, loss_step=station.frame_size, latency_s=self._settings.latency_s
        )
        others = [str(sensor.slot) for sensor in station.sensors if not sensor.labels]
        if others and self._settings.channels is None:
            self._warn(
                f"The sensors in these slots give no EMG, and are left out: {', '.join(others)}."
            )

    def _receive(self, timeout_s: float) -> Sequence[Arrival]:
        rows = self._decoder.feed(self._link.receive(timeout_s))
        if self._is_awaiting_start and self._now_s() > self._asked_s + _ASK_WHILE_WAITING_S:
            self._link.ask("TRIGGER?")  # only a reply shows that the link still stands
            self._asked_s = self._now_s()
        return [Arrival(rows, self._now_s())] if len(rows) else []

    def _explain_silence(self) -> str:
        if self._is_refused:
            return (
                "The Control Utility refuses to start, and sends nothing. It obeys only the first "
                "program that connects, so close any other."
            )
        return (
            "The Control Utility sends no EMG. Check its window, the base station's cable, and "
            "whether a trigger has stopped it."
        )

    def _convert(self, chunk: Chunk) -> Sequence[Item]:
        if not len(self._columns):
            self._find_columns(chunk)
        samples_uv = (chunk.samples[:, self._columns] * self._factors_uv).astype(np.float32)
        markers = self._lost.feed(np.isnan(samples_uv), chunk.times_s)
        return [Chunk(np.ascontiguousarray(samples_uv), chunk.times_s), *markers]

    def _find_columns(self, chunk: Chunk) -> None:
        first = find_first_index(self._station.sensors, chunk.samples)
        places = {
            label: (column, microvolts_per(sensor.unit))
            for sensor in self._station.sensors
            for column, label in enumerate(sensor.labels, start=sensor.start_index - first)
            if 0 <= column < N_SLOTS
        }
        found = [places.get(label, (0, np.nan)) for label in self._labels]
        self._columns, self._factors_uv = map(np.array, zip(*found, strict=True))

    def _round_rate_hz(self, rate_hz: float) -> float:
        return max(1, round(rate_hz * self._station.frame_s)) / self._station.frame_s

    def _describe(self) -> SignalInfo:
        station = self._station
        sensors = [each for each in station.sensors if set(each.labels) & set(self._labels)]
        metadata = {"device": "Trigno", "manufacturer": "Delsys", "model": "Trigno"}
        metadata |= station.identity | {
            "sensor_serials": ",".join(sensor.serial_number for sensor in sensors),
            "sensor_rates_hz": ",".join(f"{s.rate_hz:g}" if s.rate_hz else "" for s in sensors),
            "latency_ms": f"{self._settings.latency_s * 1000:g}",
        }
        return SignalInfo(
            name=self._settings.name,
            rate_hz=self._choose_rate_hz(station.rate_hz, _RATE_TOLERANCE),
            channels=tuple(Channel(label, "uV") for label in self._labels),
            metadata=metadata,
        )


def _choose_labels(sensors: Sequence[Sensor], names: Sequence[str] | None) -> list[str]:
    labels = [label for sensor in sensors for label in sensor.labels]
    known = {label.lower(): [label] for label in labels}
    known |= {f"{prefix}{each.slot}": each.labels for each in sensors for prefix in ("", "emg")}
    for name in names or ():
        if name.lower() not in known:
            raise InputError(
                f"No sensor {name!r} is in use. Switch it on, or choose from {', '.join(labels)}."
            )
    chosen = {label for name in names or known for label in known[name.lower()]}
    return [label for label in labels if label in chosen]
