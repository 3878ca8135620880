"""A summary's result in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from lsl_emg.reports.html.page import join, number, tag

_VERDICTS = {
    "fatigue": "is tiring",
    "recovery": "is recovering",
    "more force": "reads as more force, with no clear fall in its spectrum",
    "less force": "reads as less force",
    "no clear change": "shows no clear change",
}


def describe_run(channels: Sequence[Mapping[str, Any]]) -> str:
    """One sentence on all channels."""
    if len(channels) == 1:
        return describe_channel(channels[0])
    judged = [channel for channel in channels if channel["slopes"]["mdf"]]
    if not judged:
        return "No channel has enough activity for a trend."
    tiring = [channel for channel in judged if channel["reading"] == "fatigue"]
    steepest = min(tiring or judged, key=lambda each: each["slopes"]["mdf"]["percent_per_min"])
    if not tiring:
        return (
            f"None of the {len(channels)} channels reads as fatigue; the one whose spectrum has "
            f"the lowest slope, {steepest['label']}, {_describe_change(steepest)}."
        )
    count = f"{len(tiring)} of {len(channels)} channels {'is' if len(tiring) == 1 else 'are'}"
    which = "" if len(tiring) == 1 else "fastest "
    return f"{count} tiring, {which}{steepest['label']}: {_describe_slopes(steepest)}."


def describe_channel(channel: Mapping[str, Any]) -> str:
    """One sentence on one entry of the summary's `channels`."""
    if not channel["slopes"]["mdf"]:
        return f"{channel['label']} has too little activity for a trend."
    return f"{channel['label']} {_describe_change(channel)}."


def slope_cell(slope: Mapping[str, float] | None) -> str:
    """A slope over its confidence interval, for a table."""
    if slope is None:
        return number(None)
    return join([_signed(slope["percent_per_min"]), " ", tag("small", _limits(slope))])


def _describe_change(channel: Mapping[str, Any]) -> str:
    return f"{_VERDICTS[channel['reading']]}: {_describe_slopes(channel)}"


def _describe_slopes(channel: Mapping[str, Any]) -> str:
    mdf, mnf, rms = (channel["slopes"][name] for name in ("mdf", "mnf", "rms"))
    # Where only the mean frequency's change is clear, that is what the reading rests on.
    is_mean = _is_clear(mnf) and not _is_clear(mdf)
    name, slope = ("mean", mnf) if is_mean else ("median", mdf)
    text = (
        f"its {name} frequency changed by {_signed(slope['percent_per_min'])} % a minute "
        f"(95 % confidence interval {_limits(slope)})"
    )
    if _is_clear(rms):
        text += f" and its RMS by {_signed(rms['percent_per_min'])} % a minute"
    else:
        text += ", with no clear change in RMS"
    return text.replace("−", "-")  # a Windows pipe has no minus sign


def _signed(value: float) -> str:
    return f"{'+' if value >= 0.05 else ''}{number(value, 1)}"


def _limits(slope: Mapping[str, float]) -> str:
    return f"{number(slope['low'], 1)} to {number(slope['high'], 1)}"


def _is_clear(slope: Mapping[str, float] | None) -> bool:
    return slope is not None and slope["low"] * slope["high"] > 0
