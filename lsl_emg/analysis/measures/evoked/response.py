"""The size and latency of one response, in a window whose baseline is at 0.

What is left of the artefact is modelled by decaying exponentials, fitted by ridge regression. The
ridge keeps each to about the size at which the window starts. A response is what that leaves.
"""

import math
from typing import NamedTuple

import numpy as np

from lsl_emg.model.signals import Floats

LEAST_UV = 50.0
# Noise alone spans about 5 times its RMS in a window, and 7 times in under one of a hundred.
LEAST_OVER_BACKGROUND = 7.0

_DECAYS_S = np.geomspace(0.0005, 0.064, 15)
_TAIL_MISFIT = 0.01  # of the tail's first value: no real one is just a sum of exponentials
_OFF_BASELINE = 5.0  # times the background
_FAINTEST_SHARE = 0.01  # of the response's RMS: a smaller ripple is not its start
# A response is under way once the misfit has this share of its whole energy, and so many times
# the background's power. The onset is sought up to a little beyond that.
_UNDER_WAY_SHARE, _UNDER_WAY_POWERS, _BEYOND_S = 0.03, 60.0, 0.001


class Response(NamedTuple):
    present: float = math.nan
    peak_to_peak_uv: float = math.nan
    latency_s: float = math.nan
    area_uvs: float = math.nan


def measure_response(
    axis_s: Floats, window_uv: Floats, background_uv: float, least_uv: float = LEAST_UV
) -> Response:
    """Size and area leave out the artefact's tail before the response.

    >>> axis_s = np.arange(15, 60) / 1000
    >>> measure_response(axis_s, np.r_[[0] * 10, 100, 100, -300, -300, [0] * 31], 2.0)[:3]
    (1.0, 400.0, 0.024)
    """
    if len(axis_s) < 3 or not np.isfinite(window_uv + background_uv).all():
        return Response()
    period_s, start_uv = float(axis_s[1] - axis_s[0]), abs(float(window_uv[0]))
    background_uv = max(background_uv, 1e-4 * float(np.ptp(window_uv)), 1e-30)
    noise_uv = max(background_uv, _TAIL_MISFIT * start_uv)
    ages = (axis_s - axis_s[0]) / _DECAYS_S[:, None]
    terms = np.exp(-ages[::2]) * start_uv / noise_uv
    rest_uv = (
        window_uv - np.linalg.solve(terms @ terms.T + np.eye(len(terms)), terms @ window_uv) @ terms
    )
    size_uv = float(min(np.ptp(window_uv), np.ptp(rest_uv)))
    if size_uv < least_uv or size_uv <= LEAST_OVER_BACKGROUND * noise_uv:
        return Response(0.0, size_uv, math.nan, float(abs(rest_uv).sum() * period_s))
    if start_uv <= _OFF_BASELINE * background_uv:
        ages = ages[-1:]  # there is no tail, which spares most of the work
    onset = _onset(window_uv / background_uv, ages, max(1, round(_BEYOND_S / period_s)))
    # Should the onset be found late, the size still counts from where the tail stops falling.
    tail = window_uv * np.sign(window_uv[0]) / background_uv
    is_over = (tail <= _OFF_BASELINE) | (tail > np.minimum.accumulate(tail) + _OFF_BASELINE)
    is_over[onset] = True
    return Response(
        1.0,
        float(np.ptp(window_uv[is_over.argmax() :])),
        float(axis_s[onset]),
        float(abs(window_uv[onset:]).sum() * period_s),
    )


def _onset(values: Floats, ages: Floats, n_beyond: int) -> int:
    """The change point of the variance, by Akaike's criterion (Maeda, 1985).

    Of the n samples until the response is under way, it is the last of the k that minimise
    k·log var(x[:k]) + (n - k)·log var(x[k:]). Both are taken about the one decay, with an offset,
    that fits the first k best. `values` are in units of the background, and `ages` of each decay.
    """
    decays = abs(values[0]) * np.exp(-ages)
    # The second term lets a decay lie between two of those that are tried.
    terms = np.stack([decays, decays * ages / 4, np.ones(ages.shape)], axis=2)
    grams = (terms[..., None] * terms[..., None, :]).cumsum(axis=1)
    products, squares = (terms * values[:, None]).cumsum(axis=1), (values**2).cumsum()
    weights = np.linalg.solve(grams + np.eye(3), products[..., None])[..., 0]
    best, ends = (weights * products).sum(axis=2).argmax(axis=0), np.arange(len(values))
    weights = weights[best, ends]

    def misfits_until(end: int | np.ndarray) -> Floats:
        """The sum of squared errors of the fit to the first sample, the first two, and so on."""
        fitted = (grams[best, end] @ weights[..., None])[..., 0]
        misfits: Floats = squares[end] + (weights * (fitted - 2 * products[best, end])).sum(axis=1)
        return misfits.clip(0)

    own = misfits_until(ends)
    excess = own - ends
    needed = min(max(_UNDER_WAY_SHARE * excess.max(), _UNDER_WAY_POWERS), excess.max())
    last = min(int((excess >= needed).argmax()) + n_beyond, len(values) - 1)
    k = np.arange(1, last + 1)
    # The background counts as half a sample more, or the first few could seem quiet by chance.
    before = (own[:last] + 0.5) / k
    after = (misfits_until(last) - own)[:last].clip(0) / (last + 1 - k)
    least = _FAINTEST_SHARE**2 * own[-1] / len(values) + 1e-12
    return int((k * np.log(before + least) + (last + 1 - k) * np.log(after + least)).argmin())
