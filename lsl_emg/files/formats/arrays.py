"""Files that hold one bare array: NumPy's .npy, WAV, and the gForce's rawdata.hex."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.table import Column, Contents, Table, array_table
from lsl_emg.model.channels import gforce_scale
from lsl_emg.model.channels.kinds import split_unit


def read_npy(path: Path) -> Contents:
    try:
        array = np.load(path, mmap_mode="r")
    except ValueError as error:
        raise InputError(
            f"NumPy cannot load it as an array of numbers ({error}). Save it again with np.save."
        ) from error
    if array.dtype.names and array.ndim == 1:
        names = [name for name in array.dtype.names if _is_real(array.dtype[name])]
        columns = [Column(*split_unit(name)) for name in names]

        def fetch(start: int, stop: int) -> Any:
            return np.column_stack([array[name][start:stop] for name in names])

        return Contents("NumPy", [Table(columns, len(array), fetch)])
    shape = [size for size in array.shape if size != 1]
    if not _is_real(array.dtype) or len(shape) not in (1, 2):
        raise InputError(
            f"it holds an array of {array.dtype} with the shape {array.shape}. Save real numbers, "
            "shaped (samples,) or (samples, channels)."
        )
    columns = [Column()] * (min(shape) if len(shape) == 2 else 1)
    return Contents("NumPy", [_mapped_table(path, array, columns)])


def read_wav(path: Path) -> Contents:
    from scipy.io import wavfile

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rate_hz, samples = wavfile.read(path, mmap=True)
        except (ValueError, OSError):  # 24 bits a sample, or cut short (an OSError on Windows)
            rate_hz, samples = wavfile.read(path)
            if samples.dtype.kind == "i" and samples.itemsize == 4 and not (samples & 255).any():
                samples >>= 8  # SciPy moves 24-bit values to the top of 32 bits
    columns = [Column(type="EMG", rate_hz=rate_hz)] * (samples.shape[1] if samples.ndim > 1 else 1)
    is_cut = any("EOF" in str(warning.message) for warning in caught) and _lacks_samples(path)
    notes = ["The file is cut short; the samples that it has are read."] if is_cut else []
    if isinstance(samples, np.memmap) and len(samples) > len(columns):
        return Contents("WAV", [_mapped_table(path, samples, columns)], notes)
    return Contents("WAV", [array_table(samples, columns)], notes)


def _lacks_samples(path: Path) -> bool:
    """Whether a WAV file ends within its samples. Some programs only miscount the whole file."""
    with path.open("rb") as file:
        order: Literal["big", "little"] = "big" if file.read(12).startswith(b"RIFX") else "little"
        while len(chunk := file.read(8)) == 8:
            size = int.from_bytes(chunk[4:], order)
            if chunk.startswith(b"data"):
                return file.tell() + size > path.stat().st_size
            file.seek(size + size % 2, os.SEEK_CUR)
    return True


def read_gforce_capture(path: Path) -> Contents:
    width = gforce_scale.N_CHANNELS
    n_rows, n_left_over = divmod(path.stat().st_size, width)

    def fetch(start: int, stop: int) -> Any:
        codes = np.fromfile(path, np.uint8, max(stop - start, 0) * width, offset=start * width)
        return gforce_scale.codes_to_uv(codes)

    notes = ["The last sample is cut short and is left out."] if n_left_over else []
    return Contents(
        "gForce capture", [Table([Column("", "uV", "EMG")] * width, n_rows, fetch)], notes
    )


def _is_real(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iuf"


def _mapped_table(path: Path, array: np.memmap[Any, Any], columns: Sequence[Column]) -> Table:
    """The array with its longer axis as rows. Each read maps it anew, so memory stays flat."""
    dtype, offset, shape = array.dtype, array.offset, array.shape
    is_by_column = not array.flags.c_contiguous

    def fetch(start: int, stop: int) -> Any:
        mapped = np.memmap(path, dtype, "r", offset, shape, "F" if is_by_column else "C").squeeze()
        is_turned = mapped.ndim == 2 and mapped.shape[0] < mapped.shape[1]
        return np.array((mapped.T if is_turned else mapped)[start:stop])

    return Table(columns, max(shape) if array.size else 0, fetch)
