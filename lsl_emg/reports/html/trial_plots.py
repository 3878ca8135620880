"""The report's plots of trials."""

from collections.abc import Mapping, Sequence

import numpy as np

from lsl_emg.model.results import Profile
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Table
from lsl_emg.reports.html.markup import Html
from lsl_emg.reports.html.svg import (
    BLACK,
    BLUE,
    ORANGE,
    PALETTE,
    Plot,
    height_of_rows,
    padded_range,
)

_MOST_DOTS = 300  # in one row


def around_cue(profiles: Mapping[str, Profile], channel: int, title: str) -> Html:
    """Each condition's mean envelope, with its standard error."""
    profiles = {cue: each for cue, each in profiles.items() if each.n}
    if not profiles:
        return Html()
    last_s = _end_of_activity(list(profiles.values()))
    axes, means, errors = [], [], []
    for each in profiles.values():
        shown = each.axis <= last_s
        axes.append(each.axis[shown])
        means.append(each.mean_uv[shown, channel])
        errors.append(each.sd_uv[shown, channel] / np.sqrt(each.n))
    top = _top(np.concatenate(means) + np.nan_to_num(np.concatenate(errors)))
    x_range = (min(axis[0] for axis in axes), max(axis[-1] for axis in axes))
    plot = Plot(x_range, (0.0, top), "Time from the cue (s)", height=210)
    for axis, mean, error, colour in zip(axes, means, errors, PALETTE, strict=False):
        plot.band(axis, mean - error, mean + error, colour, opacity=0.13)
    for cue, axis, mean, colour in zip(profiles, axes, means, PALETTE, strict=False):
        plot.line(axis, mean, colour, cue[:80], width=1.6)
    plot.rules(np.zeros(1), BLACK, dashed=True)
    return plot.figure(title)


def reaction_times(trials: Table, label: str) -> Html:
    """Each trial's premotor and motor time in one channel, with each condition's mean and SD."""
    is_own = trials["channel"] == label
    cues = sorted(set(trials["cue"][is_own].tolist()))[: len(PALETTE)]
    times = {"premotor": (trials["premotor_s"], BLUE), "motor": (trials["motor_s"], ORANGE)}
    if not np.isfinite(trials["premotor_s"][is_own]).any():
        return Html()
    # All channels share the axis.
    x_range = padded_range([1000 * times_s for times_s, _ in times.values()], 0.0)
    plot = Plot(x_range, cues, "Time (ms)", height=height_of_rows(len(cues), 40))
    for row, cue in enumerate(cues):
        for key, (times_s, colour) in times.items():
            times_ms = 1000 * times_s[is_own & (trials["cue"] == cue)]
            if not len(times_ms := times_ms[np.isfinite(times_ms)]):
                continue
            shown_ms = times_ms[:: -(-len(times_ms) // _MOST_DOTS)]
            y = np.array([row + (0.2 if key == "motor" else -0.2)])
            spread = 0.3 * (np.arange(len(shown_ms)) * 0.618 % 1 - 0.5)
            plot.dots(shown_ms, y + spread, colour, key, opacity=0.45)
            mean_ms = times_ms.mean(keepdims=True)
            if len(times_ms) > 1:
                sd_ms = times_ms.std(ddof=1)
                plot.whiskers(mean_ms - sd_ms, mean_ms + sd_ms, y, colour)
            plot.dots(mean_ms, y, colour, size=8)
    return plot.figure(f"{label}: reaction times")


def _end_of_activity(profiles: Sequence[Profile]) -> float:
    """A little after the last time at which a mean is over a tenth of its channel's highest."""
    highest_uv = np.fmax.reduce(np.concatenate([each.mean_uv for each in profiles]))
    times_s = [each.axis[(each.mean_uv > 0.1 * highest_uv).any(axis=1)] for each in profiles]
    return 1.25 * float(np.concatenate(times_s).max(initial=0.8))


def _top(values: Floats) -> float:
    return 1.06 * float(np.fmax.reduce(values, initial=0.0))
