"""The UHD sEMG database's segmentation: band-passed energy against 3 % of a maximal grasp's."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.analysis.conditioning.sections import filter_in_place
from lsl_emg.analysis.presets.centred_filter import CentredFilter, mirrored, moving_average
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Bools, Floats

_ORDER = 7
BAND_HZ = (20.0, 600.0)
_HIGHEST_EDGE_OF_RATE = 0.475
_WINDOW_S = 128 / 1927
_THRESHOLD_OF_MVC = 0.03
_KEEP_NORMAL_UV = 1e-100  # or a flat channel decays to denormal numbers, which are slow


class UhdBandPass:
    """A causal Butterworth band-pass that an offset does not set ringing, at a start or a gap."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        from scipy.signal import butter, zpk2sos

        band_hz = (BAND_HZ[0], min(BAND_HZ[1], _HIGHEST_EDGE_OF_RATE * rate_hz))
        if band_hz[1] <= band_hz[0]:
            raise InputError(f"At {rate_hz:g} Hz there is no band above 20 Hz. Check --rate.")
        self.description = (
            f"band-pass filtered from {band_hz[0]:g} to {band_hz[1]:.0f} Hz (causal Butterworth, "
            f"order {_ORDER})"
        )
        zeros, poles, gain = butter(_ORDER, band_hz, "bandpass", fs=rate_hz, output="zpk")
        # One of the zeros at 0 Hz is a first difference. We take it ourselves, but not over gaps.
        self._sections = zpk2sos(np.delete(zeros, np.argmax(zeros.real)), poles, gain)
        self._state = np.zeros((n_channels, len(self._sections), 2))
        self._last_uv = np.full((1, n_channels), np.nan)

    def feed(self, samples_uv: Floats) -> Floats:
        if len(samples_uv) == 0:
            return samples_uv
        steps_uv = np.diff(samples_uv, axis=0, prepend=self._last_uv)
        steps_uv = np.nan_to_num(steps_uv, copy=False) + _KEEP_NORMAL_UV
        self._last_uv = samples_uv[-1:].copy()
        filtered_uv = filter_in_place(self._sections, steps_uv.T, self._state).T
        filtered_uv[np.isnan(samples_uv)] = np.nan
        return filtered_uv

    def flush(self) -> Floats:
        self._state[:] = 0.0
        self._last_uv[:] = np.nan
        return self._last_uv[:0]


class UhdDetector:
    """One segment for all channels. A missing channel leaves both the energy and the threshold."""

    def __init__(self, rate_hz: float, mvc_energies_uv2: Sequence[float]) -> None:
        self._thresholds_uv2 = _THRESHOLD_OF_MVC * np.array(mvc_energies_uv2)
        width = max(1, round(_WINDOW_S * rate_hz))
        self._window_ms = 1000 * width / rate_hz
        self._average = CentredFilter(width, 1, moving_average(width), mirrored)

    def feed(self, conditioned_uv: Floats) -> Bools:
        excess_uv2 = np.square(conditioned_uv, order="C") - self._thresholds_uv2
        total_uv2 = np.nansum(excess_uv2, axis=1, keepdims=True)
        total_uv2[np.isnan(excess_uv2).all(axis=1)] = np.nan
        return self._average.feed(total_uv2) > 0

    def flush(self) -> Bools:
        return self._average.flush() > 0

    def describe(self, scope: str) -> str:
        return (
            "A contraction lasted while the energy, averaged over all channels and "
            f"{self._window_ms:.3g} ms, exceeded {100 * _THRESHOLD_OF_MVC:g} % of its mean in a "
            "maximal voluntary contraction."
        )
