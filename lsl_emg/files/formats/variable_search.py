"""Finds signals among named variables, as MATLAB, HDF5 and .npz files hold them."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.table import MAX_COLUMNS, Column, Table
from lsl_emg.files.text.cells import any_number
from lsl_emg.model.channels.kinds import is_unit, kind_of, seconds_per, split_unit

# A scope maps names to texts, lists of texts, arrays and further scopes.
Scope = Mapping[str, Any]

MAX_DEPTH = 12
TOO_DEEP = object()  # stands for what lies deeper
_MAX_ARRAYS = 4096
_MIN_SAMPLES = 20
_RATE = re.compile(
    r"(emg|analog)?(fs|sf|sr|fsamp\w*|srate|sfreq|rate|freq|frequency|hz|abtastrate"
    r"|samp\w*(rate|freq\w*))(emg)?(k?hz)?"
)
_INTERVAL = re.compile(r"dt|ts|isi|interval|samp\w*(interval|period)")
_LABELS = re.compile(
    r"(emg|ch|chan|channel|col|column|signal|muscle)?(labels?|names?|titles?)"
    r"|channels|columns|sources|muscles|description|headers?|colheaders"
)
_UNITS = re.compile(r"(emg|ch|chan|channel|signal|y)?units?|physicaldimension")
_NAMELESS = re.compile(r"(raw|channel)?(data|values?|signals?|samples|arr|x|y|trial|ans)\d*|\d+")
_LABCHART = "data", "datastart", "dataend", "titles", "samplerate"


@dataclass(frozen=True, eq=False)
class _Array:
    """A vector or matrix, with the scopes around it, the nearest first."""

    path: tuple[str, ...]
    values: Any
    scopes: tuple[Scope, ...]

    @property
    def n_rows(self) -> int:
        return int(max(self.values.shape))

    @property
    def width(self) -> int:
        return math.prod(self.values.shape) // self.n_rows

    def fetch(self, start: int, stop: int) -> Any:
        axis = self.values.shape.index(self.n_rows)
        rows = self.values[(slice(None),) * axis + (slice(start, stop),)]
        return np.moveaxis(np.asarray(rows), axis, 0).reshape(-1, self.width)


def find_tables(root: Scope, warnings: list[str]) -> list[Table]:
    if all(name in root for name in _LABCHART):
        root = _split_labchart(root)
    arrays: list[_Array] = []
    for array in _arrays(root, (), (), warnings):
        arrays.append(array)
        if len(arrays) > _MAX_ARRAYS:
            raise InputError(f"it has over {_MAX_ARRAYS} arrays. Save the EMG alone.")
    if not arrays and warnings:
        raise InputError(warnings[-1])
    if not arrays:
        raise InputError(
            f"none of its variables ({', '.join(list(root)[:12])}) is an array of {_MIN_SAMPLES} "
            "or more numbers. Save the samples as a plain matrix; of a MATLAB table, table2array "
            "makes one."
        )
    longest = max(array.n_rows for array in arrays)
    times = [array for array in arrays if _kind(array) == "Time"]
    groups: dict[Any, list[_Array]] = {}
    for array in arrays:
        is_minor = 100 * array.n_rows < longest and _kind(array) != "EMG"
        if array not in times and not is_minor:
            # Vectors of one length are channels, even if each has a struct of its own.
            is_trial = array.width > 1 and array.path[-1].isdecimal()
            home = array.path if is_trial else array.path[: -2 if array.width == 1 else -1]
            groups.setdefault((home, array.n_rows), []).append(array)
    _doubt_shared_rates(arrays, warnings)
    return [_table(group, times) for group in groups.values()]


def stated_rate_hz(scope: Scope, name: str = "") -> float | None:
    """The rate that a scope gives to all its arrays, or to the one called `name`."""
    numbers = {_key(key): _number(value) for key, value in scope.items()}
    stems = [stem for stem in map(_key, (name.partition("_")[0], name)) if stem]
    own = {key.replace(stem, ""): n for stem in stems for key, n in numbers.items() if stem in key}
    for candidates in (own, numbers):
        # A bare "frequency" may be that of a filter or of the mains, so it comes last.
        for key in sorted(candidates, key=lambda key: key in ("freq", "frequency", "hz", "rate")):
            if _RATE.fullmatch(key) and (rate_hz := candidates[key]):
                return rate_hz * (1000 if key.endswith("khz") else 1)
    for key, interval in numbers.items():
        if _INTERVAL.fullmatch(key) and interval:
            unit_s = seconds_per(next(iter(_texts(scope.get(f"{key}_units"))), None))
            if unit_s or interval < 0.05:
                return float(f"{1 / (interval * (unit_s or 1)):.9g}")
    return None


def _arrays(
    scope: Scope, path: tuple[str, ...], around: tuple[Scope, ...], warnings: list[str]
) -> Iterator[_Array]:
    scopes = (scope, *around)
    for name, value in scope.items():
        if isinstance(value, Mapping):
            yield from _arrays(value, (*path, name), scopes, warnings)
        elif value is TOO_DEEP:
            note = (
                f"{path[0] if path else name} is nested more than {MAX_DEPTH} deep, which is the "
                "limit, and what lies deeper is not read. Save the EMG nearer the top."
            )
            warnings += [note] * (note not in warnings)
        elif _is_numeric(value) and not _RATE.fullmatch(_key(name)):
            sizes = sorted(size for size in value.shape if size != 1)
            if not sizes or not sizes[0] or sizes[-1] < _MIN_SAMPLES:
                continue
            if len(sizes) > 2 or (len(sizes) == 2 and sizes[0] > MAX_COLUMNS):
                warnings.append(
                    f"{name} has the shape {value.shape}, and is not read. If it holds EMG, save "
                    "each trial as a matrix of samples by channels."
                )
            else:
                yield _Array((*path, name), value, scopes)


def _doubt_shared_rates(arrays: list[_Array], warnings: list[str]) -> None:
    """A force of another length than the EMG beside it seldom has the EMG's rate."""
    emg = [array for array in arrays if _kind(array) in (None, "EMG")]
    for force in (array for array in arrays if _kind(array) in ("Force", "Position")):
        beside = [array for array in emg if array.path[:-1] == force.path[:-1]]
        rate_hz = _rates_hz(force)[0]
        if (
            rate_hz
            and all(abs(array.n_rows / force.n_rows - 1) > 0.1 for array in beside)
            and any(_rates_hz(array)[0] == rate_hz for array in beside)
        ):
            name = force.path[-1]
            warnings.append(
                f"{name} is read at the EMG's {rate_hz:g} Hz, though its length differs. If that "
                f"is wrong, save its rate as fs_{name}."
            )


