"""An array lies on one muscle, so all its electrodes get one answer on fatigue: the median one."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.measures.trend.columns import SET_TABLE, TREND_COLUMNS
from lsl_emg.model.findings import TrendPoint
from lsl_emg.model.results import RunResults

# Amplitudes and frequencies stay each electrode's own.
_LIVE = [i for i, name in enumerate(TREND_COLUMNS) if name.startswith(("fatigue_", "failure_"))]
_INDEX = TREND_COLUMNS.index("fatigue_index")
_OF_CHANNEL = ("fatigue_index", "reading", "note", "main_set", "index_course")
_OF_SET = ("start_index", "end_index", "fall_", "rms_change_percent", "reading")


def share_index(point: TrendPoint, channels: Sequence[int]) -> float:
    """Among `channels`, and return it. The median is not moved by a few bad electrodes."""
    indices = point.values[channels, _INDEX]
    if n_known := int(np.isfinite(indices).sum()):
        middle = channels[int(indices.argsort(kind="stable")[(n_known - 1) // 2])]
        point.values[np.ix_(channels, _LIVE)] = point.values[middle, _LIVE]
    return float(point.values[channels[0], _INDEX])


def share_answer(results: RunResults, channels: Sequence[int], good: Sequence[int]) -> str:
    """Give `channels` the answer of the median of the `good` ones, and return its label."""
    entries = [results.channels[channel] for channel in good or channels]
    known = [each for each in entries if each["fatigue_index"] is not None]
    ordered = sorted(known, key=lambda each: each["fatigue_index"]) or entries
    middle = ordered[(len(ordered) - 1) // 2]
    for channel in channels:
        results.channels[channel] |= _part(middle, _OF_CHANNEL)
    labels, rows = {results.channels[c]["label"] for c in channels}, results.summary["sets"]
    answers = {row["set"]: _part(row, _OF_SET) for row in rows if row["channel"] == middle["label"]}
    rows = [row | answers[row["set"]] if row["channel"] in labels else row for row in rows]
    results.summary["sets"] = rows
    shared, table = SET_TABLE.of_rows(rows), results.tables[SET_TABLE.name]
    table |= _part(shared, _OF_SET)
    return str(middle["label"])


def _part(entries: dict[str, Any], prefixes: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key, value in entries.items() if key.startswith(prefixes)}
