"""Trials: what each channel did between one cue and the next."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.events import Table
from lsl_emg.model.signals import Bools, Floats

# What the record keeps of a burst. `has_onset` is 0 where a gap hides its true start.
BURST_FIELDS = ("channel", "onset_s", "offset_s", "rms_uv", "mdf_hz", "has_onset")
MEASURES = ("n_bursts", "premotor_s", "motor_s", "rms_uv", "mdf_hz")

# A muscle pulls on for about this long after its EMG has ended.
_PULL_S = 0.05
_SELDOM = 1 / 3


@dataclass(frozen=True, eq=False)
class Marks:
    """Markers in the order of time."""

    times_s: Floats
    texts: NDArray[Any]


def trial_table(
    cues: Marks, responses: Marks | None, bursts: Floats, labels: NDArray[Any]
) -> Table:
    """trials.csv. `bursts` has a row of BURST_FIELDS for each burst."""
    cue_s, end_s = cues.times_s, np.append(cues.times_s[1:], np.inf)[: len(cues.times_s)]
    response_s, response = np.full(len(cue_s), np.nan), np.full(len(cue_s), "", dtype=object)
    if responses is not None:
        first = responses.times_s.searchsorted(cue_s, "right")
        is_answered = np.append(responses.times_s, np.inf)[first] < end_s
        response_s[is_answered] = responses.times_s[first[is_answered]]
        response[is_answered] = responses.texts[first[is_answered]]

    shape = (len(cue_s), len(labels))
    n_bursts, n_before = np.zeros(shape, int), np.zeros(shape, int)
    chosen = np.full((*shape, len(BURST_FIELDS)), np.nan)
    bursts = bursts[np.lexsort((bursts[:, 1], bursts[:, 0]))]
    starts = bursts[:, 0].searchsorted(np.arange(1, len(labels)))
    for channel, own in enumerate(np.split(bursts, starts)):
        first, stop = own[:, 1].searchsorted([cue_s, end_s])
        before = own[:, 1].searchsorted(np.fmin(response_s, end_s))
        n_bursts[:, channel], n_before[:, channel] = stop - first, before - first
        has_one = (before > first) & (responses is None or response != "")
        chosen[has_one, channel] = own[(first if responses is None else before - 1)[has_one]]
    if responses is not None:
        chosen[~_leading(chosen[..., 2], response_s, response)] = np.nan
    n_partial = n_before - np.isfinite(chosen[..., 1]) if responses else np.full(shape, np.nan)
    onset_s = np.where(chosen[..., 5] == 1, chosen[..., 1], np.nan)

    def for_each_channel(values: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(values, len(labels))

    return {
        "trial": for_each_channel(np.arange(1, len(cue_s) + 1)),
        "cue": for_each_channel(cues.texts),
        "cue_s": for_each_channel(cue_s),
        "response": for_each_channel(response),
        "response_s": for_each_channel(response_s),
        "channel": np.tile(labels, len(cue_s)),
        "n_bursts": n_bursts.ravel(),
        "onset_s": onset_s.ravel(),
        "premotor_s": (onset_s - cue_s[:, None]).ravel(),
        "motor_s": (response_s[:, None] - onset_s).ravel(),
        "rms_uv": chosen[..., 3].ravel(),
        "mdf_hz": chosen[..., 4].ravel(),
        "n_partial": n_partial.ravel(),
    }


def _leading(offsets_s: Floats, response_s: Floats, response: NDArray[Any]) -> Bools:
    """Which of the channels' last bursts before a response lead to it, by their offsets."""
    # One that was over before the response did not cause it, if another lasted longer.
    needed_s = np.fmin(response_s, np.fmax.reduce(offsets_s, axis=1)) - _PULL_S
    leads = offsets_s >= needed_s[:, None]
    # Nor did a muscle that seldom comes with this response, beside one that mostly does.
    kinds = np.unique(response, return_inverse=True)[1]
    counts = np.zeros((kinds.max(initial=0) + 1, leads.shape[1]))
    np.add.at(counts, kinds, leads)
    usual = counts[kinds] * leads
    return leads & (usual >= _SELDOM * usual.max(axis=1, keepdims=True))


def condition_table(trials: Table, labels: NDArray[Any]) -> Table:
    """conditions.csv, with the cue texts in the order of their first trials."""
    numbers: dict[str, int] = {}
    of_trial = [numbers.setdefault(text, len(numbers)) for text in trials["cue"][:: len(labels)]]
    rows = (np.array(of_trial, int)[:, None] * len(labels) + np.arange(len(labels))).ravel()

    def sums(values: NDArray[Any]) -> NDArray[Any]:
        return np.bincount(rows, np.nan_to_num(values), len(numbers) * len(labels))

    table: Table = {
        "cue": np.repeat(np.array(list(numbers), dtype=object), len(labels)),
        "channel": np.tile(labels, len(numbers)),
        "n_trials": np.bincount(rows),
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        for name in MEASURES:
            counts = sums(np.isfinite(trials[name]))
            table[f"{name}_mean"] = means = sums(trials[name]) / counts
            squares = sums((trials[name] - means[rows]) ** 2)
            table[f"{name}_sd"] = np.sqrt(squares / np.maximum(counts - 1, 0).astype(float))
            table[f"{name}_sd"][counts < 2] = np.nan
    table["n_onsets"] = sums(np.isfinite(trials["onset_s"])).astype(int)
    is_judged = sums(np.isfinite(trials["n_partial"])) > 0
    table["n_trials_partial"] = np.where(is_judged, sums(trials["n_partial"] > 0), np.nan)
    return table
