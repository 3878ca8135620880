"""The report's table of how active each muscle was."""

from collections.abc import Sequence

from lsl_emg.model.summary import ChannelSummary, Summary
from lsl_emg.reports.html.markup import Html, join, note, number, table
from lsl_emg.reports.result_sentences import has_trend
from lsl_emg.reports.task_sentences import amplitude_unit, describe_task

_MOST_ROWS = 32


def amplitude_table(summary: Summary, order: Sequence[int]) -> Html:
    """`order` has the channels' numbers."""
    unit, channels = amplitude_unit(summary), summary["channels"]
    header = ["Channel", "Bursts", f"RMS ({unit})", f"With rest ({unit})", f"Peak ({unit})"]
    sentences = ["The RMS is that of the bursts. Without any, it is of all samples."]
    if summary["mvc"]:
        header += ["RMS (% MVC)", "APDF (% MVC)", f"MVC ({unit})", "MVC from"]
        sentences.append("The APDF is the envelope's 10th, 50th and 90th percentile, with rest.")
    if any(row["set"] > 1 for row in summary["sets"]):
        sentences.append("RMS and peak are of the main set; sets.csv has the others.")
    if len(order) > _MOST_ROWS:
        sentences.append(f"summary.json has all {len(order)} channels.")
    if describe_task(summary) and not any(map(has_trend, channels)):
        sentences.append("No muscle worked long enough to tell fatigue.")
    rows = [_row(channels[place]) for place in order[:_MOST_ROWS]]
    return join([table(header, rows), note(" ".join(sentences))])


def _row(channel: ChannelSummary) -> list[str]:
    own = channel["amplitude"]
    row = [channel["label"], str(channel["n_bursts"])]
    row += map(number, (own["rms_uv"], own["rms_with_rest_uv"], own["peak_uv"]))
    if mvc := channel["mvc"]:
        apdf = " / ".join(number(own[name], 1) for name in ("apdf_10", "apdf_50", "apdf_90"))
        row += [number(own["rms_pct_mvc"], 1), apdf, number(mvc["rms_uv"]), mvc["source"]]
    return row
