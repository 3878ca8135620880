"""Every parameter of a burst, measured for many bursts at once."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.fft import next_fast_len

from lsl_emg.analysis.measures.bursts.amplitude import Tallies, amplitude_parameters
from lsl_emg.analysis.measures.bursts.columns import PERCENT_MVC_OF, parameter_columns
from lsl_emg.analysis.measures.bursts.long_burst import LongBurst
from lsl_emg.analysis.measures.bursts.settings import Bands
from lsl_emg.analysis.measures.bursts.spectrum import Spectra, spectral_parameters
from lsl_emg.analysis.mvc.calibration import Mvc
from lsl_emg.model.signals import Floats

_LONGEST_WHOLE_BURST_S = 150.0
_MAX_KEPT_SAMPLES = 1 << 23  # of all channels together
_MOST_KNOWN = 100_000  # bursts, of 2 kB each
_BATCH_SAMPLES = 1 << 18  # enough to spread the cost of a call


class BurstMeter:
    """Measures bursts. A burst's values do not depend on which others are measured with it.

    If `known` is set, it keeps the parameters by channel and samples, so none are measured twice.
    """

    known: dict[tuple[int, int], dict[str, float]] | None = None

    def __init__(
        self, labels: Sequence[str], rate_hz: float, bands: Bands, mvc: Mvc | None = None
    ) -> None:
        self._rate_hz, self._bands = rate_hz, bands
        self._maxima = None if mvc is None else mvc.channels_for(labels)
        self.names = [column.name for column in parameter_columns(has_mvc=mvc is not None)]
        wanted = min(round(_LONGEST_WHOLE_BURST_S * rate_hz), _MAX_KEPT_SAMPLES // len(labels))
        self.max_samples: int = next_fast_len(wanted, real=True)

    def long_burst(self) -> LongBurst:
        """A place to gather a burst that may outgrow `max_samples`."""
        return LongBurst(self.max_samples)

    def measure(self, bursts: Sequence[tuple[int, Floats | LongBurst]]) -> list[dict[str, float]]:
        """The parameters of each (channel, samples), by `names`. NaN is no value."""
        if (known := self.known) is None:
            return self._measure_all(bursts)
        keys = [_key(*each) for each in bursts]
        rows = [row for row, key in enumerate(keys) if key not in known]
        new = dict(zip(rows, self._measure_all([bursts[row] for row in rows]), strict=True))
        for row in rows[: _MOST_KNOWN - len(known)]:
            if key := keys[row]:
                known[key] = dict(new[row])
        return [new[row] if row in new or not k else dict(known[k]) for row, k in enumerate(keys)]

    def _measure_all(
        self, bursts: Sequence[tuple[int, Floats | LongBurst]]
    ) -> list[dict[str, float]]:
        table = np.full((len(bursts), len(self.names)), np.nan)
        whole: dict[int, Floats] = {}
        with np.errstate(all="ignore"):
            for row, (_, burst) in enumerate(bursts):
                if isinstance(burst, LongBurst) and not burst.is_whole:
                    self._fill(table, [row], self._measure_long(burst))
                    continue
                samples_uv = burst.start_uv if isinstance(burst, LongBurst) else burst
                if len(samples_uv):
                    whole[row] = np.asarray(samples_uv, dtype=np.float64)
            for rows in _batches(whole):
                batch = [whole[row] for row in rows]
                self._fill(table, rows, self._measure(Tallies.of(batch), Spectra.of(batch)))
        table[np.isinf(table)] = np.nan
        measured = [dict(zip(self.names, values, strict=True)) for values in table.tolist()]
        if self._maxima is not None:
            for (channel, _), values in zip(bursts, measured, strict=True):
                for name, of in PERCENT_MVC_OF.items():
                    values[name] = 100 * values[of] / getattr(self._maxima[channel], of)
        return measured

    def _measure(self, tallies: Tallies, spectra: Spectra) -> dict[str, Floats]:
        amplitudes = amplitude_parameters(tallies, self._rate_hz)
        return amplitudes | spectral_parameters(spectra, self._rate_hz, self._bands)

    def _measure_long(self, burst: LongBurst) -> dict[str, Floats]:
        # Averaging spectra evens out their values, so the moments of those come from one block.
        start = spectral_parameters(Spectra.of([burst.start_uv]), self._rate_hz, self._bands)
        moments = {name: start[name] for name in ("skewness", "kurtosis")}
        return self._measure(*burst.summed_up()) | moments

    def _fill(self, table: Floats, rows: list[int], columns: dict[str, Floats]) -> None:
        places = [self.names.index(name) for name in columns]
        table[np.ix_(rows, places)] = np.array(list(columns.values())).T


def _key(channel: int, burst: Floats | LongBurst) -> tuple[int, int] | None:
    """None for a burst whose samples are not all kept."""
    if isinstance(burst, LongBurst):
        return _key(channel, burst.start_uv) if burst.is_whole else None
    return channel, hash(burst.tobytes())


def _batches(bursts_uv: dict[int, Floats]) -> Iterator[list[int]]:
    """The keys in groups of bounded size. Bursts of one length follow each other, and so share
    the FFT's plan."""
    rows: list[int] = []
    n_samples = 0
    for row in sorted(bursts_uv, key=lambda row: len(bursts_uv[row])):
        rows.append(row)
        n_samples += len(bursts_uv[row])
        if n_samples >= _BATCH_SAMPLES:
            yield rows
            rows, n_samples = [], 0
    if rows:
        yield rows
