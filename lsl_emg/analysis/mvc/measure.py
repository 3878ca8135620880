"""Measures a maximal contraction, through the filters that the analysis will use."""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lsl_emg.analysis.conditioning.conditioner import (
    Conditioner,
    infinite_as_missing,
)
from lsl_emg.analysis.conditioning.dropouts import Dropouts
from lsl_emg.analysis.mvc.calibration import USUAL_WINDOW_S, ChannelMaximum, Mvc, conditioning_of
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.signals import Bools, Floats, Gap

MAX_MVC_S = 1800.0

_WINDOW_BLOCKS = 10  # unless the blocks would then lie outside this range
_BLOCK_RANGE_S = (0.05, 0.1)
_SUSTAINED_RANGE_S = (0.5, 1.0)
# Energies, relative to the highest that is kept up for half of a window, within that range.
_ARTIFACT_ENERGY = 6.0
_EFFORT_ENERGY = 0.25
_CLIPPED_SHARE = 0.02
_LEAST_KNOWN_SHARE = 0.25  # of a block, which is then measured from the samples that are there
_FLAT_UV2 = 1e-24  # the rounding errors of a filter, even if the values are in volts

_ENERGY, _RECTIFIED, _PEAK, _CLIPPED = range(4)


def measure_mvc(
    labels: Sequence[str], rate_hz: float, chunks_uv: Iterable[Floats | Gap], settings: Settings
) -> Mvc:
    """The MVC in a recording that holds one maximal effort or more, with or without rest."""
    return MvcMeter(labels, rate_hz, settings).fed(chunks_uv).mvc()


class MvcMeter:
    """Keeps a few numbers for each block of up to 0.1 s. Times count the samples fed, from 0."""

    def __init__(self, labels: Sequence[str], rate_hz: float, settings: Settings) -> None:
        self._labels, self._rate_hz, self._settings = tuple(labels), rate_hz, settings
        self._window_s = window_s = settings.mvc_window_s or USUAL_WINDOW_S
        self._n_blocks = round(window_s / np.clip(window_s / _WINDOW_BLOCKS, *_BLOCK_RANGE_S))
        block_s = window_s / self._n_blocks
        self._n_sustained = round(np.clip(window_s, *_SUSTAINED_RANGE_S) / block_s)
        self._block_samples = max(1, round(block_s * rate_hz))
        self._n_samples = 0
        self._dropouts = Dropouts(rate_hz, len(labels))
        raw = dataclasses.replace(settings, filter=False, band_hz=None)
        uhd = dataclasses.replace(settings, preset="uhd")
        self._raw, self._conditioned, self._uhd = (
            _Blocks(each, rate_hz, len(labels), self._block_samples)
            for each in (raw, settings, uhd)
        )

    @property
    def time_s(self) -> float:
        return self._n_samples / self._rate_hz

    def feed(self, samples_uv: Floats) -> None:
        self._n_samples += len(samples_uv)
        if self.time_s > MAX_MVC_S:
            raise InputError(
                f"The MVC recording is over {MAX_MVC_S / 60:g} minutes long. Give one that holds "
                "just the maximal efforts."
            )
        self._take_in(infinite_as_missing(np.asarray(samples_uv, dtype=np.float64)))

    def interrupt(self) -> None:
        """A gap or the end follows. Until then, the filters hold the last second back."""
        self._take_in(np.empty((0, len(self._labels))), is_last=True)
        self._dropouts.restart()
        for blocks in (self._raw, self._conditioned, self._uhd):
            blocks.flush()

    def fed(self, chunks_uv: Iterable[Floats | Gap]) -> "MvcMeter":
        """This meter, after a whole recording."""
        for chunk_uv in chunks_uv:
            if isinstance(chunk_uv, Gap):
                self.interrupt()
            else:
                self.feed(chunk_uv)
        self.interrupt()
        return self

    def rest_rms_uv(self, span_s: tuple[float, float], share: float = 0.25) -> Floats:
        """Each channel's level in the quietest `share` of that time."""
        energy_uv2 = self._within([span_s])[0][_ENERGY]
        known = [row[np.isfinite(row)] for row in energy_uv2]
        return np.sqrt([np.quantile(row, share) if len(row) else np.nan for row in known])

    def mvc(self, spans_s: Sequence[tuple[float, float]] = ((0.0, math.inf),)) -> Mvc:
        """The strongest window of each channel within these times."""
        conditioned, raw, uhd = self._within(spans_s)
        if conditioned.shape[-1] < (size := self._n_blocks):
            length = "a second" if self._window_s == 1 else f"--mvc-window, {self._window_s:g} s"
            raise InputError(f"The MVC is shorter than {length}. Record an effort of 3 to 5 s.")
        n_kept_up = min(self._n_sustained, conditioned.shape[-1])
        uhd_energies_uv2 = _mean_of_efforts(_without_artifacts(uhd[_ENERGY], n_kept_up), n_kept_up)
        windows_uv2 = _windows(_without_artifacts(conditioned[_ENERGY], n_kept_up), size).mean(-1)
        channels, clipped = [], []
        for index, label in enumerate(self._labels):
            has_signal = (windows_uv2[index] > _FLAT_UV2) & _varies(raw[:, index], size)
            if not (has_signal.any() and uhd_energies_uv2[index] > 0):
                channels.append(ChannelMaximum(label=label))
                continue
            first = int(np.argmax(np.where(has_signal, windows_uv2[index], 0.0)))
            best = np.s_[index, first : first + size]
            maximum = ChannelMaximum(
                label=label,
                rms_uv=math.sqrt(windows_uv2[index, first]),
                arv_uv=float(conditioned[_RECTIFIED][best].mean()),
                peak_uv=float(conditioned[_PEAK][best].max()),
                uhd_energy_uv2=float(uhd_energies_uv2[index]),
            )
            channels.append(maximum)
            clipped += [label] if raw[_CLIPPED][best].mean() > _CLIPPED_SHARE else []
        return Mvc(
            channels=tuple(channels),
            conditioning=conditioning_of(self._settings),
            warnings=_warnings(channels, clipped),
            window_s=self._window_s,
        )

    def _take_in(self, samples_uv: Floats, *, is_last: bool = False) -> None:
        rows_uv, _ = self._dropouts.feed(samples_uv.T, is_last=is_last)
        if rows_uv.size:
            for blocks in (self._raw, self._conditioned, self._uhd):
                blocks.feed(rows_uv.T.copy())

    def _within(self, spans_s: Sequence[tuple[float, float]]) -> list[Floats]:
        """The conditioned, raw and uhd tables, with NaN outside the spans."""
        tables = [blocks.table() for blocks in (self._conditioned, self._raw, self._uhd)]
        n_blocks = min(table.shape[-1] for table in tables)
        times_s = (np.arange(n_blocks) + 0.5) * self._block_samples / self._rate_hz
        is_in = np.any(
            [(start_s <= times_s) & (times_s < stop_s) for start_s, stop_s in spans_s], 0
        )
        return [np.where(is_in, table[..., :n_blocks], np.nan) for table in tables]


