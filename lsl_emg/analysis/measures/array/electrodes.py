"""Judges each electrode of an array against its neighbours, which see much the same signal."""

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.signals import Floats

# A fault's code is its place here.
FAULTS = ("", "flat", "floating", "bridged", "low gain", "high gain")

# Rows and columns to a neighbour. With two rows, one bad electrode isolates no other.
_STEPS = ((1, 0), (2, 0), (0, 1), (1, 1), (1, -1))
_FLAT, _WEAK, _STRONG = 0.01, 0.3, 3.0  # times the neighbours' median RMS
_MOST_USUAL_UNSHARED = 0.6  # of their power. Beyond it, no neighbours are alike
# The RMS of a bridged pair's difference, over that of the array's other pairs.
_BRIDGED = 0.2


class ElectrodeJudge:
    """`turns` shift a spectrum by each delay that a wave may have between two neighbours."""

    def __init__(self, places: NDArray[np.intp], turns: NDArray[np.complex128]) -> None:
        self._turns = turns
        padded = np.pad(places, 3, constant_values=-1)
        rows, columns = np.nonzero(padded >= 0)
        self._own = padded[rows, columns]

        def beside(step: tuple[int, int], times: int) -> NDArray[np.intp]:
            channels: NDArray[np.intp] = padded[rows + times * step[0], columns + times * step[1]]
            return channels

        self._ahead, self._behind = (np.array([beside(s, way) for s in _STEPS]) for way in (1, -1))
        self._lines = [
            [beside(step, times) for times in (-1, 0, 1, 2)] for step in ((1, 0), (0, 1))
        ]

    def judge(self, spectra: NDArray[np.complex128]) -> NDArray[np.intp]:
        """Each channel's fault code. The last row of `spectra`, for empty places, is NaN."""
        rms, own = _rms(spectra), self._own
        neighbours = rms[np.vstack([self._ahead, self._behind])]
        with np.errstate(invalid="ignore", divide="ignore"):
            ratio = rms[own] / _median(np.where(neighbours > 0, neighbours, np.nan))
            unshared = 1 - self._best_correlations(spectra / rms[:, None])[own] ** 2
        usual = _median(unshared[:, None])[0]
        is_floating = (unshared > (1 + usual) / 2) & (usual < _MOST_USUAL_UNSHARED)
        is_flat = (rms[own] == 0) | (ratio < _FLAT)
        tests = [
            is_flat,
            is_floating,
            self._bridged(spectra, rms)[own],
            ratio < _WEAK,
            ratio > _STRONG,
        ]
        faults = np.zeros(len(spectra) - 1, dtype=np.intp)
        faults[own] = np.select(tests, range(1, len(FAULTS)), 0)
        return faults

    def _best_correlations(self, unit_spectra: NDArray[np.complex128]) -> Floats:
        """With any neighbour, at any delay and of either sign."""
        best = np.full(len(unit_spectra), np.nan)
        for ahead in self._ahead:
            a, b = self._own[ahead >= 0], ahead[ahead >= 0]
            peaks = abs(((unit_spectra[a].conj() * unit_spectra[b]) @ self._turns).real).max(axis=1)
            for side in (a, b):
                best[side] = np.fmax(best[side], peaks)
        return best

    def _bridged(self, spectra: NDArray[np.complex128], rms: Floats) -> NDArray[np.bool_]:
        is_bridged = np.zeros(len(spectra), dtype=bool)
        for before, a, b, after in self._lines:
            inner, outer = _rms(spectra[a] - spectra[b]), _rms(spectra[before] - spectra[after])
            # Two electrodes on either side of the innervation zone are alike too. But then so are
            # the next two outside them.
            is_alike = inner < _BRIDGED * np.fmin(_median(inner[:, None])[0], outer)
            is_alike &= (rms[a] > 0) & (rms[b] > 0)
            is_bridged[a[is_alike]] = is_bridged[b[is_alike]] = True
        return is_bridged


def _rms(spectra: NDArray[np.complex128]) -> Floats:
    rms: Floats = np.linalg.norm(spectra, axis=1)
    return rms


def _median(values: Floats) -> Floats:
    """Of each column's numbers, or NaN. It is quicker than NumPy's, and does not warn."""
    ordered, counts = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    columns = np.arange(values.shape[1])
    middle: Floats = (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2
    return middle
