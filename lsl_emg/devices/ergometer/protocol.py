"""From the board's volts to the ergometer's two signals. No I/O."""

from collections.abc import Mapping

import numpy as np

from lsl_emg.devices.ergometer.settings import (
    MAX_SETTLED_SAMPLES_PER_S,
    ErgometerSettings,
    Input,
    along_line,
    to_toml,
)
from lsl_emg.model.signals import MECHANICS_SUFFIX, Bools, Channel, Chunk, Floats, SignalInfo

# Plain volts would be taken for the skin's, and give amplitudes too large by the gain.
_UNCALIBRATED_EMG_UNIT = "amplified volts"


def scale_and_offset(sensor: Input) -> tuple[float, float]:
    """The line from volts to the sensor's unit. Uncalibrated volts stay as they are."""
    if not (sensor.volts and sensor.values):
        return 1.0, 0.0
    offset = along_line(0.0, sensor.volts, sensor.values)
    return along_line(1.0, sensor.volts, sensor.values) - offset, offset


class Converter:
    def __init__(self, settings: ErgometerSettings) -> None:
        self._settings = settings
        self.labels = ("force", "displacement", *settings.emg_labels)
        self._scales, self._offsets = np.array([scale_and_offset(s) for s in settings.inputs]).T
        self._rails_v = np.array([sensor.rail_v for sensor in settings.inputs])

    def signals(self, name: str, rate_hz: float, notes: Mapping[str, str]) -> list[SignalInfo]:
        """The EMG, and the mechanics with `notes` in their description."""
        settings = self._settings
        emg = tuple(
            Channel(label, sensor.unit if sensor.volts else _UNCALIBRATED_EMG_UNIT)
            for label, sensor in zip(settings.emg_labels, settings.emg, strict=True)
        )
        mechanics = (
            Channel("force", "kg" if settings.force.volts else "V", "Force"),
            Channel("displacement", "cm" if settings.displacement.volts else "V", "Position"),
            Channel("pressure", "kPa", "Pressure"),
        )
        metadata = {"device": settings.device, "block_samples": str(settings.n_block)}
        return [
            SignalInfo(name=name, rate_hz=rate_hz, channels=emg, metadata=metadata),
            SignalInfo(
                name=name + MECHANICS_SUFFIX,
                type="Force",
                rate_hz=rate_hz,
                channels=mechanics,
                metadata={"ergometer_settings": to_toml(settings), **notes},
            ),
        ]

    def warnings(self) -> list[str]:
        pairs = zip(self.labels, self._settings.inputs, strict=True)
        warnings = [
            f"{label} on {sensor.input} is not calibrated and goes out in volts, so "
            f"{'its amplitudes are arbitrary' if column > 1 else 'work and power stay empty'}. "
            "Run `lsl-emg calibrate ergometer`, and pass its file with --config."
            for column, (label, sensor) in enumerate(pairs)
            if not sensor.volts
        ]
        if self._settings.rate_hz > (most_hz := MAX_SETTLED_SAMPLES_PER_S / len(self.labels)):
            warnings.append(
                f"At {self._settings.rate_hz:g} Hz, the board has less than its usual time to "
                "settle between inputs, so each may show a trace of the one before (ghosting). "
                f"Keep rate_hz under {most_hz:.0f}."
            )
        return warnings

    def emg(self, volts: Chunk) -> Chunk:
        return Chunk(volts.samples[:, 2:] * self._scales[2:] + self._offsets[2:], volts.times_s)

    def mechanics(self, volts: Chunk, pressure_kpa: Floats | float) -> Chunk:
        samples = volts.samples[:, :3] * self._scales[:3] + self._offsets[:3]
        samples[:, 2] = pressure_kpa
        return Chunk(samples, volts.times_s)

    def is_railed(self, volts: Floats) -> Bools:
        return np.abs(volts) >= self._rails_v
