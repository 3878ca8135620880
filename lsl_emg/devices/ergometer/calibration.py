"""Two-point calibration of a sensor: steady readings, and the checks that they mean something."""

from dataclasses import dataclass

import numpy as np

from lsl_emg.devices.ergometer.link import Board
from lsl_emg.devices.ergometer.settings import Input, Pair
from lsl_emg.errors import InputError

READING_S = 1.0

_N_PARTS = 5  # each holds whole cycles of 50 and of 60 Hz
_MAX_UNSTEADINESS = 0.02  # of the distance between the points
_MIN_DISTANCE = 0.0005  # of the range: some 16 steps of the converter


@dataclass(frozen=True)
class Reading:
    """`wander_v` is how far the level moved meanwhile, noise and hum aside."""

    mean_v: float
    wander_v: float
    peak_v: float


def take_reading(board: Board, column: int) -> Reading:
    """Acquisition starts anew, so that nothing from before the weight was hung comes into it."""
    n_samples = round(READING_S * board.start())
    blocks = []
    try:
        n_read = 0
        while n_read < n_samples:
            blocks.append(board.read()[:, column])
            n_read += len(blocks[-1])
    finally:
        board.stop()
    volts = np.concatenate(blocks)[:n_samples]
    levels_v = [part.mean() for part in np.array_split(volts, _N_PARTS)]
    return Reading(float(volts.mean()), float(np.ptp(levels_v)), float(np.abs(volts).max()))


def calibration_volts(sensor: Input, first: Reading, second: Reading) -> Pair:
    """The two voltages, if a line through them can be trusted."""
    if max(first.peak_v, second.peak_v) >= sensor.rail_v:
        raise InputError(
            f"{sensor.input} reached the end of its range, ±{sensor.range_v:g} V. Check the "
            "wiring, or use a smaller load or a wider range."
        )
    distance_v = abs(second.mean_v - first.mean_v)
    if distance_v < _MIN_DISTANCE * sensor.range_v:
        raise InputError(
            f"Both points gave {first.mean_v:.3f} V. Check that the sensor has power and is "
            f"wired to {sensor.input}."
        )
    if (wander_v := max(first.wander_v, second.wander_v)) > _MAX_UNSTEADINESS * distance_v:
        raise InputError(
            f"A reading moved by {wander_v:.3f} V, and the points are only {distance_v:.3f} V "
            "apart. Let the rig come to rest, or choose points further apart."
        )
    return round(first.mean_v, 7), round(second.mean_v, 7)
