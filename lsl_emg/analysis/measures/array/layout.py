"""Which channel lies where, from the settings or from what the source states."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.measures.array.settings import LINE, OFF, LayoutRows, names_a_file
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import ElectrodeArray, SignalInfo, stated_array, true_spans

N_IN_A_STRETCH = 5  # electrodes give three double differentials
MOST_PLACES = 2048
LEAST_RATE_HZ = 500.0

_NO_ELECTRODE = ("", "0", "-", "nan", "na")


def chosen_array(settings: Settings, info: SignalInfo) -> ElectrodeArray | None:
    """Unasked, a source's own array counts only if it is all of the source, and can be used."""
    stated = stated_array(info)
    if settings.array == OFF:
        return None
    if not settings.array:
        if (
            stated
            and not _fault(stated, info)
            and (places_of(stated, info) >= 0).sum() == len(info.labels)
        ):
            return ElectrodeArray(stated.layout, settings.spacing_mm or stated.spacing_mm)
        if settings.spacing_mm:
            raise InputError("--spacing-mm needs --array: line, or a table of the channels.")
        return None
    if names_a_file(settings.array):
        raise InputError(
            f"array is {settings.array!r}, but an Analyzer opens no file. Give 'line', or the "
            "rows of the layout, as in [[1, 2], [3, 4], ...]."
        )
    spacing_mm = settings.spacing_mm or settings.electrodes.spacing_mm
    if not (spacing_mm := spacing_mm or (stated.spacing_mm if stated else None)):
        raise InputError("--array needs --spacing-mm, the distance from electrode to electrode.")
    rows = (info.labels,) if isinstance(settings.array, str) else settings.array
    array = ElectrodeArray(_labelled(rows, info, is_line=settings.array == LINE), spacing_mm)
    if fault := _fault(array, info):
        raise InputError(fault)
    return array


def places_of(array: ElectrodeArray, info: SignalInfo) -> NDArray[np.intp]:
    """The channel at each row and column, counted from 0, or -1 for none."""
    channels = {label: channel for channel, label in enumerate(info.labels)} | {"": -1}
    return np.array([[channels[label] for label in row] for row in array.layout], dtype=np.intp)


def _labelled(rows: LayoutRows, info: SignalInfo, *, is_line: bool) -> tuple[tuple[str, ...], ...]:
    labels, width = info.labels, max(1, *map(len, rows))
    if len(rows) * width > MOST_PLACES:
        raise InputError(f"The array has over {MOST_PLACES} places. Analyse a part of it.")

    def label_of(cell: str | int) -> str:
        if (channel := find_channel(labels, str(cell))) is not None:
            return labels[channel]
        if str(cell).casefold() in _NO_ELECTRODE:
            return ""
        remedy = f"Numbers count the {len(labels)} analysed channels from 1."
        raise InputError(
            f"--array names no channel with {cell!r}. "
            + (remedy if str(cell).isdecimal() else suggest(str(cell), labels))
        )

    layout = [
        (*(row if is_line else map(label_of, row)), *[""] * (width - len(row))) for row in rows
    ]
    counts = Counter(label for row in layout for label in row if label)
    if (
        sum(str(cell) == "0" for row in rows for cell in row) == 1
        and labels[-1] not in counts
        and len(counts) == len(labels) - 1
    ):
        raise InputError("--array seems to count the channels from 0. Count them from 1.")
    if twice := [label for label, count in counts.items() if count > 1]:
        raise InputError(f"--array has the channel {twice[0]!r} twice. Give each one place.")
    # A single row can only mean a line.
    return tuple(zip(*layout, strict=True)) if len(layout) == 1 else tuple(layout)


def _fault(array: ElectrodeArray, info: SignalInfo) -> str | None:
    if info.rate_hz < LEAST_RATE_HZ:
        return (
            f"At {info.rate_hz:g} Hz, no delay between electrodes can be measured. Record an array "
            f"at {LEAST_RATE_HZ:g} Hz or more; 2000 is usual."
        )
    columns = (places_of(array, info) >= 0).T
    longest = max(int(np.diff(true_spans(column)).max(initial=0)) for column in columns)
    if longest < N_IN_A_STRETCH:
        return (
            f"A velocity needs {N_IN_A_STRETCH} electrodes in a row along the fibres, and the "
            f"array has {longest}. In a table, the fibres run down the columns."
        )
    return None
