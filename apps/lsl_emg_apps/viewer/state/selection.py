"""The figures of a dragged stretch of the traces, worked out as those of a burst are."""

import numpy as np

from lsl_emg.analysis.measures.bursts.spectrum import Spectra, spectral_parameters
from lsl_emg.analysis.settings import Settings
from lsl_emg_apps.viewer.state.stream import Stream

MAX_SAMPLES = 1 << 21  # of a channel: 17 minutes at 2 kHz

_FEWEST_FOR_SPECTRUM = 8


def measure(
    stream: Stream, channel: int, span_s: tuple[float, float], settings: Settings
) -> dict[str, float]:
    """Of EMG, the conditioned signal's rms, peak and mdf; of others, mean, lowest and highest.

    Missing samples are left out. With no samples, there are no figures.
    """
    track = stream.conditioned or stream.raw
    if track is None or (cut := track.cut(*span_s, [channel])) is None:
        return {}
    values = cut.samples[np.isfinite(cut.samples[:, 0]), 0].astype(float)
    if len(values) == 0:
        return {}
    if not stream.is_emg:
        return {"mean": values.mean(), "lowest": values.min(), "highest": values.max()}
    mdf_hz = np.nan
    if len(values) >= _FEWEST_FOR_SPECTRUM:
        with np.errstate(all="ignore"):
            spectra = Spectra.of([values])
            (mdf_hz,) = spectral_parameters(spectra, stream.info.rate_hz, settings.bands)["mdf_hz"]
    return {"rms": np.sqrt(np.mean(values**2)), "peak": np.abs(values).max(), "mdf": mdf_hz}
