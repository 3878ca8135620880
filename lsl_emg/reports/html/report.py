"""report.html: one self-contained, printable page on an analysis."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import SignalInfo
from lsl_emg.reports.html.figures import ChannelFigures
from lsl_emg.reports.html.page import Html, join, note, number, table, tag, write_page
from lsl_emg.reports.html.plot_data import Digest
from lsl_emg.reports.html.svg_plot import padded_range, sparkline
from lsl_emg.reports.methods_paragraph import describe_methods
from lsl_emg.reports.result_sentences import describe_channel, describe_run, slope_cell

MOST_PLOTTED_CHANNELS = 16
_MOST_LISTED = 20  # gaps or warnings


class ReportBuilder:
    """Give it all findings of an analysis, in order, and then the summary."""

    def __init__(self, info: SignalInfo) -> None:
        self._digest = Digest(len(info.channels))

    def add(self, findings: Findings) -> None:
        self._digest.add(findings)

    def write(self, path: Path, summary: Mapping[str, Any]) -> None:
        channels = summary["channels"]
        forecasts = (self._digest.trend(i, "failure_in_s")[1] for i in range(len(channels)))
        methods = describe_methods(
            summary, has_forecast=any(np.isfinite(each).any() for each in forecasts)
        )
        write_page(
            path,
            f"EMG report: {summary['source']['name']}",
            note(_describe_source(summary)),
            tag("p", describe_run(channels), self._describe_failure(channels), class_="finding"),
            self._overview(channels),
            self._channel_sections(summary),
            tag("h2", "Quality and gaps"),
            _quality_table(summary),
            self._gaps(summary["gaps"], summary["n_gaps"]),
            _warnings(summary["warnings"]),
            tag("section", tag("h2", "Methods"), tag("p", methods)),
        )

    def _since_start(self, time_s: float) -> float:
        return time_s - (self._digest.start_s or 0.0)

    def _describe_failure(self, channels: Sequence[Mapping[str, Any]]) -> str:
        task = channels[0]["task"]
        if not (task and task["failed"]):
            return ""
        return (
            f" The task failed at {self._since_start(task['end_s']):.0f} s, after "
            f"{task['end_s'] - task['start_s']:.0f} s of work."
        )

    def _overview(self, channels: Sequence[Mapping[str, Any]]) -> Html:
        courses = []
        for channel in range(len(channels)):
            times_s, index = self._digest.trend(channel, "fatigue_index")
            courses.append(index[: max(1, np.searchsorted(times_s, self._digest.duration_s) - 1)])
        index_range = padded_range(courses, -5.0, 20.0)
        header = ["Channel", "Reading", "Bursts", "Fatigue index (%)", "Its course"]
        header += [f"{name} (% a minute)" for name in ("MDF", "MNF", "RMS")]
        rows = [
            [
                channel["label"],
                channel["reading"],
                str(channel["n_bursts"]),
                number(channel["fatigue_index"], 0),
                sparkline(course, index_range),
                *(slope_cell(channel["slopes"][name]) for name in ("mdf", "mnf", "rms")),
            ]
            for channel, course in zip(channels, courses, strict=True)
        ]
        explanation = note(
            "Under each slope is its 95 % confidence interval. The fatigue index is the spectrum's "
            "fall from the fresh muscle's, at the last activity. A reading supposes one task "
            "throughout: a change of posture moves the spectrum too, and a maximal effort that "
            "fades reads as less force."
        )
        return join([table(header, rows), explanation])

    def _channel_sections(self, summary: Mapping[str, Any]) -> Html:
        channels = summary["channels"]
        plotted = list(range(len(channels)))
        parts = []
        if len(channels) > MOST_PLOTTED_CHANNELS:
            plotted = np.linspace(0, len(channels) - 1, 8).round().astype(int).tolist()
            parts.append(
                note(
                    f"{len(plotted)} evenly spaced channels of the {len(channels)} are plotted. To "
                    f"see others, analyse up to {MOST_PLOTTED_CHANNELS} of them with --channels."
                )
            )
        for channel in plotted:
            heading = tag("h2", channels[channel]["label"])
            sentence = tag("p", describe_channel(channels[channel])) if len(channels) > 1 else ""
            figures = ChannelFigures(self._digest, channel, summary).draw()
            parts.append(tag("section", heading, sentence, figures))
        return join(parts)

    def _gaps(self, gaps: Sequence[Mapping[str, Any]], n_gaps: int) -> Html:
        if not gaps:
            return tag("p", "The recording has no gaps.")
        listed = [
            f"{self._since_start(gap['time_s']):.2f} s "
            f"({'an unknown number of' if gap['n_lost'] is None else gap['n_lost']} samples)"
            for gap in gaps[:_MOST_LISTED]
        ]
        count = "One gap" if n_gaps == 1 else f"{n_gaps} gaps"
        return tag("p", f"{count}, at {', '.join([*listed, *_the_rest(n_gaps)])}.")


def _describe_source(summary: Mapping[str, Any]) -> str:
    source, n_channels = summary["source"], len(summary["channels"])
    facts = [
        source["file"] or "Stream",
        f"{n_channels} channel{'s' * (n_channels != 1)} at {source['rate_hz']:g} Hz",
        f"{number(source['duration_s'], 1)} s",
    ]
    if abs(source["start_s"] or 0.0) >= 0.05:
        facts.append(f"starts at {source['start_s']:.3f} s on the tables' time axis")
    if source["arbitrary_units"]:
        facts.append("the unit is unknown, so amplitudes are in arbitrary units")
    return " · ".join(facts)


def _quality_table(summary: Mapping[str, Any]) -> Html:
    unit = "a.u." if summary["source"]["arbitrary_units"] else "µV"
    header = ["Channel", f"Noise ({unit})", f"Hum ({unit})", "Signal to noise (dB)"]
    header += ["Clipped (%)", "Artefact (%)", "Missing (%)", "Bursts marked", "Problems"]
    rows = []
    for channel in summary["channels"]:
        quality = channel["quality"]
        shares = [quality[f"{name}_share"] for name in ("clipped", "artifact", "missing")]
        rows.append(
            [
                channel["label"],
                number(quality["noise_uv"]),
                number(quality["hum_uv"]),
                number(quality["snr_db"], 0),
                *(number(share and 100 * share, 1) for share in shares),
                str(channel["n_artifact"]),
                ", ".join(quality["problems"]) or "none",
            ]
        )
    return table(header, rows)


def _warnings(warnings: Sequence[str]) -> Html:
    items = [tag("li", text) for text in [*warnings[:_MOST_LISTED], *_the_rest(len(warnings))]]
    return tag("ul", *items) if items else Html()


def _the_rest(n_entries: int) -> list[str]:
    n_more = n_entries - _MOST_LISTED
    return [f"and {n_more} more (see summary.json)"] if n_more > 0 else []
