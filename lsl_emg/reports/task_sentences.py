"""What the task was and which muscles did it, with which a report begins."""

from lsl_emg.model.summary import ChannelSummary, Summary
from lsl_emg.model.wording import count_of, listing, some_of

_FAINT_SHARE, _LEADING_SHARE = 0.2, 0.5  # of the most active muscle's level
_BRIEF_SHARE = 0.1  # of the longest that any muscle worked
_MOST_NAMED = 3


def amplitude_unit(summary: Summary) -> str:
    return "a.u." if summary["source"]["arbitrary_units"] else "µV"


def working_first(summary: Summary) -> list[int]:
    """The channels' numbers: the working ones, the faint and the idle, each in their own order.

    In a cyclic movement every muscle has its part, so none is faint.
    """
    channels, levels = summary["channels"], _levels(summary)
    has_cycles = (summary.get("events") or {}).get("n_cycles")
    least = 0.0 if has_cycles else _FAINT_SHARE * max(levels, default=0.0)
    return sorted(range(len(channels)), key=lambda at: (levels[at] == 0, levels[at] < least))


def describe_task(summary: Summary) -> str:
    """Nothing if no muscle worked. Trials and cycles have sentences of their own."""
    channels, levels = summary["channels"], _levels(summary)
    strongest = [channels[at] for at in sorted(range(len(levels)), key=lambda at: -levels[at])]
    if not (working := strongest[: sum(level > 0 for level in levels)]):
        return ""
    leading = working[: sum(level >= _LEADING_SHARE * max(levels) for level in levels)]
    sentences = [] if summary.get("events") else [_kind_of_work(summary, leading)]
    named = [f"{each['label']} ({level_text(summary, each)})" for each in working[:_MOST_NAMED]]
    if len(channels) == 1:
        sentences.append(f"The RMS was {level_text(summary, working[0]).removesuffix('.')}.")
    elif len(working) == 1:
        sentences.append(f"Only {named[0]} worked.")
    else:
        sentences.append(f"The RMS was highest in {named[0]}, then {listing(named[1:])}.")
        if idle := [each["label"] for each in strongest[len(working) :]]:
            sentences.append(f"{some_of(idle)} had no burst.")
    return " ".join(filter(None, sentences))


def level_text(summary: Summary, channel: ChannelSummary) -> str:
    """Its RMS with its unit. Results of earlier releases have none."""
    if not (amplitude := channel.get("amplitude")) or amplitude["rms_uv"] is None:
        return "–"
    if (percent := amplitude["rms_pct_mvc"]) is not None:
        return f"{percent:.0f} % MVC"
    rms_uv = float(f"{amplitude['rms_uv']:.3g}")
    return f"{rms_uv:g} {amplitude_unit(summary)}"


def _levels(summary: Summary) -> list[float]:
    """Each channel's RMS, in % MVC if there is one. 0 for a channel that did not work."""
    channels, levels = summary["channels"], []
    longest_s = max((each["active_s"] or 0.0 for each in channels), default=0.0)
    for each in channels:
        if "amplitude" not in each or not each["n_bursts"]:
            levels.append(0.0)
            continue
        level = each["amplitude"]["rms_pct_mvc" if summary["mvc"] else "rms_uv"] or 0.0
        # A strong twitch beside a long hold is not the task.
        is_brief = each["active_s"] < _BRIEF_SHARE * longest_s
        levels.append(level * (_BRIEF_SHARE if is_brief else 1.0))
    return levels


def _kind_of_work(summary: Summary, leading: list[ChannelSummary]) -> str:
    """By the first of the `leading` channels, unless one holds while another repeats."""
    channel, labels = leading[0], {each["label"] for each in leading}
    rows = [row for row in summary["sets"] if row["channel"] == channel["label"]]
    if not (main := next((row for row in rows if row["set"] == channel["main_set"]), None)):
        return ""
    kinds = {
        x["kind"] for x in summary["sets"] if x["set"] == main["set"] and x["channel"] in labels
    }
    length_s = main["end_s"] - main["start_s"]
    if kinds >= {"hold", "repetitions"}:
        work = f"{length_s:.0f} s long"
    elif main["kind"] == "repetitions":
        work = f"{count_of(main['n_bursts'], 'contraction')} in {length_s:.0f} s"
    elif main["n_bursts"] > 1:
        work = f"{main['n_bursts']} holds in {length_s:.0f} s"
    else:
        length = f"about {length_s:.0f} s" if length_s >= 1.5 else "a second or less"
        work = f"a hold of {length_s:.0f} s" if length_s >= 10 else f"a contraction of {length}"
    if len(rows) > 1:
        return f"The work came in {len(rows)} sets, and the main one was {work}."
    return f"The work was {work}."
