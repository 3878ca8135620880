"""HDF5: the files of OpenSignals, MATLAB 7.3, and any other tree of arrays."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import InputError, import_optional
from lsl_emg.files.formats.matlab import from_items, plain
from lsl_emg.files.formats.variable_search import MAX_DEPTH, TOO_DEEP, find_tables
from lsl_emg.files.opensignals import sensor_column
from lsl_emg.files.tables.table import Column, Contents, Table

_MAX_NODES = 20_000
_MAX_SMALL_VALUES = 4096


def read_hdf5(path: Path) -> Contents:
    h5py = import_optional("h5py", extra="formats", purpose="Reading HDF5 and MATLAB 7.3")
    # The file stays open for as long as one of its datasets is in use.
    file = h5py.File(path, "r", locking=False)
    tree = _Tree(h5py, file)
    devices = [
        group
        for group in tree.members(file).values()
        if isinstance(group, h5py.Group) and "raw" in group and "sampling rate" in group.attrs
    ]
    if devices:
        return Contents("OpenSignals HDF5", [_opensignals_table(device) for device in devices])
    notes: list[str] = []
    name = "MATLAB 7.3" if file.userblock_size else "HDF5"
    return Contents(name, find_tables(tree.value(file, 0), notes), notes)


def _opensignals_table(device: Any) -> Table:
    rate_hz = float(device.attrs["sampling rate"])
    name = device.name.strip("/")
    keys = sorted(device["raw"], key=lambda key: int(re.sub(r"\D", "", key) or 0))
    datasets = [device["raw"][key] for key in keys]
    columns = [
        Column(key, type="Counter")
        if key == "nSeq"
        else sensor_column(
            str(plain(dataset.attrs.get("label", key))),
            str(plain(dataset.attrs.get("sensor", ""))),
            name,
            rate_hz,
        )
        for key, dataset in zip(keys, datasets, strict=True)
    ]

    def fetch(start: int, stop: int) -> Any:
        return np.column_stack([dataset[start:stop] for dataset in datasets])

    return Table(columns, min(map(len, datasets)), fetch, name)


def _frame_columns(frame: Any) -> dict[str, Any]:
    """The columns of a pandas frame, which are stored in a block for each type of number."""
    return {
        str(plain(name)): values
        for key, block in frame.items()
        if key.endswith("_values") and block.dtype.kind in "iuf"
        for name, values in zip(frame[key.replace("values", "items")], block[()].T, strict=True)
    }


class _Tree:
    """Turns groups into scopes. Large datasets stay on disk."""

    def __init__(self, h5py: Any, file: Any) -> None:
        self._h5py = h5py
        self._file = file
        self._n_nodes = 0

    def members(self, group: Any) -> dict[str, Any]:
        """A group's own members: links may lead in circles, or to other files."""
        return {
            name: group[name]
            for name in group
            if not name.startswith("#")
            and isinstance(group.get(name, getlink=True), self._h5py.HardLink)
        }

    def value(self, node: Any, depth: int) -> Any:
        self._n_nodes += 1
        if self._n_nodes > _MAX_NODES:
            raise InputError(f"it has over {_MAX_NODES} variables. Save the EMG alone.")
        matlab_class = plain(node.attrs.get("MATLAB_class"))
        if depth > MAX_DEPTH:
            return TOO_DEEP
        if node.attrs.get("MATLAB_empty") or matlab_class == "logical":
            return None
        attributes = {
            key: plain(value) for key, value in node.attrs.items() if not key.startswith("MATLAB")
        }
        if isinstance(node, self._h5py.Group):
            members = self.members(node).items()
            scope = attributes | {name: self.value(member, depth + 1) for name, member in members}
            return _frame_columns(node) if scope.get("pandas_type") == "frame" else scope
        if not isinstance(node, self._h5py.Dataset) or not node.size:
            return None
        if self._h5py.check_dtype(ref=node.dtype):
            return from_items([self.value(self._file[ref], depth + 1) for ref in node[()].flat])
        if matlab_class == "char":
            return from_items(["".join(map(chr, row)) for row in np.atleast_2d(node[()].T)])
        if node.dtype.kind not in "iuf" or node.size <= _MAX_SMALL_VALUES:
            node = plain(node[()])
        is_samples = getattr(node, "size", 0) > 1
        return attributes | {"data": node} if attributes and is_samples else node
