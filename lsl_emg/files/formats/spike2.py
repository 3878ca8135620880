"""CED's Spike2 files, .smr."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.files.text.decoding import decode
from lsl_emg.model.signals import Floats, Marker

_WAVEFORMS = ("Adc", "RealWave")
_EVENTS = ("EventFall", "EventRise", "EventBoth", "Marker", "TextMark")
_CODES_PER_SCALE = 6553.6


@dataclass(frozen=True, eq=False)
class _Channel:
    """A channel's header and the list of its blocks, as Neo gives them. Times are in ticks."""

    path: Path
    header: dict[str, Any]
    blocks: Any
    dtype: np.dtype[Any]

    def items(self, block: int) -> Any:
        size, position = (int(self.blocks[key][block]) for key in ("size", "pos"))
        return np.fromfile(self.path, self.dtype, size, offset=position)

    def values(self, block: int) -> Floats:
        values: Floats = self.items(block).astype(np.float64)
        if self.header["type"] == "RealWave":
            return values
        return values * float(self.header["scale"]) / _CODES_PER_SCALE + self.header["offset"]


def read_spike2(path: Path) -> Contents:
    neo = import_optional("neo.rawio.spike2rawio", extra="formats", purpose="Reading Spike2")
    reader = neo.Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
    # Neo lists each channel's blocks, and then takes for granted that all channels pause
    # together. Where they do not, it shifts them or fails. So only its lists are used.
    with suppress(IndexError):
        reader.parse_header()
    tick_s = float(reader._time_factor)
    by_interval: dict[int, list[_Channel]] = {}
    markers = []
    for number, header in enumerate(reader._channel_infos):
        blocks = reader._all_data_blocks[number]
        if header["type"] not in _WAVEFORMS + _EVENTS or not blocks["size"].any():
            continue
        channel = _Channel(path, header, blocks[blocks["size"] > 0], neo.get_channel_dtype(header))
        if header["type"] in _EVENTS:
            markers += _markers(channel, tick_s)
        else:
            interval = round(neo.get_sample_interval(reader._global_info, header) / tick_s)
            by_interval.setdefault(interval, []).append(channel)
    tables = [_table(channels, interval, tick_s) for interval, channels in by_interval.items()]
    return Contents("Spike2", tables, [], markers)


def _table(channels: list[_Channel], interval: int, tick_s: float) -> Table:
    """The channels of one rate, each block at the row of its own time."""
    rate_hz = float(f"{1 / (interval * tick_s):.9g}")
    columns = [
        Column(c.header["title"], c.header["unit"].strip() or None, rate_hz=rate_hz)
        for c in channels
    ]
    ticks = [channel.blocks["start_time"].astype(np.int64) for channel in channels]
    sizes = [channel.blocks["size"].astype(np.int64) for channel in channels]
    part_ticks, part_sizes = _parts(np.concatenate(ticks), np.concatenate(sizes), interval)
    part_rows = np.r_[0, np.cumsum(part_sizes)]
    first_rows = []
    for own in ticks:
        part = np.searchsorted(part_ticks, own, "right") - 1
        first_rows.append(part_rows[part] + own // interval - part_ticks[part] // interval)

    def fetch(start: int, stop: int) -> Floats:
        rows = np.full((max(stop - start, 0), len(columns)), np.nan)
        for index, (channel, firsts) in enumerate(zip(channels, first_rows, strict=True)):
            for block in np.flatnonzero((firsts < stop) & (firsts + sizes[index] > start)):
                at = firsts[block] - start
                values = channel.values(int(block))[max(-at, 0) : len(rows) - at]
                rows[max(at, 0) :][: len(values), index] = values
        return rows

    n_skipped = np.diff(part_ticks) / interval - part_sizes[:-1]
    pauses = dict(zip(part_rows[1:-1].tolist(), n_skipped.tolist(), strict=True))
    start_s = float(part_ticks[0] * tick_s)
    return Table(columns, int(part_rows[-1]), fetch, f"{rate_hz:g}Hz", start_s, pauses)


def _parts(ticks: Any, sizes: Any, interval: int) -> tuple[Any, Any]:
    """The first tick and the number of rows of each stretch in which some channel was sampled.

    One converter serves the channels in turn, so a row holds all ticks of one interval.
    """
    order = np.argsort(ticks)
    starts = ticks[order] // interval
    stops = np.maximum.accumulate(starts + sizes[order])
    firsts = np.flatnonzero(np.r_[True, starts[1:] > stops[:-1]])
    return ticks[order][firsts], stops[np.r_[firsts[1:] - 1, -1]] - starts[firsts]


def _markers(channel: _Channel, tick_s: float) -> list[Marker]:
    """A text mark's text, a key's letter, a marker's code, or else the channel's title."""
    items = np.concatenate([channel.items(block) for block in range(len(channel.blocks))])
    title, kind = channel.header["title"].strip() or "event", channel.header["type"]
    texts = [title] * len(items)
    if kind == "TextMark":
        texts = [decode(text.partition(b"\0")[0]).strip() or title for text in items["label"]]
    elif kind == "Marker":
        codes = (items["marker"] & 255).tolist()  # the first of four
        texts = [chr(n) if title == "Keyboard" and 32 < n < 127 else str(n) for n in codes]
    elif kind == "EventBoth":  # a level, which rises and falls in turn
        first_fall = 1 if channel.header["init_low"] else 0
        texts[first_fall::2] = [f"{title}/low"] * len(texts[first_fall::2])
    return list(map(Marker, (items["tick"] * tick_s).tolist(), texts))
