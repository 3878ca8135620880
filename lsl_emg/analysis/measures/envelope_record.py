"""The envelope of a run, and its mean over trials or cycles."""

from dataclasses import dataclass

import numpy as np

from lsl_emg.model.results import Profile
from lsl_emg.model.signals import Floats

_BLOCK_VALUES = 1 << 16  # stays in the processor's cache


@dataclass(frozen=True, eq=False)
class EnvelopeRecord:
    """`values_uv` is (len(times_s), n_channels)."""

    times_s: Floats
    values_uv: Floats
    rate_hz: float

    @property
    def hole_s(self) -> float:
        """A longer step between two times is a gap."""
        return 2.5 / self.rate_hz

    def profile(self, axis: Floats, times_s: Floats, *, whole: bool) -> tuple[Profile, Floats]:
        """The mean and SD over the rows of `times_s`, and how many rows each value comes from.

        With `whole`, a row counts for a channel only if none of its values is missing.
        """
        shape = (len(axis), self.values_uv.shape[1])
        counts, sums, squares = np.zeros(shape), np.zeros(shape), np.zeros(shape)
        n_rows = max(1, _BLOCK_VALUES // counts.size)
        for start in range(0, len(times_s) if len(self.times_s) > 1 else 0, n_rows):
            values = self.at(times_s[start : start + n_rows])
            counts += len(values)
            if (is_missing := np.isnan(values)).any():
                is_missing |= whole & is_missing.any(axis=1, keepdims=True)
                values[is_missing] = 0.0
                counts -= is_missing.sum(axis=0)
            sums += values.sum(axis=0)
            squares += np.einsum("ijk,ijk->jk", values, values)
        with np.errstate(divide="ignore", invalid="ignore"):
            means = sums / counts
            variances = np.maximum(squares - sums * means, 0) / (counts - 1)
        sds = np.sqrt(np.where(counts > 1, variances, np.nan))
        return Profile(axis=axis, mean_uv=means, sd_uv=sds, n=int(counts.max())), counts

    def at(self, times_s: Floats) -> Floats:
        """With the channels as a last axis, and NaN in gaps. It needs two values or more."""
        before = np.clip(self.times_s.searchsorted(times_s) - 1, 0, len(self.times_s) - 2)
        first_s = self.times_s[before]
        steps_s = self.times_s[before + 1] - first_s
        shares = (times_s - first_s) / steps_s
        shares[(shares < 0) | (shares > 1) | (steps_s > self.hole_s)] = np.nan
        first = self.values_uv.take(before, axis=0)
        return first + (self.values_uv.take(before + 1, axis=0) - first) * shares[..., None]
