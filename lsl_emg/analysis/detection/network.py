"""The learnt model: a causal network of dilated convolutions over steps of 0.1 s.

`python -m tests.training` makes its weights from simulated contractions. It remembers 13 s, so an
error cannot outlast that. Each step is a matrix product of its own, always of the same shape, so
that chunking cannot change any rounding.
"""

from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from lsl_emg.analysis.detection.features import STEP_FRAMES, UNIT_DB, Steps
from lsl_emg.analysis.sample_buffer import PieceBuffer
from lsl_emg.model.signals import Bools, Floats

DILATIONS = (1, 1, 2, 4, 8, 16, 32)  # in steps; each layer has three taps
LAG_FRAMES = 32  # a frame is judged when so many have followed its step
HOLD_FRAMES = 900  # from this age on, a burst is a hold
SHARE_LOG_ODDS_PER_DB = 0.7
LEAST_SLOPE = 0.1

_PIECE_ROW_STEPS = 1024  # so much fits the processor's cache


class Outputs(NamedTuple):
    """`active` has three answers: for rest before, for a burst before, and for a hold before.

    So the network has itself learnt how much evidence it takes to leave each state.
    """

    active: Floats  # (3, n_rows, n_frames): the log-odds of a burst, `LAG_FRAMES` earlier
    from_start: Floats  # (n_rows, n_steps): the log-odds that such a burst began before the signal
    context: Floats  # (n_steps, n_rows, n_units): what was known before each step


class Forecast(NamedTuple):
    """The log-odds that a frame is active, as straight lines in its own level and share.

    Each array is (n_rows, n_frames), and rests on earlier frames alone. So the level that a trigger
    needs is known before the frame begins. The lesser of the two lines counts.
    """

    at_reference: Floats
    per_db: Floats
    at_full_share: Floats


@cache
def weights() -> dict[str, Floats]:
    with (
        files(__package__).joinpath("weights.npz").open("rb") as file,
        np.load(file, allow_pickle=False) as stored,
    ):
        return {name: values.astype(np.float32) for name, values in stored.items()}


class Network:
    def __init__(self, n_rows: int) -> None:
        n_units = len(weights()["input.bias"])
        self.context: Floats
        self.context = np.zeros((1, n_rows, n_units), np.float32)  # for the next step
        self._pasts = [PieceBuffer(1, np.float32) for _ in DILATIONS]  # steps, end to end
        for past, dilation in zip(self._pasts, DILATIONS, strict=True):
            past.append(np.zeros((1, 2 * dilation * self.context.size)))

    def feed(self, steps: Steps) -> Outputs:
        has_begun = steps.age.T[..., None] > 0
        size = max(_PIECE_ROW_STEPS // has_begun.shape[1], 1)
        pieces = [slice(start, start + size) for start in range(0, len(has_begun), size)]
        units = np.concatenate(
            [self.context, *(self._layers(steps.features[p], has_begun[p]) for p in pieces)]
        )
        self.context = units[-1:]
        log_odds = _dense("output", units[1:])
        return Outputs(_by_frame(log_odds[..., :-1]), log_odds[..., -1].T, units[:-1])

    def _layers(self, features: Floats, has_begun: Bools) -> Floats:
        units, is_late = _dense("input", features), not has_begun.all()
        for layer, dilation in enumerate(DILATIONS):
            if is_late:  # A row that begins late has the same empty past as any other.
                units *= has_begun
            past = self._pasts[layer]
            past.append(units.reshape(1, -1))
            middle = past.start + dilation * self.context.size
            later, earlier = past.view(middle, middle + units.size), past.take(units.size)
            taps = [earlier.reshape(units.shape), later.reshape(units.shape), units]
            hidden = _dense(f"taps.{layer}", np.concatenate(taps, axis=2))
            units = units + _dense(f"mixes.{layer}", _rectified(hidden))
        return units


def forecast(context: Floats, frame_features: Floats) -> Forecast:
    """The weights from a frame to its own forecast and to earlier ones are 0."""
    hidden = _dense("forecast_input", np.concatenate([context, frame_features], axis=2))
    lines = _dense("forecast_output", _rectified(hidden))
    at_reference, slope, at_full_share = _by_frame(lines)
    return Forecast(at_reference, (abs(slope) + LEAST_SLOPE) / UNIT_DB, at_full_share)


def _dense(name: str, values: Floats) -> Floats:
    product = np.matmul(values, weights()[f"{name}.weight"])
    product += weights()[f"{name}.bias"]
    return product


def _rectified(values: Floats) -> Floats:
    """NumPy compares with an array twice as fast as with a number."""
    return np.maximum(values, np.zeros(values.shape[1:], values.dtype), out=values)


def _by_frame(values: Floats) -> Floats:
    """From (n_steps, n_rows, 3 · STEP_FRAMES) to (3, n_rows, n_frames)."""
    n_rows = values.shape[1]
    return values.reshape(-1, n_rows, 3, STEP_FRAMES).transpose(2, 1, 0, 3).reshape(3, n_rows, -1)
