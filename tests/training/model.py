"""The network in PyTorch, layer for layer as `lsl_emg.analysis.detection.network` runs it."""

import numpy as np
import torch
from torch import nn
from torch.nn.functional import pad, relu

from lsl_emg.analysis.detection.features import N_FEATURES, N_FRAME_FEATURES, STEP_FRAMES, UNIT_DB
from lsl_emg.analysis.detection.network import DILATIONS, LEAST_SLOPE, SHARE_LOG_ODDS_PER_DB

_N_UNITS, _N_HIDDEN, _N_FORECAST_UNITS = 32, 40, 12


class Model(nn.Module):
    def __init__(self):
        super().__init__()
        self.input = nn.Linear(N_FEATURES, _N_UNITS)
        self.taps = nn.ModuleList(nn.Linear(3 * _N_UNITS, _N_HIDDEN) for _ in DILATIONS)
        self.mixes = nn.ModuleList(nn.Linear(_N_HIDDEN, _N_UNITS) for _ in DILATIONS)
        self.output = nn.Linear(_N_UNITS, 3 * STEP_FRAMES + 1)
        # Each frame of a step has forecast units of its own, which see earlier frames alone.
        frame = torch.arange(STEP_FRAMES).repeat_interleave(_N_FORECAST_UNITS)
        seen = torch.cat([torch.full((_N_UNITS,), -1), torch.arange(STEP_FRAMES).repeat(3)])
        self.forecast_input = nn.Linear(len(seen), len(frame))
        self.forecast_output = nn.Linear(len(frame), 3 * STEP_FRAMES)
        self._masks = {
            "forecast_input": seen < frame[:, None],
            "forecast_output": frame <= torch.arange(STEP_FRAMES).repeat(3)[:, None],
        }
        with torch.no_grad():
            self.forecast_output.bias[STEP_FRAMES:] += 2

    def forward(self, features):
        """The log-odds of a burst earlier, of its being there from the start, and of one now.

        `features` is (n_steps, n_recordings, N_FEATURES), from each recording's first known step.
        """
        units = self.input(features)
        for taps, mix, dilation in zip(self.taps, self.mixes, DILATIONS, strict=True):
            past = torch.cat([_delayed(units, 2 * dilation), _delayed(units, dilation), units], 2)
            units = units + mix(relu(taps(past)))
        log_odds, frames = self.output(units), features[..., :N_FRAME_FEATURES]
        hidden = relu(self._masked("forecast_input", torch.cat([_delayed(units, 1), frames], 2)))
        at_reference, slope, at_full_share = self._masked("forecast_output", hidden).chunk(3, 2)
        rise, share, _ = frames.chunk(3, 2)
        now = torch.minimum(
            at_reference + (slope.abs() + LEAST_SLOPE) * rise,
            at_full_share + SHARE_LOG_ODDS_PER_DB * UNIT_DB * share + 5,
        )
        return log_odds[..., :-1], log_odds[..., -1], now

    def _masked(self, name, values):
        layer = getattr(self, name)
        return nn.functional.linear(values, layer.weight * self._masks[name], layer.bias)

    def save(self, path):
        arrays = {name: values.clone() for name, values in self.state_dict().items()}
        for name, mask in self._masks.items():
            arrays[f"{name}.weight"] *= mask
        arrays["forecast_output.bias"][2 * STEP_FRAMES :] += 5
        np.savez(path, **{k: v.numpy().T.astype(np.float16, order="C") for k, v in arrays.items()})


def _delayed(units, n_steps):
    return pad(units[:-n_steps], (0, 0, 0, 0, n_steps, 0))
