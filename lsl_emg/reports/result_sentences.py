"""A summary's results in words, for the terminal and the report."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from lsl_emg.analysis.measures.trend.reading import TOO_LITTLE, UNRELIABLE
from lsl_emg.model.signals import Marker
from lsl_emg.model.summary import ChannelSummary, SetSummary, Slope, Summary
from lsl_emg.model.wording import count_of, force_name, listing
from lsl_emg.reports.task_sentences import amplitude_unit, describe_task, working_first

ARRAY_NAME = "The muscle"

_VERDICTS = {
    "fatigue": "is tiring",
    "recovery": "is recovering",
    "more force": "reads as more force",
    "less force": "reads as less force",
    "no clear change": "shows no clear change",
    UNRELIABLE: "is unreliable, so its fatigue cannot be told",
}
_REASONS = {
    "bars_not_closed": "the bars no longer met",
    "pace_lost": "the pace was lost",
    "force_lost": "the force stayed under its target",
}
_MOST_CHANNELS = 16
_MOST_FAILURES = 10


def by_muscle(summary: Summary) -> Summary:
    """With one entry for all the electrodes of an array, in its channels and its sets."""
    if not (array := summary.get("array")):
        return summary

    def merged(entries: Sequence[Any], key: str) -> list[Any]:
        own = [
            each | {key: ARRAY_NAME} for each in entries if each[key] == array["fatigue_channel"]
        ]
        return own + [each for each in entries if each[key] not in array["rms_uv"]]

    return summary | {
        "channels": merged(summary["channels"], "label"),
        "sets": merged(summary["sets"], "channel"),
    }


def describe_findings(summary: Summary) -> list[str]:
    """The lines for a terminal. Times are on the tables' axis."""
    summary = by_muscle(summary)
    channels = [summary["channels"][place] for place in working_first(summary)]
    lines = [lead] if (lead := describe_lead(summary)) else []
    if any(map(has_trend, channels)):
        lines += [describe_channel(each, summary["sets"]) for each in channels[:_MOST_CHANNELS]]
        if len(channels) > _MOST_CHANNELS:
            lines.append(f"and {count_of(len(channels) - _MOST_CHANNELS, 'more channel')}")
    elif not (summary.get("events") and describe_task(summary)):
        lines.append(describe_run(summary))
    if (n_sets := len({row["set"] for row in summary["sets"]})) > 1:
        lines.append(f"The run has {n_sets} sets; sets.csv has a reading for each.")
    if (mechanics := summary["mechanics"]) and mechanics["force_peak"] is not None:
        peak = f"{mechanics['force_peak']:.4g} {mechanics['force_unit']}"
        lines.append(f"{force_name(mechanics['force_unit'])} reached {peak}.")
    lines += filter(None, [describe_mvc(summary)])
    return lines + describe_failures(summary, lambda time_s: f"{time_s:.0f}")


def describe_lead(summary: Summary) -> str:
    """What the task was, and which muscles did it."""
    return " ".join([*summary.get("findings", ()), describe_task(summary)]).strip()


def describe_run(summary: Summary) -> str:
    """On the fatigue of all channels."""
    channels, sets = summary["channels"], summary["sets"]
    if len(channels) == 1:
        return describe_channel(channels[0], sets)
    n_unreliable = sum(channel["reading"] == UNRELIABLE for channel in channels)
    causes = listing(
        sorted({cause for each in channels if (cause := each.get("unreliable_cause"))})
    )
    unreliable = f"{n_unreliable} {'is' if n_unreliable == 1 else 'are'} unreliable ({causes})"
    if not (judged := [channel for channel in channels if has_trend(channel)]):
        return f"There is {TOO_LITTLE} in any channel to tell fatigue."
    if len(judged) == n_unreliable:
        return f"Fatigue cannot be told in any channel: {unreliable}."
    rest = f"; {unreliable}" * bool(n_unreliable)
    if not (tiring := [channel for channel in judged if _reading(channel, sets) == "fatigue"]):
        idle = len(channels) - len(judged)
        rest += f"; {idle} {'has' if idle == 1 else 'have'} {TOO_LITTLE} to tell" * bool(idle)
        return f"No channel reads as fatigue{rest}."
    most = max(tiring, key=lambda channel: _fall(channel, sets)[0] or 0.0)
    return (
        f"{len(tiring)} of {len(channels)} channels {'is' if len(tiring) == 1 else 'are'} tiring, "
        f"{'most of all ' * (len(tiring) > 1)}{most['label']}{_describe_spectrum(most, sets)}"
        f"{rest}."
    )


