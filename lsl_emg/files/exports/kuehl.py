"""The three text files of P. Kuehl's ergometer program (thesis, Kansas State University, 2015).

They are tab-separated, with a header. NaN stands for a value that cannot be had.
"""

from collections.abc import Iterable, Sequence
from typing import TextIO

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Floats

MAX_SPECTRA_CELLS = 200_000_000
PARAMETER_TITLES = {
    "mnf_hz": "MNF (Hz)",
    "mdf_hz": "MDF (Hz)",
    "mnf_low_hz": "Low MNF (Hz)",
    "mdf_low_hz": "Low MDF (Hz)",
    "mnf_high_hz": "High MNF (Hz)",
    "mdf_high_hz": "High MDF (Hz)",
    "work_j": "Work (J)",
    "power_w": "Power (W)",
    "kurtosis": "Kurtosis",
    "skewness": "Skewness",
}
_BLOCK_CELLS = 1 << 18


def write_raw(file: TextIO, blocks: Iterable[Floats], units: Sequence[str | None]) -> None:
    """Write rows of time, force, displacement and EMG. `units` are those of the last three."""
    titles = zip(("Time", "Force", "Displacement", "EMG"), ("s", *units), strict=True)
    _write_header(file, [f"{name} ({unit})" if unit else name for name, unit in titles])
    for block in blocks:
        _write_rows(file, block, ["%.6f", "%.9g", "%.9g", "%.9g"])


def write_spectra(file: TextIO, spectra: Sequence[tuple[Floats, Floats]]) -> None:
    """Write two columns a burst, frequency and power. Shorter ones are padded with zeros."""
    numbers = range(1, len(spectra) + 1)
    _write_header(file, [title for n in numbers for title in (f"Frequency {n} (Hz)", f"Power {n}")])
    columns = [column for spectrum in spectra for column in spectrum]
    n_rows = max(map(len, columns), default=0)
    step = max(1, _BLOCK_CELLS // max(1, len(columns)))
    for start in range(0, n_rows, step):
        block = np.zeros((min(step, n_rows - start), len(columns)))
        for number, column in enumerate(columns):
            part = column[start : start + step]
            block[: len(part), number] = part
        _write_rows(file, block, ["%.9g"] * len(columns))


def check_spectra_size(n_bursts: int, most_bins: int) -> None:
    if 2 * n_bursts * most_bins > MAX_SPECTRA_CELLS:
        raise InputError(
            f"The spectra of {n_bursts} bursts, padded to {most_bins} rows, pass the limit of "
            f"{MAX_SPECTRA_CELLS:,} cells. Export a shorter recording, or use --format csv."
        )


def parameter_row(burst: Burst, first_sample: int = 0) -> list[float]:
    """Its samples count from 1 at `first_sample`, and the stop is the burst's last."""
    values = [burst.parameters[name] for name in PARAMETER_TITLES]
    return [burst.start_sample + 1 - first_sample, burst.stop_sample - first_sample, *values]


def write_parameters(file: TextIO, rows: Sequence[Sequence[float]]) -> None:
    _write_header(file, ["Start sample", "Stop sample", *PARAMETER_TITLES.values()])
    _write_rows(file, np.array(rows), ["%d", "%d", *["%.9g"] * len(PARAMETER_TITLES)])


def _write_header(file: TextIO, titles: Sequence[str]) -> None:
    file.write("\t".join(" ".join(title.split()) for title in titles) + "\n")


def _write_rows(file: TextIO, rows: Floats, formats: Sequence[str]) -> None:
    template = ("\t".join(formats) + "\n") * len(rows)
    file.write((template % tuple(rows.ravel().tolist())).replace("nan", "NaN"))
