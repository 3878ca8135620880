"""The report's tables."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.model.summary import ChannelSummary, SetSummary, Slope, Summary
from lsl_emg.model.tables import Table
from lsl_emg.reports.html.markup import Html, join, note, number, over_interval, signed, table
from lsl_emg.reports.html.plot_data import PlotData
from lsl_emg.reports.html.svg import padded_range, sparkline
from lsl_emg.reports.task_sentences import amplitude_unit

_MOST_ROWS = 200


def index_cell(channel: ChannelSummary) -> str:
    """Results of release 1.0 have no interval."""
    limits = channel.get("fatigue_index_low"), channel.get("fatigue_index_high")
    return over_interval(number(channel["fatigue_index"], 0), *limits, 0)


def reading_cell(channel: ChannelSummary) -> str:
    cause = channel.get("unreliable_cause")
    return f"{channel['reading']} ({cause})" if cause else channel["reading"]


def slope_cell(slope: Slope | None) -> str:
    if slope is None:
        return number(None)
    return over_interval(signed(slope["percent_per_min"], 1), slope["low"], slope["high"], 1)


def overview_table(
    channels: Sequence[ChannelSummary], data: PlotData, order: Sequence[int]
) -> Html:
    courses = []
    for place, channel in enumerate(channels):
        times_s, index = data.trend(place, "fatigue_index")
        index = index[: max(1, int(times_s.searchsorted(data.duration_s)) - 1)]
        courses.append(index * (np.nan if channel["fatigue_index"] is None else 1))
    index_range = padded_range(courses, -5.0, 20.0)
    header = ["Channel", "Reading", "Bursts", "Fatigue index (%)", "Its live course"]
    header += [f"{name} (% a minute)" for name in ("MDF", "MNF", "RMS")]
    rows = [
        [
            channel["label"],
            reading_cell(channel),
            str(channel["n_bursts"]),
            index_cell(channel),
            sparkline(course, index_range),
            *(slope_cell(channel["slopes"][name]) for name in ("mdf", "mnf", "rms")),
        ]
        for channel, course in zip(channels, courses, strict=True)
    ]
    explanation = note(
        "Under each value is its 95 % confidence interval. The fatigue index is the spectrum's "
        "fall from the fresh muscle's, at the end of the main set; the reading and the slopes are "
        "that set's too. They suppose one task throughout: a change of posture moves the spectrum."
    )
    return join([table(header, [rows[place] for place in order]), explanation])


def sets_table(sets: Sequence[SetSummary], shift_s: float) -> Html:
    """`shift_s` brings the sets' times onto the axis of the plots."""
    header = ["Set", "Time (s)", "Channel", "Bursts", "Index at its start (%)", "At its end (%)"]
    header += ["Fall in the set (%)", "RMS change (%)", "Reading"]
    rows, last_set = [], None
    for row in sets[:_MOST_ROWS]:
        name = f"{row['set']}: {row['kind'] or 'work'}{', failed' * bool(row['failed'])}"
        shared = [name, " to ".join(number(row[end] + shift_s, 0) for end in ("start_s", "end_s"))]
        rows.append(
            [
                *(shared if row["set"] != last_set else ["", ""]),
                row["channel"],
                number(row["n_bursts"], 0),
                *(number(row[end], 0) for end in ("start_index", "end_index")),
                over_interval(number(row["fall_percent"], 0), row["fall_low"], row["fall_high"], 0),
                signed(row["rms_change_percent"], 0),
                row["reading"],
            ]
        )
        last_set = row["set"]
    explanation = note(
        "A set is work between long rests. Each index is against the run's fresh muscle, so one "
        "that is lower than at the end of the set before shows recovery."
        + " sets.csv has the other rows."
        * (len(sets) > _MOST_ROWS)
    )
    return join([table(header, rows), explanation])


def conditions_table(conditions: Table, labels: Sequence[str], unit: str) -> Html:
    # The factor from the table's unit, and the decimals.
    measures = {
        "premotor_s": ("Premotor time (ms)", 1000, 0),
        "motor_s": ("Motor time (ms)", 1000, 0),
        "rms_uv": (f"RMS ({unit})", 1, None),
        "mdf_hz": ("MDF (Hz)", 1, 0),
    }
    measures = {k: v for k, v in measures.items() if np.isfinite(conditions[f"{k}_mean"]).any()}
    counts = {"n_trials": "Trials", "n_onsets": "With an onset"}
    if np.isfinite(conditions["n_trials_partial"]).any():
        counts["n_trials_partial"] = "With a partial response"

    def cell(row: int, name: str, factor: int, decimals: int | None) -> str:
        mean, sd = (factor * conditions[f"{name}_{part}"][row] for part in ("mean", "sd"))
        if decimals is None and mean >= 10:
            decimals = 0 if mean >= 100 else 1
        return number(mean, decimals) + f" ± {number(sd, decimals)}" * bool(np.isfinite(sd))

    shown = [row for row, label in enumerate(conditions["channel"]) if label in labels]
    shown.sort(key=lambda row: conditions["cue"][row])
    rows = [
        [
            conditions["cue"][row],
            conditions["channel"][row],
            *(number(conditions[name][row], 0) for name in counts),
            *(cell(row, name, *style[1:]) for name, style in measures.items()),
        ]
        for row in shown[:_MOST_ROWS]
    ]
    header = ["Cue", "Channel", *counts.values(), *(style[0] for style in measures.values())]
    rest = " conditions.csv has the other rows." * (len(rows) < len(conditions["cue"]))
    return join([table(header, rows), note(f"Mean ± SD over the trials that have a value.{rest}")])


def quality_table(summary: Summary, data: PlotData) -> Html:
    unit = amplitude_unit(summary)
    header = ["Channel", f"Noise ({unit})", f"Hum ({unit})", "Signal to noise (dB)"]
    header += ["Clipped (%)", "Artefact (%)", "Missing (%)", "Problems"]
    rows = []
    shows_red = {
        channel: data.artifact.values[:, i].any() for i, channel in enumerate(data.plotted)
    }
    for place, channel in enumerate(summary["channels"]):
        quality, problems = channel["quality"], list(channel["quality"]["problems"])
        shares = [quality["clipped_share"], quality["artifact_share"], quality["missing_share"]]
        if n_marked := channel["n_artifact"]:
            problems = [problem for problem in problems if problem != "artifacts"]
            problems.append(f"artefacts in {n_marked} of {channel['n_bursts']} bursts")
        elif shows_red.get(place) and not {"artifacts", "clipping"} & set(problems):
            problems.append("brief artefacts")
        rows.append(
            [
                channel["label"],
                number(quality["noise_uv"]),
                number(quality["hum_uv"]),
                number(quality["snr_db"], 0),
                *(_percent(share) for share in shares),
                ", ".join(problems) or "none",
            ]
        )
    return table(header, rows)


def _percent(share: float | None) -> str:
    return "< 0.1" if share and share < 0.001 else number(share and 100 * share, 1)