def _table(arrays: list[_Array], all_times: list[_Array]) -> Table:
    first = arrays[0]
    columns = [column for array in arrays for column in _columns(array, len(arrays))]
    fitting = [time for time in all_times if time.n_rows == first.n_rows]
    parts, order = arrays, list(range(len(columns)))
    if fitting:
        time = max(fitting, key=lambda t: sum(a is b for a in t.scopes for b in first.scopes))
        parts, n = [*arrays, time], len(columns)
        # Delsys gives each channel its own times, which then go to the left of it.
        order = [i for k in order for i in (n + k, k)] if time.width == n > 1 else [*order, n]
        columns += [Column(*split_unit(time.path[-1]), "Time")] * time.width
        columns = [columns[index] for index in order]

    def fetch(start: int, stop: int) -> Any:
        return np.hstack([part.fetch(start, stop) for part in parts])[:, order]

    start_s = _number(first.scopes[0].get("firstsampletime")) or 0.0
    name = ".".join(first.path if len(arrays) == 1 else first.path[:-1])
    return Table(columns, first.n_rows, fetch, name, start_s)


def _columns(array: _Array, n_arrays: int) -> list[Column]:
    name, width = _own_name(array), array.width
    # A list beside several arrays describes the EMG, or one that has no name of its own.
    kind = _kind(array)
    is_described = kind in (None, "EMG")
    has_own_scope = sum(_is_long(value) for value in array.scopes[0].values()) <= 2
    may_label = is_described and (
        width > 1 or (has_own_scope and (len(array.path) > 1 or not name))
    )
    labels = _listed(array, _LABELS, width) if may_label else []
    units = _listed(array, _UNITS, width) if is_described else []
    if not units and is_described:
        units = [unit for unit in _listed(array, _UNITS, 1) if is_unit(unit)] * width
    sides = _listed(array, re.compile("sideinfo"), width)
    columns = []
    for index, rate_hz in enumerate(_rates_hz(array)):
        if labels:
            label, unit = split_unit(labels[index])
            column = Column(label, unit, group=sides[index] if sides else name)
        elif width == 1 and name:
            column = Column(*split_unit(name))
        elif (kind == "EMG" and n_arrays == 1) or not name:
            column = Column(unit=split_unit(name)[1], group=name)
        else:
            column = Column(f"{name}{index + 1}", split_unit(name)[1], group=name)
        unit = column.unit or (units[index] if units else None)
        if kind not in (None, "EMG"):
            column = replace(column, type=kind)
        columns.append(replace(column, unit=unit, rate_hz=rate_hz))
    return columns


