"""Reads an analyzer's streams back into its results."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lsl_emg.model.signals import DERIVED_FROM, Chunk, SignalInfo
from lsl_emg.model.tables import Column
from lsl_emg_apps.viewer.state.electrode_map import electrodes_of_sample
from lsl_emg_apps.viewer.state.results import LIVE_BURSTS, PLOTTED_TABLES, Analysis


def analyzer_name(info: SignalInfo) -> str:
    return info.name.rpartition("-")[0]


def join_analysis(
    analyses: dict[str, Analysis], info: SignalInfo
) -> Callable[[Chunk], None] | None:
    """Enter the analyzer behind a derived stream. Return what takes its chunks, if they matter."""
    source, settings = info.metadata[DERIVED_FROM], _json(info, "settings", dict)
    labels = [str(label) for label in _json(info, "labels", list)]
    new = Analysis(source, settings, LIVE_BURSTS // max(2, len(labels)))
    analysis = analyses.setdefault(analyzer_name(info), new)
    if settings != analysis.settings:  # it has restarted, and may send no levels now
        for channel in list(analysis.channels.values()):
            channel.levels = {}
    analysis.source, analysis.settings = source, settings
    kind = info.name.rpartition("-")[2]
    analysis.columns |= _columns(info)
    if kind == "Bursts" and info.is_text:
        return partial(_take_texts, analysis.add_edge)
    if kind == "Task" and info.is_text:
        return partial(_take_texts, analysis.add_task_marker)
    if kind == "Fatigue" and {"channel", "onset_s", "offset_s", "duration_s"} <= set(info.labels):
        for label in labels:
            analysis.channel(label)
        return partial(_take_bursts, analysis, labels, info.labels)
    if kind == "Levels" and labels and not (info.is_text or len(info.labels) % len(labels)):
        return partial(analysis.set_levels, labels)
    if kind == "Trend" and not info.is_text:
        places: dict[str, dict[str, int]] = {}
        for place, text in enumerate(info.labels):
            label, _, column = text.rpartition("/")
            places.setdefault(label, {})[column] = place
        return partial(_take_trend, analysis, places)
    if kind.lower() in PLOTTED_TABLES and "time_s" in info.labels and not info.is_text:
        analysis.labels = labels
        return partial(_take_rows, analysis, kind.lower(), info.labels)
    if kind == "Electrodes" and not info.is_text:
        return partial(_take_electrodes, analysis, info.labels)
    return None


def _take_rows(analysis: Analysis, name: str, columns: tuple[str, ...], chunk: Chunk) -> None:
    rows = chunk.samples.astype(float)
    rows[:, columns.index("time_s")] = chunk.times_s  # on our clock, and not the analyzer's
    analysis.add_rows(name, columns, rows)


def _take_electrodes(analysis: Analysis, names: tuple[str, ...], chunk: Chunk) -> None:
    if len(chunk):
        analysis.electrodes = electrodes_of_sample(names, chunk.samples[-1])


def _take_texts(add: Callable[[float, str], None], chunk: Chunk) -> None:
    for time_s, text in zip(chunk.times_s.tolist(), chunk.samples[:, 0], strict=True):
        add(time_s, text)


def _take_bursts(
    analysis: Analysis, labels: list[str], columns: tuple[str, ...], chunk: Chunk
) -> None:
    rows = chunk.samples.astype(float)
    # The time columns are on the analyzer's clock; the timestamp, its offset, is on ours.
    channel, onset, offset, duration = map(
        columns.index, ("channel", "onset_s", "offset_s", "duration_s")
    )
    rows[:, onset], rows[:, offset] = chunk.times_s - rows[:, duration], chunk.times_s
    for row in rows:
        if 1 <= row[channel] <= len(labels):
            analysis.channel(labels[int(row[channel]) - 1]).add_burst(columns, row)


def _take_trend(analysis: Analysis, places: dict[str, dict[str, int]], chunk: Chunk) -> None:
    for label, of_column in places.items():
        for row in np.column_stack([chunk.times_s, chunk.samples[:, list(of_column.values())]]):
            analysis.channel(label).add_trend(("time_s", *of_column), row)


def _columns(info: SignalInfo) -> dict[str, Column]:
    """Their titles and units. An analyzer of an earlier release states none."""
    try:
        return {
            str(each["name"]): Column(
                str(each["name"]), str(each["title"]), each["unit"] and str(each["unit"])
            )
            for each in _json(info, "columns", list)
        }
    except (LookupError, TypeError):
        return {}


def _json(info: SignalInfo, key: str, kind: type) -> Any:
    try:
        value = json.loads(info.metadata.get(key, ""))
    except ValueError:
        return kind()
    return value if isinstance(value, kind) else kind()
