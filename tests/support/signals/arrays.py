"""Array signals with an exact velocity, made by delays in the frequency domain."""

import numpy as np

from lsl_emg import Analyzer, Channel, Settings, SignalInfo

RATE_HZ = 2048


def _source(rng, frequencies_hz, corner_hz=110.0):
    shape = frequencies_hz / (1 + (frequencies_hz / corner_hz) ** 2) ** 2
    spectrum = shape * (rng.normal(size=len(shape)) + 1j * rng.normal(size=len(shape)))
    return spectrum / np.fft.irfft(spectrum).std()


def travelling(
    velocity=4.0,
    *,
    n_rows=13,
    n_columns=1,
    zone_row=5.3,
    zone_width_mm=0.0,
    spacing_mm=8.0,
    seconds=6.0,
    far_uv=150.0,
    noise_uv=5.0,
    rate_hz=RATE_HZ,
    seed=0,
):
    """Channels count down one column after the other. A far muscle fades along the array."""
    rng, n = np.random.default_rng(seed), round(seconds * rate_hz)
    frequencies_hz, rows = np.fft.rfftfreq(n, 1 / rate_hz), np.arange(1, n_rows + 1)
    spectra = np.zeros((len(frequencies_hz), n_columns, n_rows), complex)
    for offset_mm in np.linspace(-0.5, 0.5, 5) * zone_width_mm:
        delays_s = abs((rows - zone_row) * spacing_mm - offset_mm) / 1000 / velocity
        reach = np.exp(-(((np.arange(n_columns) - rng.uniform(0, n_columns - 1)) / 3) ** 2))
        waves = np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s))
        spectra += (
            45 * _source(rng, frequencies_hz)[:, None, None] * waves[:, None] * reach[:, None]
        )
    spectra += far_uv * _source(rng, frequencies_hz, 70.0)[:, None, None] * 0.97**rows
    samples_uv = np.fft.irfft(spectra, n, axis=0).reshape(n, -1)
    return samples_uv + rng.normal(0, noise_uv, samples_uv.shape)


def columns_layout(n_rows, n_columns):
    return tuple(map(tuple, np.arange(1, n_rows * n_columns + 1).reshape(-1, n_rows).T.tolist()))


def analyse(samples_uv, *, rate_hz=RATE_HZ, markers=(), cuts=(), **settings):
    """Its live tables and the others, its summary and its findings."""
    channels = tuple(Channel(f"E{number + 1}", "uV") for number in range(samples_uv.shape[1]))
    analyzer = Analyzer(
        SignalInfo(name="a", rate_hz=rate_hz, channels=channels), Settings(**settings)
    )
    analyzer.feed_markers(markers)
    findings = analyzer.feed(samples_uv[:0])
    for piece in np.split(samples_uv, cuts) if len(cuts) else [samples_uv]:
        findings.extend(analyzer.feed(piece))
    findings.extend(analyzer.finish())
    return analyzer.layout.whole_tables(findings) | analyzer.tables(), analyzer.summary(), findings
