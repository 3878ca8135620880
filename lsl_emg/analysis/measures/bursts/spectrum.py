"""The spectra of bursts, and the parameters taken from them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft, rfftfreq

from lsl_emg.analysis.measures.bursts.gaussian_fit import fit_normal, normal_curve
from lsl_emg.analysis.measures.bursts.ragged import Integers, Ragged
from lsl_emg.analysis.measures.bursts.settings import Bands
from lsl_emg.model.declared_settings import Band
from lsl_emg.model.signals import Floats

_EDGE_TOLERANCE_BINS = 1e-9  # a bin on a band's edge belongs to it, however the division rounds
_WHOLE_SHARE = 1 << 44
_MIN_BINS_TO_FIT = 3
_LEAST_RELATIVE_VARIANCE = 1e-24  # below this, values differ by rounding alone


def burst_spectrum(samples_uv: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """The frequencies, and `|rfft(x - mean(x))|` at each, with no window and no padding.

    >>> burst_spectrum(np.array([6.0, 5.0, 4.0, 5.0]), rate_hz=100.0)
    (array([ 0., 25., 50.]), array([0., 2., 0.]))
    """
    magnitude = Spectra.of([np.asarray(samples_uv, dtype=np.float64)]).magnitude
    return rfftfreq(len(samples_uv), 1 / rate_hz), magnitude


@dataclass(frozen=True, eq=False)
class Spectra:
    """One-sided spectra laid end to end. Each is the transform of its `n_samples`."""

    n_samples: Integers
    power: Floats
    magnitude: Floats

    @classmethod
    def of(cls, bursts_uv: Sequence[Floats]) -> "Spectra":
        n_samples = np.array([len(burst_uv) for burst_uv in bursts_uv])
        # An offset shows in the first bin alone. Taking off the first sample, not the mean,
        # leaves a flat burst with no power at all rather than with a spectrum of rounding errors.
        transforms = np.concatenate([rfft(burst_uv - burst_uv[0]) for burst_uv in bursts_uv])
        transforms[Ragged(n_samples // 2 + 1).starts] = 0
        power = transforms.real**2 + transforms.imag**2
        return cls(n_samples, power, np.sqrt(power))


def spectral_parameters(spectra: Spectra, rate_hz: float, bands: Bands) -> dict[str, Floats]:
    """Each parameter's value for each spectrum. The caller silences NumPy's warnings of NaN."""
    full, low, high = (
        _InBand(spectra, rate_hz, band) for band in (bands.full_hz, bands.low_hz, bands.high_hz)
    )
    power, low_power, high_power = (_Weights(band, spectra.power) for band in (full, low, high))
    magnitude = _Weights(full, spectra.magnitude)
    skewness, kurtosis = _standardised_moments(full.rows, power.shares)
    return {
        "mnf_hz": power.mean_hz(),
        "mdf_hz": power.median_hz(),
        "mnf_low_hz": low_power.mean_hz(),
        "mdf_low_hz": low_power.median_hz(),
        "mnf_high_hz": high_power.mean_hz(),
        "mdf_high_hz": high_power.median_hz(),
        "mnf_magnitude_hz": magnitude.mean_hz(),
        "mdf_magnitude_hz": magnitude.median_hz(),
        "tsm_uv": 2 * magnitude.total / spectra.n_samples,
        "skewness": skewness,
        "kurtosis": kurtosis,
        **_gaussian_parameters(full, power.shares),
        "dimitrov_index": _dimitrov_index(full, power.shares),
        "low_band_share": low_power.total / power.total,
        "high_band_share": high_power.total / power.total,
    }


class _InBand:
    """The bins of each spectrum that lie in a band. One that has none gets a placeholder."""

    def __init__(self, spectra: Spectra, rate_hz: float, band_hz: Band) -> None:
        self.bin_hz = rate_hz / spectra.n_samples
        top = spectra.n_samples // 2
        first = np.ceil(band_hz[0] / self.bin_hz - _EDGE_TOLERANCE_BINS)
        last = np.minimum(np.floor(band_hz[1] / self.bin_hz + _EDGE_TOLERANCE_BINS), top)
        self.is_empty = first > last
        self.first = np.where(self.is_empty, 0, first).astype(np.int64)
        self.rows = Ragged(np.where(self.is_empty, 1, last - first + 1).astype(np.int64))
        bins = self.rows.count_from(self.first)
        self.places = bins + self.rows.spread(Ragged(top + 1).starts)
        self.bins = bins.astype(np.float64)


class _Weights:
    """Power or magnitude in a band: its total, and each bin's share of that."""

    def __init__(self, band: _InBand, spectrum: Floats) -> None:
        self._band = band
        values = spectrum.take(band.places)
        self.total = np.where(band.is_empty, np.nan, band.rows.sum(values))
        self.shares = values / band.rows.spread(self.total)

    def mean_hz(self) -> Floats:
        return self._band.rows.sum(self._band.bins * self.shares) * self._band.bin_hz

    def median_hz(self) -> Floats:
        rows = self._band.rows
        # One running sum serves all rows. In whole numbers, no row rounds another.
        parts = np.fmax(self.shares * _WHOLE_SHARE, 0).astype(np.int64)
        running = parts.cumsum()
        before = running[rows.starts] - parts[rows.starts]
        halfway = (before + running[rows.stops - 1]) // 2
        median = running.searchsorted(halfway, side="right") - rows.starts + self._band.first
        return np.where(self.total > 0, median * self._band.bin_hz, np.nan)


def _standardised_moments(rows: Ragged, values: Floats) -> tuple[Floats, Floats]:
    """Skewness and kurtosis of each row's values, in population form and not reduced by 3."""
    mean = rows.sum(values) / rows.counts
    deviations = values - rows.spread(mean)
    squares = deviations * deviations
    variance = rows.sum(squares) / rows.counts
    variance[variance <= _LEAST_RELATIVE_VARIANCE * mean**2] = np.nan
    skewness = rows.sum(squares * deviations) / (rows.counts * variance * np.sqrt(variance))
    return skewness, rows.sum(squares * squares) / (rows.counts * variance**2)


def _gaussian_parameters(band: _InBand, shares: Floats) -> dict[str, Floats]:
    rows = band.rows
    mean, sd = fit_normal(rows, band.bins, shares)
    too_few = rows.counts < _MIN_BINS_TO_FIT
    mean[too_few] = sd[too_few] = np.nan
    curve = normal_curve((band.bins - rows.spread(mean)) / rows.spread(sd))
    skewness, kurtosis = _standardised_moments(rows, curve)
    return {
        "gauss_mean_hz": mean * band.bin_hz,
        "gauss_sd_hz": sd * band.bin_hz,
        "gauss_skewness": skewness,
        "gauss_kurtosis": kurtosis,
    }


def _dimitrov_index(band: _InBand, shares: Floats) -> Floats:
    """The spectral moment of order -1 over that of order 5."""
    bins, squares = band.bins, band.bins * band.bins
    below = band.rows.sum(shares / np.maximum(bins, 1))  # the bin at 0 Hz holds no power
    above = band.rows.sum(shares * squares * squares * bins)
    return below / (above * band.bin_hz**6)
