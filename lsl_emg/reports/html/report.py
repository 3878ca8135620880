"""report.html: one self-contained, printable page on an analysis."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from lsl_emg.analysis.measures.array.settings import SECTION as ARRAY_SECTION
from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.model.findings import Findings
from lsl_emg.model.layout import ResultLayout
from lsl_emg.model.results import RunResults
from lsl_emg.model.summary import GapSummary, Summary
from lsl_emg.model.wording import count_of, force_name
from lsl_emg.reports import result_sentences as sentences
from lsl_emg.reports.html import tables, trial_plots
from lsl_emg.reports.html.amplitude_table import amplitude_table
from lsl_emg.reports.html.array_map import draw_array_map
from lsl_emg.reports.html.channel_plots import ChannelPlots
from lsl_emg.reports.html.charts import draw_charts
from lsl_emg.reports.html.cycle_plots import draw_cycles
from lsl_emg.reports.html.markup import Html, join, note, number, tag, write_page
from lsl_emg.reports.html.plot_data import PlotData
from lsl_emg.reports.html.svg import grid
from lsl_emg.reports.task_sentences import amplitude_unit, describe_task, working_first

MOST_PLOTTED_CHANNELS = 16
_N_PLOTTED_OF_MANY = 8
_MOST_LISTED = 20  # gaps or warnings


class ReportBuilder:
    """Give it all findings of an analysis, in order, and then the summary."""

    def __init__(self, layout: ResultLayout, clock: SteadyClock) -> None:
        n_channels = len(layout.labels)
        n_plotted = n_channels if n_channels <= MOST_PLOTTED_CHANNELS else _N_PLOTTED_OF_MANY
        plotted = np.linspace(0, n_channels - 1, n_plotted).round().astype(int).tolist()
        self._data = PlotData(layout, clock, plotted)

    def add(self, findings: Findings) -> None:
        self._data.add(findings)

    def write(self, path: Path, summary: Summary, results: RunResults) -> None:
        page = _Page(self._data, summary, results)
        write_page(path, f"EMG report: {summary['source']['name']}", *page.parts())


class _Page:
    def __init__(self, data: PlotData, summary: Summary, results: RunResults) -> None:
        self._data, self._summary, self._results = data, summary, results
        self._channels = summary["channels"]
        self._order = working_first(summary)
        self._labels = {at: self._channels[at]["label"] for at in self._order if at in data.plotted}
        self._array, self._muscles = summary.get("array"), sentences.by_muscle(summary)
        if array := self._array:  # one good electrode stands for all
            good = array["rms_uv"].keys() - array["faults"]
            shown = next((at for at, label in self._labels.items() if label in good), 0)
            self._labels = {shown: self._channels[shown]["label"]}
        self._unit = amplitude_unit(summary)
        # Whoever gave --start thinks in the file's times.
        self._zero_s = data.start_s if summary.get("part") else 0.0

    def parts(self) -> list[Html]:
        summary, has_trend = self._summary, any(map(sentences.has_trend, self._channels))
        measures = list(self._measures())
        findings = [
            *filter(None, [sentences.describe_lead(self._muscles)]),
            *[sentences.describe_run(self._muscles)] * (has_trend or not describe_task(summary)),
            *sentences.describe_failures(summary, self._time_text, self._data.alerts),
        ]
        return [
            note(self._describe_source()),
            tag("div", *(tag("p", each) for each in findings), class_="finding"),
            self._which_are_plotted(),
            *measures,
            tag("h2", "Amplitudes") if measures else Html(),  # else they go with the findings
            amplitude_table(self._muscles, working_first(self._muscles)),
            self._fatigue(),
            *map(self._channel_section, self._labels),
            tag("h2", "Quality and gaps"),
            tables.quality_table(summary, self._data),
            self._gaps(summary["gaps"], summary["n_gaps"]),
            _warnings(summary["warnings"]),
            _section("Methods", _methods(summary["methods"])),
        ]

    def _time_text(self, input_s: float, decimals: int = 0) -> str:
        return number(self._zero_s + float(self._data.since_start(input_s)), decimals)

    def _describe_source(self) -> str:
        source = self._summary["source"]
        facts = [
            source["file"] or "Stream",
            f"{count_of(len(self._channels), 'channel')} at {source['rate_hz']:g} Hz",
            f"{number(source['duration_s'], 1)} s",
        ]
        if abs(source["start_s"] or 0.0) >= 0.05:
            facts.append(f"starts at {source['start_s']:.3f} s on the tables' time axis")
        if source["arbitrary_units"]:
            facts.append("the unit is unknown, so amplitudes are in arbitrary units (a.u.)")
        return " · ".join(facts)

    def _which_are_plotted(self) -> Html:
        if self._array or len(self._labels) == len(self._channels):
            return Html()
        return note(
            f"{len(self._labels)} evenly spaced channels of the {len(self._channels)} are plotted. "
            f"To see others, analyse up to {MOST_PLOTTED_CHANNELS} of them with --channels."
        )

    def _measures(self) -> Iterator[Html]:
        """A section for each heading that a measure's charts name."""
        charts = [each for each in self._results.charts if each.channel in (None, *self._labels)]
        own = {"Trials": self._trials(), "Cycles": self._cycles()}
        if self._array:
            own[ARRAY_SECTION] = grid(draw_array_map(self._array, self._unit))
        shift_s = self._zero_s - self._data.start_s
        for heading in dict.fromkeys([*filter(own.get, own), *(each.section for each in charts)]):
            drawn = draw_charts(
                [each for each in charts if each.section == heading], self._unit, shift_s
            )
            yield _section(heading, own.get(heading, ""), drawn)

    def _cycles(self) -> Html:
        if not (events := self._summary["events"]) or not events.get("n_cycles"):
            return Html()
        labels = list(self._labels.values())
        return draw_cycles(self._results.tables["cycles"], labels, events, self._unit)

    def _trials(self) -> Html:
        found = self._results.tables
        if "trials" not in found or not len(found["trials"]["trial"]):
            return Html()
        profiles = dict(sorted(self._results.around_cue.items()))
        envelopes = [
            trial_plots.around_cue(profiles, channel, f"{label}: envelope ({self._unit})")
            for channel, label in self._labels.items()
        ]
        times = [trial_plots.reaction_times(found["trials"], x) for x in self._labels.values()]
        n_conditions = len(set(found["conditions"]["cue"]))
        return join(
            [
                grid(*envelopes),
                note(
                    "Each condition's mean envelope, with its standard error."
                    + f" {len(profiles)} of the {n_conditions} conditions are plotted."
                    * (len(profiles) < n_conditions)
                ),
                grid(*times),
                note("A pale dot is a trial. The large one and its line are the mean ± SD.")
                if any(times)
                else "",
                tables.conditions_table(
                    found["conditions"], list(self._labels.values()), self._unit
                ),
            ]
        )

    def _fatigue(self) -> Html:
        if not any(map(sentences.has_trend, self._channels)):
            return Html()
        shown = {*self._labels.values(), sentences.ARRAY_NAME}
        sets = [row for row in self._muscles["sets"] if row["channel"] in shown]
        shift_s = self._zero_s - self._data.start_s
        muscles, order = self._muscles["channels"], working_first(self._muscles)
        parts = [_section("Fatigue", tables.overview_table(muscles, self._data, order))]
        if len({row["set"] for row in sets}) > 1:
            parts.append(_section("Sets and recovery", tables.sets_table(sets, shift_s)))
        return join(parts)

    def _channel_section(self, channel: int) -> Html:
        own, label = self._channels[channel], self._labels[channel]
        muscle = self._summary["settings"]["electrodes"]["muscles"].get(label, label)
        text = [f"{count_of(own['n_bursts'], 'burst')}."]
        text += ["This electrode is shown for the whole array."] * bool(self._array)
        if len(self._muscles["channels"]) > 1 and any(map(sentences.has_trend, self._channels)):
            text.append(sentences.describe_channel(own, self._summary["sets"]))
        text.append(self._describe_force(channel))
        return _section(
            label if muscle == label else f"{label}: {muscle}",
            tag("p", " ".join(text)),
            ChannelPlots(self._data, channel, self._summary, self._zero_s).draw(),
        )

    def _describe_force(self, channel: int) -> str:
        means, spreads = (
            self._data.bursts(channel, x)[1] for x in ("force_mean", "force_cv_percent")
        )
        if not (np.isfinite(means).any() and (mechanics := self._summary["mechanics"])):
            return ""
        text = f"{force_name(mechanics['force_unit'])} on the plateau was "
        text += f"{number(float(np.nanmedian(means)))} {mechanics['force_unit']}"
        if np.isfinite(spreads).any():
            text += f", with a coefficient of variation of {np.nanmedian(spreads):.1f} %"
        return f"{text}{' (medians)' * bool(np.isfinite(means).sum() > 1)}."

    def _gaps(self, gaps: Sequence[GapSummary], n_gaps: int) -> Html:
        if not gaps:
            return tag("p", "The recording has no gaps.")
        listed = [
            f"{self._time_text(gap['time_s'], 2)} s "
            + ("(a jump of the clock)" if gap["n_lost"] is None else f"({gap['n_lost']} samples)")
            for gap in gaps[:_MOST_LISTED]
        ]
        count = "One gap" if n_gaps == 1 else f"{n_gaps} gaps"
        return tag("p", f"{count}, at {', '.join([*listed, *_the_rest(n_gaps)])}.")


def _section(heading: str, *content: str) -> Html:
    return tag("section", tag("h2", heading), *content)


def _methods(paragraph: str) -> Html:
    """With what its user must add highlighted."""
    parts = re.split(r"(\[To add: .*?\.\])", paragraph)
    return tag("p", *(tag("mark", x) if place % 2 else x for place, x in enumerate(parts)))


def _warnings(warnings: Sequence[str]) -> Html:
    items = [tag("li", text) for text in [*warnings[:_MOST_LISTED], *_the_rest(len(warnings))]]
    return tag("ul", *items) if items else Html()


def _the_rest(n_entries: int) -> list[str]:
    n_more = n_entries - _MOST_LISTED
    return [f"and {n_more} more (see summary.json)"] if n_more > 0 else []
