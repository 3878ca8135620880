"""MATLAB files before version 7.3, and NumPy's .npz, as scopes of variables."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.files.formats.variable_search import MAX_DEPTH, TOO_DEEP, find_tables
from lsl_emg.files.tables.table import Contents

_UHD_PATH = re.compile(r"(^|/)S\d+/E\d+/[UDHS]/[^/]+\.mat$", re.IGNORECASE)
_UHD_RATE_HZ = 1927.0


def read_matlab(path: Path) -> Contents:
    from scipy.io import loadmat

    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = loadmat(file)
    root = {
        name.rstrip("\0"): plain(value)
        for name, value in variables.items()
        if not name.startswith("__")
    }
    notes: list[str] = []
    return Contents("MATLAB", find_tables(root, notes), notes)


def read_npz(path: Path) -> Contents:
    root = {}
    notes: list[str] = []
    with np.load(path) as archive:
        for name in archive:
            try:
                root[name] = plain(archive[name])
            except ValueError:
                notes.append(f"{name} holds Python objects, which are never loaded.")
    return Contents("NumPy archive", find_tables(root, notes), notes)


def assume_uhd_rate(path: Path, contents: Contents) -> None:
    """The UHD database's files do not state their rate, but their folders give them away."""
    if not _UHD_PATH.search(path.resolve().as_posix()):
        return
    for index, table in enumerate(contents.tables):
        if not any(column.rate_hz or column.type == "Time" for column in table.columns):
            columns = [replace(column, rate_hz=_UHD_RATE_HZ) for column in table.columns]
            contents.tables[index] = replace(table, columns=columns)
            contents.warnings.append(
                "The folders are those of the UHD database, so its 1927 Hz is assumed. "
                "If that is wrong, use --rate."
            )


def plain(value: Any, depth: int = 0) -> Any:
    """Structs and cells as scopes, and characters as texts."""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if not isinstance(value, np.ndarray | np.void):
        return value
    if depth > 2 * MAX_DEPTH:  # a struct is an array and then its item
        return TOO_DEEP
    if isinstance(value, np.void):
        return {
            name.rstrip("\0"): plain(value[name], depth + 1) for name in value.dtype.names or ()
        }
    if value.dtype.kind in "US":
        return from_items([plain(bytes(t)) if isinstance(t, bytes) else str(t) for t in value.flat])
    if value.dtype.names and not value.dtype.hasobject:
        return {name: plain(value[name], depth + 1) for name in value.dtype.names}
    if value.dtype.hasobject:
        return from_items([plain(item, depth + 1) for item in value.ravel(order="F")])
    return value


def from_items(items: Sequence[Any]) -> Any:
    """One item as itself, texts as a list, and anything else as a scope numbered from 1."""
    if len(items) == 1:
        return items[0]
    if all(isinstance(item, str) or (isinstance(item, list) and not item) for item in items):
        return [item or "" for item in items]
    return {str(number): item for number, item in enumerate(items, 1)}
