"""The conditioned samples of each trial or burst, for a classifier or any other use."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.errors import InputError
from lsl_emg.model.findings import Burst
from lsl_emg.model.signals import Floats
from lsl_emg.model.tables import Table
from lsl_emg.workflows.file_analysis import FileAnalysis

_MAX_VALUES = 1 << 28  # 2 GiB


class Epochs(NamedTuple):
    """`samples_uv` is (n_epochs, n_channels, n_samples), as MNE has it."""

    samples_uv: Floats
    labels: NDArray[Any]


class Events(NamedTuple):
    """What epochs are cut at."""

    starts_s: Floats
    ends_s: Floats
    labels: NDArray[Any]


def trial_events(trials: Table | None) -> Events:
    if trials is None:
        raise InputError("There are no trials. Give cue=, or ask for epochs('bursts').")
    firsts = np.unique(trials["trial"], return_index=True)[1]
    starts_s = trials["cue_s"][firsts]
    return Events(starts_s, np.append(starts_s, np.inf)[1:], trials["cue"][firsts])


def burst_events(bursts: Sequence[Burst], trials: Table | None) -> Events:
    """A burst that channels share is one. It has its trial's cue, or else its channel's label."""
    whole = {(each.onset_s, each.offset_s): each.label for each in bursts[::-1] if each.complete}
    edges_s = np.array(sorted(whole)).reshape(-1, 2)
    if trials is None:
        labels = np.array([whole[each] for each in sorted(whole)], dtype=object)
        return Events(edges_s[:, 0], edges_s[:, 1], labels)
    cues = trial_events(trials)
    numbers = cues.starts_s.searchsorted(edges_s[:, 0], "right") - 1
    edges_s = edges_s[numbers >= 0]
    return Events(edges_s[:, 0], edges_s[:, 1], cues.labels[numbers[numbers >= 0]])


def cut_epochs(plan: FileAnalysis, events: Events, start_s: float, stop_s: float | None) -> Epochs:
    """Those with a missing sample are left out, since scikit-learn takes no NaN."""
    info = plan.signal.info
    if stop_s is None:
        lengths_s = events.ends_s - events.starts_s
        if not np.isfinite(lengths_s).any():
            raise InputError(
                "There are too few trials or bursts to tell their length. Give stop_s=."
            )
        stop_s = float(lengths_s.min())
    n_samples = round((stop_s - start_s) * info.rate_hz) if np.isfinite(stop_s - start_s) else 0
    shape = (len(events.starts_s), len(info.channels), n_samples)
    if not 0 < n_samples <= _MAX_VALUES / max(shape[0] * shape[1], 1):
        raise InputError(
            f"Epochs from {start_s:g} to {stop_s:g} s are empty, or hold over {_MAX_VALUES} values "
            "in all. Give another start_s= or stop_s=."
        )
    epochs_uv, analyzer = np.full(shape, np.nan), plan.analyzer()
    offsets_s = start_s + np.arange(n_samples) / info.rate_hz
    for findings in plan.run(analyzer):
        for block in findings.blocks:
            times_s = analyzer.clock.to_input(block.times_s)
            firsts_s, lasts_s = events.starts_s + offsets_s[0], events.starts_s + offsets_s[-1]
            reach_s = 0.6 / info.rate_hz
            is_near = (firsts_s < times_s[-1] + reach_s) & (lasts_s > times_s[0] - reach_s)
            for number in np.flatnonzero(is_near):
                wanted_s = events.starts_s[number] + offsets_s
                rows = times_s.searchsorted(wanted_s - 0.499 / info.rate_hz).clip(
                    0, len(times_s) - 1
                )
                is_there = abs(times_s[rows] - wanted_s) < reach_s
                is_there &= np.isnan(epochs_uv[number, 0])
                epochs_uv[number][:, is_there] = block.samples_uv[rows[is_there]].T
    is_whole = np.isfinite(epochs_uv).all(axis=(1, 2))
    return Epochs(epochs_uv[is_whole], events.labels[is_whole].astype(str))
