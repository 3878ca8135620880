"""The size and latency of one response, in a window whose baseline is at 0."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from lsl_emg.model.signals import Floats

LEAST_UV = 50.0
# Noise alone spans about 5 times its RMS in a window, and 7 times in about one of a thousand.
LEAST_OVER_BACKGROUND = 7.0

_SMOOTHING_S = 0.001
_DECAYS_S = np.geomspace(0.001, 0.5, 60)
_TAIL_ERROR = 0.2  # a real artefact's tail is no true exponential
# The signal is off a level from this multiple of the background's RMS and this share of its range.
_OFF_RMS, _OFF_SHARE = 3.5, 0.015
_FAINTEST_SHARE = 0.002  # of the response: a smaller ripple is not its start


class Response(NamedTuple):
    present: float = math.nan
    peak_to_peak_uv: float = math.nan
    latency_s: float = math.nan
    area_uvs: float = math.nan


def measure_response(
    axis_s: Floats, window_uv: Floats, background_uv: float, least_uv: float = LEAST_UV
) -> Response:
    """Size and area count from the onset, so that the artefact's tail before it is left out.

    >>> axis_s = np.arange(15, 60) / 1000
    >>> measure_response(axis_s, np.r_[[0] * 10, 100, 100, -300, -300, [0] * 31], 2.0)[:3]
    (1.0, 400.0, 0.024)
    """
    if len(axis_s) < 3 or not np.isfinite(window_uv + background_uv).all():
        return Response()
    period_s = float(axis_s[1] - axis_s[0])
    smooth_uv = uniform_filter1d(window_uv, int(_SMOOTHING_S / period_s / 2) * 2 + 1, output=float)
    tail_uv = _artefact_tail(axis_s - axis_s[0], smooth_uv, background_uv)
    rest_uv = window_uv - tail_uv
    size_uv = float(min(np.ptp(window_uv), np.ptp(rest_uv)))
    clear_uv = LEAST_OVER_BACKGROUND * background_uv + _TAIL_ERROR * abs(tail_uv[0])
    if size_uv < least_uv or size_uv <= clear_uv:
        return Response(0.0, size_uv, math.nan, float(abs(rest_uv).sum() * period_s))
    onset = _onset(rest_uv, background_uv, clear_uv)
    response_uv = window_uv[onset:]
    area_uvs = float(abs(response_uv).sum() * period_s)
    return Response(1.0, float(np.ptp(response_uv)), float(axis_s[onset]), area_uvs)


def _onset(rest_uv: Floats, background_uv: float, clear_uv: float) -> int:
    """The change point of the variance before the first clear peak, by Akaike's criterion.

    It is the last of the k samples, of n, that minimise k·log var(x[:k]) + (n - k)·log var(x[k:])
    (Maeda, 1985). Both variances are taken about the level of the first part.
    """
    sizes_uv = abs(rest_uv)
    rise = int((sizes_uv >= min(sizes_uv.max() / 2, sizes_uv.max() / 5 + clear_uv)).argmax())
    n = rise + int(np.append(np.diff(sizes_uv[rise:]) < 0, True).argmax()) + 1
    if n < 3:
        return 0
    k, sums, squares = np.arange(1, n), rest_uv[:n].cumsum(), (rest_uv[:n] ** 2).cumsum()
    level = sums[:-1] / k
    # The background counts as half a sample more, or the first few could seem quiet by chance.
    before = (squares[:-1] - k * level**2 + background_uv**2 / 2) / k
    after = (squares[-1] - squares[:-1] - 2 * level * (sums[-1] - sums[:-1])) / (n - k) + level**2
    least = (_FAINTEST_SHARE * np.ptp(rest_uv)) ** 2
    return int((k * np.log(before + least) + (n - k) * np.log(after + least)).argmin())


def _artefact_tail(since_s: Floats, window_uv: Floats, background_uv: float) -> Floats:
    """Of the exponential decays from the window's first value, the one that it follows longest."""
    if abs(window_uv[0]) <= _OFF_RMS * background_uv:
        return np.zeros(len(window_uv))
    tails_uv = window_uv[0] * np.exp(-since_s / _DECAYS_S[:, None])
    tolerance_uv = max(_OFF_RMS * background_uv, _OFF_SHARE * np.ptp(window_uv), 1e-30)
    # Once a decay has strayed, all that follows counts against it.
    strayed = np.maximum.accumulate(abs(window_uv - tails_uv) / tolerance_uv, axis=1)
    best: Floats = tails_uv[(strayed.clip(max=1) ** 2).sum(axis=1).argmin()]
    return best
