"""Signals, their pieces and their sources: the words that all packages share."""

import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Bools: TypeAlias = NDArray[np.bool_]
Clock: TypeAlias = Callable[[], float]

# Key of `SignalInfo.metadata` under which an analyzer's streams name their source.
DERIVED_FROM = "derived_from"
# Its key for the labels of the channels that are differences of two, one a line.
BIPOLAR = "bipolar"
# Its keys for the amplifier. They are also the names in the `acquisition` element of LSL and XDF.
MANUFACTURER, MODEL, SERIAL_NUMBER = "manufacturer", "model", "serial_number"
# Its keys for an `ElectrodeArray`: the layout as a JSON list of rows, and the spacing as a number.
ARRAY_LAYOUT, ARRAY_SPACING_MM = "array_layout", "array_spacing_mm"
# After a source's name, the names of the streams that go with it.
MECHANICS_SUFFIX = "-Mechanics"
EVENTS_SUFFIX = "-Events"


def is_emg_type(stream_type: str) -> bool:
    """Whether a stream's type says EMG, however its sender spells that."""
    return stream_type.strip().casefold() == "emg"


@dataclass(frozen=True)
class Channel:
    """One column of a signal. `unit` is spelt as its source spells it; None is unknown."""

    label: str
    unit: str | None = None
    type: str = "EMG"


@dataclass(frozen=True, kw_only=True)
class SignalInfo:
    """What a stream, or one signal of a file, holds.

    `rate_hz` is 0 for an irregular signal. `sample_format` is one of LSL's: float32, double64,
    int8, int16, int32, int64 or string. `metadata` travels in the stream's description.
    """

    name: str
    rate_hz: float
    channels: tuple[Channel, ...]
    type: str = "EMG"
    sample_format: str = "float32"
    source_id: str = ""
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)

    @property
    def labels(self) -> tuple[str, ...]:
        return tuple(channel.label for channel in self.channels)

    @property
    def is_emg(self) -> bool:
        return is_emg_type(self.type)

    @property
    def is_text(self) -> bool:
        return self.sample_format == "string"


@dataclass(frozen=True)
class ElectrodeArray:
    """Rows of channel labels as the electrodes lie, with the fibres running down the columns.

    "" is a place with no channel. `spacing_mm` is from centre to centre.
    """

    layout: tuple[tuple[str, ...], ...]
    spacing_mm: float

    def metadata(self) -> dict[str, str]:
        return {ARRAY_LAYOUT: json.dumps(self.layout), ARRAY_SPACING_MM: f"{self.spacing_mm:g}"}


def stated_array(info: SignalInfo) -> ElectrodeArray | None:
    """The array in a signal's metadata, with "" for each channel that the signal no longer has.

    None if it states no sound one, or has fewer than two of its channels.

    >>> metadata = ElectrodeArray((("a",), ("b",), ("c",)), 5.0).metadata()
    >>> channels = (Channel("a"), Channel("c"))
    >>> stated_array(SignalInfo(name="", rate_hz=2048, channels=channels, metadata=metadata))
    ElectrodeArray(layout=(('a',), ('',), ('c',)), spacing_mm=5.0)
    """
    labels = set(info.labels)
    try:
        rows = json.loads(info.metadata[ARRAY_LAYOUT])
        layout = tuple(tuple(label if label in labels else "" for label in row) for row in rows)
        spacing_mm = float(info.metadata[ARRAY_SPACING_MM])
    except (KeyError, ValueError, TypeError, RecursionError):
        return None
    placed = [label for row in layout for label in row if label]
    is_sound = len(set(map(len, layout))) == 1 and len(set(placed)) == len(placed) > 1
    return ElectrodeArray(layout, spacing_mm) if is_sound and 0 < spacing_mm < math.inf else None


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive samples, shaped (n_samples, n_channels), and the time of each.

    NaN is a value that is missing in that channel alone. A text signal's samples are `str`
    objects.
    """

    samples: NDArray[Any]
    times_s: Floats

    def __len__(self) -> int:
        return len(self.times_s)


def join_chunks(chunks: Sequence[Chunk]) -> Chunk:
    if len(chunks) == 1:
        return chunks[0]
    samples = np.concatenate([chunk.samples for chunk in chunks])
    return Chunk(samples, np.concatenate([chunk.times_s for chunk in chunks]))


def true_spans(flags: Bools) -> NDArray[np.intp]:
    """The start and stop of each stretch of True.

    >>> true_spans(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def deduce_times(times_s: Floats, previous_s: float, rate_hz: float) -> Floats:
    """Each time that is not finite follows from the last one that is, or from `previous_s`.

    >>> deduce_times(np.array([np.nan, 3.0, np.inf]), 1.0, 2.0).tolist()
    [1.5, 3.0, 3.5]
    """
    if (is_stamped := np.isfinite(times_s)).all():
        return times_s
    numbers = np.arange(1, len(times_s) + 1)
    last_stamped = np.maximum.accumulate(numbers * is_stamped)
    stamps_s = np.concatenate(([previous_s], times_s))[last_stamped]
    return stamps_s + (numbers - last_stamped) * (1 / rate_hz if rate_hz else 0.0)


@dataclass(frozen=True)
class Gap:
    """Samples are missing from `time_s` on. `n_lost` is None if nobody can tell how many."""

    time_s: float
    n_lost: int | None


@dataclass(frozen=True)
class Marker:
    """Something that happened at one instant."""

    time_s: float
    text: str


Item: TypeAlias = Chunk | Gap | Marker


class Source(ABC):
    """Anything that can be put on LSL: a device, a simulator or a replayed file.

    One thread calls `open`, then `read` again and again, then `close`.
    """

    @abstractmethod
    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        """Connect and describe the signals, the main one first. Stamp samples with `clock`.

        Raise `LslEmgError` with the cause and the remedy if that cannot be done.
        """

    @abstractmethod
    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]] | None:
        """Return what is new, each item with its signal's index, or None after the end.

        Wait at most `timeout_s`; an empty answer is fine. Markers, and the main signal's gaps,
        go out on `<main signal>-Events`.
        """

    def status(self) -> str:
        """A few words for the status line, such as the link's state."""
        return ""

    def close(self) -> None:  # noqa: B027 - not every source holds something
        """Let go of the device. Also called after `open` or `read` has failed."""


@dataclass(frozen=True, eq=False)
class Signal:
    """One signal of a file.

    Each call of `chunks` reads it anew from the start, in bounded memory, in the file's own
    units and on its own time axis. Where samples are missing, the times jump.
    """

    info: SignalInfo
    n_samples: int
    chunks: Callable[[], Iterator[Chunk]]


@dataclass(frozen=True, eq=False)
class Recording:
    """An opened file: its signals, EMG ones first, and what its reader has to warn of.

    `notes` say which channels and streams were taken as EMG, where others were not.
    """

    path: Path
    format: str
    signals: tuple[Signal, ...]
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