def describe_channel(channel: ChannelSummary, sets: Sequence[SetSummary] = ()) -> str:
    """On one entry of the summary's `channels`."""
    if has_trend(channel):
        verdict = _VERDICTS[_reading(channel, sets)]
        parts = [f"{channel['label']} {verdict}{_describe_spectrum(channel, sets)}."]
    else:
        parts = [f"{channel['label']} has {TOO_LITTLE} to tell fatigue."]
    return " ".join(filter(None, [*parts, _describe_slopes(channel["slopes"]), channel["note"]]))


def describe_mvc(summary: Summary) -> str:
    """Each channel's maximum, and the file that it came from."""
    by_source: dict[str, list[str]] = {}
    for channel in summary["channels"][:_MOST_CHANNELS]:
        if (own := channel.get("mvc")) and own["source"] and own["rms_uv"]:
            level = f"{channel['label']} {own['rms_uv']:.4g} {amplitude_unit(summary)}"
            by_source.setdefault(own["source"], []).append(level)
    parts = [f"{listing(levels)} from {source}" for source, levels in by_source.items()]
    return f"MVC: {'; '.join(parts)}." if parts else ""


def describe_failures(
    summary: Summary, time_text: Callable[[float], str], alerts: Iterable[Marker] = ()
) -> list[str]:
    """`time_text` words a time of the input's axis, without its unit."""
    failures = mechanics["failures"] if (mechanics := summary["mechanics"]) else []
    sentences = [
        f"The task failed at {time_text(each['time_s'])} s: {_REASONS[each['reason']]}."
        for each in failures[:_MOST_FAILURES]
    ]
    if len(failures) > _MOST_FAILURES:
        sentences.append(f"summary.json lists all {len(failures)} failures.")
    if warned := [time_text(alert.time_s) for alert in alerts]:
        times = listing([f"{text} s" for text in warned[:_MOST_FAILURES]])
        sentences.append(f"The warning that failure is near came at {times}.")
    return [" ".join(sentences)] if sentences else []


def has_trend(channel: ChannelSummary) -> bool:
    """Whether there is a reading to show, if only that it is unreliable."""
    reading = channel["reading"]
    return reading == UNRELIABLE or bool(channel["active_s"] and reading != TOO_LITTLE)


def _fall(channel: ChannelSummary, sets: Sequence[SetSummary]) -> tuple[Any, Any, Any]:
    """The fall that the reading rests on, and its limits. Each may be None."""
    for row in sets:
        is_main = (row["set"], row["channel"]) == (channel["main_set"], channel["label"])
        if is_main and row["fall_percent"] is not None:
            return row["fall_percent"], row["fall_low"], row["fall_high"]
    return channel["fatigue_index"], channel["fatigue_index_low"], channel["fatigue_index_high"]


def _reading(channel: ChannelSummary, sets: Sequence[SetSummary]) -> str:
    """A spectrum that has not moved is never called tiring."""
    is_spectral = channel["reading"] in ("fatigue", "recovery")
    has_moved = round(_fall(channel, sets)[0] or 0.0) != 0
    return "no clear change" if is_spectral and not has_moved else str(channel["reading"])


def _describe_spectrum(channel: ChannelSummary, sets: Sequence[SetSummary]) -> str:
    fall, low, high = _fall(channel, sets)
    if fall is None:
        return ""
    if _reading(channel, sets) not in ("fatigue", "recovery"):
        change, sign = f"changed by {-fall:+z.0f}".replace("+0", "0"), -1
    else:
        change, sign = f"{'fell' if fall > 0 else 'rose'} by {abs(fall):.0f}", 1 if fall > 0 else -1
    text = f": its spectrum {change} %"
    if any(row["set"] > 1 for row in sets):
        text += f" in set {channel['main_set']}"
    if low is not None and high is not None:
        least, most = sorted((sign * low, sign * high))
        text += f" (95 % confidence interval {least:z.0f} to {most:z.0f})"
    return text


def _describe_slopes(slopes: Mapping[str, Slope | None]) -> str:
    """Of those that are clear. The minus is a hyphen, since a Windows pipe has no other."""
    changes = [
        (name, slope["percent_per_min"])
        for name, slope in (("median frequency", slopes["mdf"]), ("RMS", slopes["rms"]))
        if slope and slope["low"] * slope["high"] > 0 and abs(slope["percent_per_min"]) >= 0.05
    ]
    parts = [
        f"{name} {'changed ' * (place == 0)}by {change:+.1f} %"
        for place, (name, change) in enumerate(changes)
    ]
    return f"Its {' and its '.join(parts)} a minute." if parts else ""
