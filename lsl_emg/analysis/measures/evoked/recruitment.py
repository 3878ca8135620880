"""The recruitment curve: a response's size over the intensity that a stimulus's text carries.

It is Boltzmann's sigmoid (Devanne, Lavoie and Capaday, 1997), fitted by least squares:

    size = plateau / (1 + exp((half_intensity - intensity) / width))
"""

import math
import re
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from lsl_emg.model.signals import Floats

LEAST_INTENSITIES = 4

_LAST_NUMBER = re.compile(r"(\d{1,9}(?:[.,]\d{1,9})?)(\D*)$")
_LEAST_R_SQUARED = 0.5
_LEAST_REACHED = 0.8  # of the plateau. Beyond the data, it would be a guess


def split_intensity(text: str) -> tuple[str, float]:
    """The text with * for its last number, and that number.

    >>> split_intensity("tms/110"), split_intensity("nerve2 7,5 mA"), split_intensity("pulse")
    (('tms/*', 110.0), ('nerve2 * mA', 7.5), ('pulse', nan))
    """
    if not (found := _LAST_NUMBER.search(text)):
        return text, math.nan
    return f"{text[: found.start()]}*{found[2]}", float(found[1].replace(",", "."))


@dataclass(frozen=True)
class Sigmoid:
    plateau_uv: float
    half_intensity: float
    width: float
    r_squared: float

    def at(self, intensities: Floats) -> Floats:
        sizes_uv: Floats = self.plateau_uv * expit((intensities - self.half_intensity) / self.width)
        return sizes_uv

    def has_levelled_off(self, intensity: float) -> bool:
        return bool(self.at(np.array(intensity)) >= _LEAST_REACHED * self.plateau_uv)


def fit_sigmoid(intensities: Floats, means_uv: Floats, counts: Floats) -> Sigmoid | None:
    """Through the means of `counts` sweeps. None if it does not fit, as with an H-reflex."""
    if len(intensities) < LEAST_INTENSITIES or not np.ptp(means_uv):
        return None
    # A search of a grid needs no starting values and cannot fail to converge.
    span = np.ptp(intensities)
    halves = intensities.min() + span * np.linspace(0, 1.5, 151)
    widths = span * np.geomspace(0.01, 0.5, 50)
    shapes = expit((intensities - halves[:, None, None]) / widths[:, None])
    products, squares = shapes @ (counts * means_uv), shapes**2 @ counts + 1e-300
    best = np.unravel_index((products**2 / squares).argmax(), products.shape)
    plateau_uv = products[best] / squares[best]
    total = counts @ (means_uv - np.average(means_uv, weights=counts)) ** 2
    r_squared = 1 - counts @ (means_uv - plateau_uv * shapes[best]) ** 2 / total
    fit = Sigmoid(*map(float, (plateau_uv, halves[best[0]], widths[best[1]], r_squared)))
    return fit if r_squared >= _LEAST_R_SQUARED else None
