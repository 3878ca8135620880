"""The EMG8x authors' hum filter: a least-squares FIR of 151 taps at 250 Hz, applied centred."""

import numpy as np

from lsl_emg.analysis.presets.centred_filter import CentredFilter
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Floats

MAX_RATE_HZ = 10_000.0  # the design solves a square system of half the taps

_DELAY_S = 75 / 250
_HUM_REPEATS_S = 0.1  # whole periods of both 50 and 60 Hz


def hum_filter_taps(rate_hz: float, mains_hz: float = 50.0) -> Floats:
    """At other rates the filter keeps its duration, and the last band runs to half the rate.

    >>> len(hum_filter_taps(250.0)), len(hum_filter_taps(1000.0))
    (151, 601)
    """
    from scipy.signal import firls

    if not 2 * (mains_hz + 10) < rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"The preset emg8x takes rates above {2 * (mains_hz + 10):g} Hz and up to "
            f"{MAX_RATE_HZ:g} Hz, not {rate_hz:g} Hz. Leave out --preset, or check --rate."
        )
    top_hz = rate_hz / 2
    # The authors leave 105 to 115 Hz free, and there the gain rises to 2.4. At other rates it
    # would rise further, so we leave only the 5 Hz that the other transitions have.
    last_transition_hz = 10 if rate_hz == 250 else 5
    bands = [
        (0.0, mains_hz - 10, 1.0),
        (mains_hz - 5, mains_hz + 5, 0.0),
        (mains_hz + 10, 2 * mains_hz - 10, 1.0),
        (2 * mains_hz - 5, 2 * mains_hz + 5, 0.0),
        (2 * mains_hz + 5 + last_transition_hz, top_hz, 1.0),
    ]
    bands = [band for band in bands if band[0] < top_hz]
    edges_hz = np.ravel([band[:2] for band in bands])
    edges_hz[-1] = top_hz
    gains = np.repeat([band[2] for band in bands], 2)
    return firls(2 * round(_DELAY_S * rate_hz) + 1, edges_hz, gains, fs=rate_hz)


class HumFilter(CentredFilter):
    def __init__(self, rate_hz: float, n_channels: int, mains_hz: float = 50.0) -> None:
        taps = hum_filter_taps(rate_hz, mains_hz)
        n_repeated = round(_HUM_REPEATS_S * rate_hz)

        def continue_hum(run_uv: Floats, n_before: int, n_after: int) -> Floats:
            # The authors pad with zeros, which makes a burst of the offset and the hum at each end.
            before_uv = np.resize(run_uv[:n_repeated][::-1], n_before)[::-1]
            return np.concatenate([before_uv, run_uv, np.resize(run_uv[-n_repeated:], n_after)])

        super().__init__(
            len(taps), n_channels, lambda row_uv: np.convolve(row_uv, taps, "valid"), continue_hum
        )
        second = " and its second harmonic" * (2 * mains_hz - 5 < rate_hz / 2)
        self.description = (
            f"freed of mains hum at {mains_hz:g} Hz{second} (centred least-squares FIR filter, "
            f"{len(taps)} taps)"
        )
