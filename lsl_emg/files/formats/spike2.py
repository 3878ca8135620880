"""CED's Spike2 files, .smr."""

from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import import_optional
from lsl_emg.files.tables.table import Column, Contents, Table
from lsl_emg.model.signals import Marker

_END_OF_TIME_S = 1e9


def read_spike2(path: Path) -> Contents:
    neo = import_optional("neo.rawio.spike2rawio", extra="formats", purpose="Reading Spike2")
    # Each channel is a stream of its own, since their lengths may differ by a sample.
    reader = neo.Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
    reader.parse_header()
    by_rate: dict[float, list[int]] = {}
    for index, channel in enumerate(reader.header["signal_channels"]):
        by_rate.setdefault(float(f"{channel['sampling_rate']:.9g}"), []).append(index)
    tables = [_table(reader, *item) for item in by_rate.items()]
    return Contents("Spike2", tables, [], _markers(reader))


def _table(reader: Any, rate_hz: float, indices: list[int]) -> Table:
    """The channels of one rate, and their times if the recording was paused."""
    channels = reader.header["signal_channels"][indices]
    columns = [
        Column(str(c["name"]), str(c["units"]).strip() or None, rate_hz=rate_hz) for c in channels
    ]
    parts = range(reader.segment_count(0))
    sizes = np.array([[reader.get_signal_size(0, part, i) for i in indices] for part in parts])
    starts_s = [min(reader.get_signal_t_start(0, part, i) for i in indices) for part in parts]
    edges = np.r_[0, np.cumsum(sizes.max(axis=1))].tolist()
    columns += [Column("time", "s")] * (len(parts) > 1)

    def fetch(start: int, stop: int) -> Any:
        rows = np.full((max(stop - start, 0), len(columns)), np.nan)
        for part in parts:
            first, last = max(start - edges[part], 0), min(stop, edges[part + 1]) - edges[part]
            if first >= last:
                continue
            own = rows[edges[part] + first - start :][: last - first]
            own[:, len(indices) :] = (starts_s[part] + np.arange(first, last) / rate_hz)[:, None]
            for at, (index, channel) in enumerate(zip(indices, channels, strict=True)):
                if first < (end := min(last, int(sizes[part, at]))):
                    codes = reader.get_analogsignal_chunk(0, part, first, end, index)[:, 0]
                    own[: len(codes), at] = codes * channel["gain"] + channel["offset"]
        return rows

    return Table(columns, edges[-1], fetch, f"{rate_hz:g}Hz", float(starts_s[0]))


def _markers(reader: Any) -> list[Marker]:
    """A text mark's text, a key's letter, a marker's code, or else the channel's title."""
    markers = []
    for index, channel in enumerate(reader.header["event_channels"]):
        title = str(channel["name"]).strip() or "event"
        ticks, _, texts = reader.get_event_timestamps(0, 0, index, 0.0, _END_OF_TIME_S)
        is_coded = reader._channel_infos[int(channel["id"])]["type"] == "Marker"
        times_s = reader.rescale_event_timestamp(ticks, "float64", index).tolist()
        for time_s, text in zip(times_s, map(str, texts), strict=True):
            if is_coded:
                code = int(text) & 255  # the first of four
                text = chr(code) if title == "Keyboard" and 32 < code < 127 else str(code)
            markers.append(Marker(time_s, text.partition("\0")[0].strip() or title))
    return markers