class _Blocks:
    """Conditions samples, and sums them up block by block."""

    def __init__(self, settings: Settings, rate_hz: float, n_channels: int, size: int) -> None:
        is_raw = not (settings.filter or settings.band_hz)
        self._conditioner = None if is_raw else Conditioner(settings, rate_hz, n_channels)
        self._size = size
        self._rest_uv = np.empty((n_channels, 0))
        self._tables = [np.empty((4, n_channels, 0))]

    def feed(self, samples_uv: Floats) -> None:
        self._add(self._conditioner.feed(samples_uv) if self._conditioner else samples_uv)

    def flush(self) -> None:
        if self._conditioner:
            self._add(self._conditioner.flush())

    def table(self) -> Floats:
        """(measure, channel, block), NaN where a block lacks too many samples."""
        return np.concatenate(self._tables, axis=-1)

    def _add(self, samples_uv: Floats) -> None:
        rows_uv = np.concatenate([self._rest_uv, samples_uv.T], axis=1)
        n_blocks = rows_uv.shape[1] // self._size
        self._rest_uv = rows_uv[:, n_blocks * self._size :].copy()
        if n_blocks == 0:
            return
        blocks_uv = rows_uv[:, : n_blocks * self._size].reshape(len(rows_uv), n_blocks, -1)
        is_there = ~np.isnan(blocks_uv)
        n_there = is_there.sum(axis=-1)
        rectified_uv = np.where(is_there, np.abs(blocks_uv), 0.0)
        is_lowest = blocks_uv == np.fmin.reduce(blocks_uv, axis=-1, keepdims=True)
        is_highest = blocks_uv == np.fmax.reduce(blocks_uv, axis=-1, keepdims=True)
        n_repeated_extremes = is_lowest.sum(axis=-1) + is_highest.sum(axis=-1) - 2
        sums = [(rectified_uv**2).sum(axis=-1), rectified_uv.sum(axis=-1), n_repeated_extremes]
        energy_uv2, mean_uv, clipped = sums / np.maximum(n_there, 1)
        table = np.array([energy_uv2, mean_uv, rectified_uv.max(axis=-1), clipped])
        self._tables.append(np.where(n_there >= _LEAST_KNOWN_SHARE * self._size, table, np.nan))


def _windows(per_block: Floats, size: int) -> Floats:
    return sliding_window_view(per_block, size, axis=-1)


def _varies(raw: Floats, size: int) -> Bools:
    """Whether each window has a block that is not flat, where every sample is both extremes."""
    return _windows(raw[_CLIPPED], size).min(axis=-1) < 1


def _sustained(energy_uv2: Floats, size: int) -> Floats:
    """Each row's highest median over `size` blocks, which no brief spike can raise."""
    rows_uv2 = np.nan_to_num(energy_uv2)
    return np.array([[np.median(_windows(row, size), -1).max()] for row in rows_uv2])


def _without_artifacts(energy_uv2: Floats, size: int) -> Floats:
    is_artifact = energy_uv2 > _ARTIFACT_ENERGY * _sustained(energy_uv2, size)
    return np.where(is_artifact, np.nan, energy_uv2)


def _mean_of_efforts(energy_uv2: Floats, size: int) -> Floats:
    """Each channel's mean over the blocks in which the channels together are at work."""
    total_uv2 = np.nansum(energy_uv2, axis=0, keepdims=True)
    counts = (total_uv2 > _EFFORT_ENERGY * _sustained(total_uv2, size)) & np.isfinite(energy_uv2)
    return np.sum(energy_uv2, axis=1, where=counts) / np.maximum(counts.sum(axis=1), 1)


def _warnings(channels: Sequence[ChannelMaximum], clipped: Sequence[str]) -> tuple[str, ...]:
    dead = [channel.label for channel in channels if math.isnan(channel.rms_uv)]
    if len(dead) == len(channels):
        raise InputError(
            "The MVC holds no whole window of signal: it is flat, or samples are missing. Check "
            "the electrodes and --channels, and record it again."
        )
    problems = {
        "had no signal during the MVC, and so no % MVC. Check the electrodes": dead,
        "clipped during the MVC, so % MVC will be too high. Lower the gain": clipped,
    }
    return tuple(
        f"{', '.join(labels)} {problem}, and calibrate again."
        for problem, labels in problems.items()
        if labels
    )
