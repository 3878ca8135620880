"""The compact record of one set, and the one choice of its windows that every result rests on."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from lsl_emg.analysis.measures.trend.columns import TREND_TABLE
from lsl_emg.model.signals import Bools, Floats

Singles: TypeAlias = NDArray[np.float32]

WINDOW_S = 1 / TREND_TABLE.rate_hz
N_BANDS = 14
# A window's measures. LEVEL is its RMS without motion, BANDS the logarithm of its spectrum, and
# GRADIENTS how that would change if the spectrum slid up.
RMS, MNF, MDF, LEVEL, CREST = range(5)
BANDS = slice(5, 5 + N_BANDS)
GRADIENTS = slice(BANDS.stop, BANDS.stop + N_BANDS)
N_MEASURES = GRADIENTS.stop

FAINT = 4.0  # the usual level over that of fidgeting
TASK_REACH = 2.5  # the task's windows lie within this factor of its level at the time, and MDF
SPIKE = 1.8  # a spike's crest factor over the usual one
HOLD_S, REST_BESIDE_HOLD_S = 20.0, 5.0  # a hold is over at its release, and tests lie close to it
LONGEST_TEST_S = 8.0
_UNBROKEN_SHARE, _STRONGER = 0.8, 1.3
_NO_LEVEL = 1e-30
_USUAL_QUANTILE = 0.75  # over the fidgeting, which may be long, and under the artefacts
_SUSTAINED_ENTRIES = 40
_MOST_ENTRIES, _THINNED_ENTRIES, _RECENT_ENTRIES = 256, 96, 48


@dataclass(frozen=True, eq=False)
class Record:
    """Entries are windows or, once thinned, means of windows. Arrays begin (n_channels, n).

    `weight` counts whole windows. `times_s` are the entries' centres, starts and ends, along the
    third axis and from `origin_s`.
    """

    origin_s: float
    weight: Singles
    times_s: Singles
    measures: Singles

    @classmethod
    def of(cls, origin_s: float, ends_s: Floats, share: Singles, measures: Singles) -> "Record":
        """From arrays that begin (n_windows, n_channels)."""
        times_s = (ends_s - origin_s)[:, None] - np.array([WINDOW_S / 2, WINDOW_S, 0.0])
        times_s = np.broadcast_to(times_s.astype(np.float32), (*share.T.shape, 3))
        return cls(origin_s, share.T, times_s, measures.swapaxes(0, 1))

    @classmethod
    def joined(cls, parts: list["Record"]) -> "Record":
        # In one layout, so that the parts' sizes cannot change how sums are rounded.
        arrays = (
            np.ascontiguousarray(np.concatenate([getattr(part, name) for part in parts], axis=1))
            for name in ("weight", "times_s", "measures")
        )
        return cls(parts[0].origin_s, *arrays)

    def thinned(self, chosen: Bools) -> "Record":
        """If it has grown long: the older chosen windows, averaged over equal spans of time."""
        if self.weight.shape[1] <= _MOST_ENTRIES:
            return self
        # The newest windows may be rejected when the set is fitted again, so they stay single.
        recent = slice(-_RECENT_ENTRIES, None)
        chosen = chosen.copy()
        chosen[:, recent] = self.weight[:, recent] > 0
        weight = self.weight * chosen
        ends_s = self.times_s[..., 2].max(axis=0)
        spans = (np.maximum.accumulate(ends_s) * (_THINNED_ENTRIES / ends_s.max())).astype(int)
        spans[recent] = spans[-1] + 1 + np.arange(_RECENT_ENTRIES)
        starts = np.flatnonzero(np.diff(spans, prepend=-1))
        total = np.add.reduceat(weight, starts, axis=1)
        part = weight / np.maximum(total, 1e-9).repeat(np.diff(starts, append=len(spans)), axis=1)
        centres_s, first_s, last_s = np.moveaxis(self.times_s, 2, 0)
        times_s = [
            np.add.reduceat(part * centres_s, starts, axis=1),
            np.minimum.reduceat(np.where(chosen, first_s, ends_s.max()), starts, axis=1),
            np.maximum.reduceat(np.where(chosen, last_s, 0), starts, axis=1),
        ]
        measures = np.add.reduceat(part[..., None] * self.measures, starts, axis=1)
        return Record(self.origin_s, total, np.stack(times_s, axis=2), measures)


def choose_windows(record: Record) -> Bools:
    """The entries that are the task and are clean: near its level and its MDF, with no spike."""
    times_s = record.times_s[..., 0]
    weight = record.weight * ~_is_test_before_hold(record)
    is_active = weight > 0
    level = np.log(np.where(is_active, record.measures[..., LEVEL], _NO_LEVEL))
    level -= _usual_level(level, weight)[:, None]
    # The level may well triple in a hold, so a line through it says what is near.
    near = weight * (abs(level) < np.log(FAINT))
    times_s = times_s - mean(times_s, near)[:, None]
    rate = mean(times_s * level, near) / (mean(times_s * times_s, near) + 10)
    expected = mean(level, near)[:, None] + (rate[:, None] * times_s).clip(-1, 1)
    chosen: Bools = is_active & (abs(level - expected) < np.log(TASK_REACH))
    # Noise and crosstalk have another spectrum, and are weaker than the task.
    log_mdf = np.log(np.maximum(record.measures[..., MDF], _NO_LEVEL))
    has_spectrum = record.measures[..., MDF] > 0
    usual_mdf = mean(log_mdf, weight * (chosen & has_spectrum) * np.exp(level))[:, None]
    chosen &= ~has_spectrum | (abs(log_mdf - usual_mdf) < np.log(TASK_REACH))
    crest = record.measures[..., CREST]
    return chosen & (crest < SPIKE * mean(crest, weight * chosen)[:, None])


def _is_test_before_hold(record: Record) -> Bools:
    """A brief, stronger contraction that a short rest parts from a long hold is not that hold."""
    weight, starts_s, ends_s = record.weight, record.times_s[..., 1], record.times_s[..., 2]
    is_early = ends_s < LONGEST_TEST_S
    early, later = weight * is_early, weight * ~is_early
    start_s = np.min(starts_s, axis=1, where=later > 0, initial=np.inf)
    rest_s = start_s - np.max(ends_s, axis=1, where=early > 0, initial=0)
    span_s = np.max(ends_s, axis=1, where=later > 0, initial=0) - start_s
    is_hold = (span_s > HOLD_S) & (later.sum(axis=1) * WINDOW_S > _UNBROKEN_SHARE * span_s)
    level = np.where(weight > 0, record.measures[..., LEVEL], 0)
    is_stronger = mean(level, early) > _STRONGER * mean(level, later)
    is_test: Bools = is_early & (is_hold & is_stronger & (rest_s > REST_BESIDE_HOLD_S))[:, None]
    return is_test


def _usual_level(level: Singles, weight: Singles) -> Singles:
    """Of log levels. Work that lasts is the task, however long the fidgeting before it was."""
    channels, order = np.arange(len(level))[:, None], level.argsort(axis=1)
    running = weight[channels, order].cumsum(axis=1)
    place = (running >= _USUAL_QUANTILE * running[:, -1:]).argmax(axis=1, keepdims=True)
    usual: Singles = level[channels, order[channels, place]][:, 0]
    if level.shape[1] >= _SUSTAINED_ENTRIES:
        stretches = sliding_window_view(level[:, ::-1], _SUSTAINED_ENTRIES, axis=1)[:, ::10]
        sustained = np.sort(stretches)[..., _SUSTAINED_ENTRIES // 3].max(axis=1)
        np.maximum(usual, sustained - np.log(2), out=usual)
    return usual


def mean(values: Singles, weight: Singles) -> Singles:
    """The weighted mean over the second axis; 0 without weight."""
    share = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-9)
    means: Singles = (
        (share[:, None] @ values)[:, 0]
        if values.ndim == 3
        else np.einsum("ij,ij->i", share, values)
    )
    return means