def _rates_hz(array: _Array) -> Sequence[float | None]:
    for scope in array.scopes:
        for key, value in scope.items():
            is_list = _is_numeric(value) and math.prod(value.shape) == array.width > 1
            if is_list and _RATE.fullmatch(_key(key)):
                return [float(rate) or None for rate in np.ravel(value)]
    for scope in _searched(array):
        if rate_hz := stated_rate_hz(scope, array.path[-1]):
            return [rate_hz] * array.width
    return [None] * array.width


def _searched(array: _Array) -> Iterator[Scope]:
    """The scopes around an array and, after each, its scopes of mere description."""
    for scope in array.scopes:
        found = [scope]
        for outer in found:
            found += [v for v in outer.values() if isinstance(v, Mapping) and not _has_samples(v)]
        yield from found


def _listed(array: _Array, names: re.Pattern[str], count: int) -> list[str]:
    """The nearest list of `count` texts under one of `names`."""
    for scope in _searched(array):
        found = [_texts(value) for key, value in scope.items() if names.fullmatch(_key(key))]
        # EEGLAB and its like keep a struct for each channel.
        if len(scope) == count and all(isinstance(inner, Mapping) for inner in scope.values()):
            fields = (item for inner in scope.values() for item in inner.items())
            found.append([t for key, v in fields if names.fullmatch(_key(key)) for t in _texts(v)])
        for texts in found:
            if len(texts) == count:
                return texts
    return []


def _split_labchart(root: Scope) -> Scope:
    """LabChart puts all channels and blocks end to end in one vector."""
    titles, units = _texts(root["titles"]), _texts(root.get("unittext"))
    starts, stops, rates, unit_numbers = (
        np.reshape(root.get(name, np.zeros_like(root["datastart"])), (len(titles), -1))
        for name in ("datastart", "dataend", "samplerate", "unittextmap")
    )
    data = np.ravel(root["data"])
    blocks: dict[str, Any] = {}
    for (channel, block), start in np.ndenumerate(starts):
        if start > 0:
            number = int(unit_numbers[channel, block])
            blocks.setdefault(f"block{block + 1}", {})[str(channel)] = {
                "data": data[int(start) - 1 : int(stops[channel, block])],
                "title": titles[channel],
                "unit": units[number - 1] if number > 0 else "",
                "fs": rates[channel, block],
            }
    return blocks


def _own_name(array: _Array) -> str:
    """The last part of its path that says something, which `data` does not."""
    return next((part for part in array.path[::-1] if not _NAMELESS.fullmatch(_key(part))), "")


def _kind(array: _Array) -> str | None:
    name = _own_name(array)
    kind = kind_of(*split_unit(name))
    # The data of a struct called "trial" or "subject1" are no labels, and EEGLAB calls all EEG.
    is_struct = name != array.path[-1]
    return None if is_struct and kind in ("Label", "Counter", "Time", "EEG") else kind


def _has_samples(scope: Scope) -> bool:
    return any(_has_samples(v) if isinstance(v, Mapping) else _is_long(v) for v in scope.values())


def _is_long(value: Any) -> bool:
    return _is_numeric(value) and max(value.shape, default=0) >= _MIN_SAMPLES


def _is_numeric(value: Any) -> bool:
    return hasattr(value, "shape") and value.shape is not None and value.dtype.kind in "iuf"


def _number(value: Any) -> float | None:
    """A single number above 0, however it is stored."""
    number = None
    if isinstance(value, str):
        number = any_number(value.lower().removesuffix("hz").strip())
    elif isinstance(value, int | float):
        number = float(value)
    elif _is_numeric(value) and math.prod(value.shape) == 1:
        number = float(np.ravel(value)[0])
    return number if number and 0 < number < math.inf else None


def _texts(value: Any) -> list[str]:
    texts = [value] if isinstance(value, str) else value if isinstance(value, list) else []
    return [text.strip(" \0") for text in texts]


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).casefold()
