"""The format kuehl: one channel's raw data, spectra and parameters."""

import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TextIO

import numpy as np

from lsl_emg.analysis.measures.bursts.spectrum import burst_spectrum
from lsl_emg.analysis.measures.force.channels import MechanicsChannels
from lsl_emg.files.exports import kuehl
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Floats, Signal
from lsl_emg.workflows.exports.gathering import ExportNotes
from lsl_emg.workflows.file_analysis import FileAnalysis
from lsl_emg.workflows.one_channel import OneChannel

_KINDS = ("raw", "spectra", "parameters")
_LONGEST_BRIDGE_S = 0.15  # mechanics are not interpolated over a longer hole


def write_kuehl(
    plans: Sequence[FileAnalysis], scratch: Path, folder: Path, telling: ExportNotes
) -> list[Path]:
    """Write into `scratch`, and move the three files to `folder` once all are whole."""
    chosen = OneChannel(plans, None)
    if chosen.is_one_of_several:
        telling.note(
            f"The format kuehl holds one channel, so only {chosen.channel.label} is written. "
            "Choose another with --channels."
        )
    if n_markers := len(chosen.plan.markers):
        telling.note(f"The format kuehl holds no markers. --format csv keeps all {n_markers}.")
    spectra, rows, most_bins, n_cut = [], [], 0, 0
    for burst in chosen.bursts(chosen.plan.analyzer(), telling.on_progress, telling.note):
        frequencies_hz, magnitude = burst_spectrum(burst.samples_uv, chosen.info.rate_hz)
        spectra.append((frequencies_hz, magnitude**2))
        rows.append(kuehl.parameter_row(burst, chosen.plan.first_sample))
        n_cut += not burst.is_kept_whole
        most_bins = max(most_bins, len(magnitude))
        kuehl.check_spectra_size(len(spectra), most_bins)
    if n_cut:
        telling.note(f"Bursts too long to keep whole: {n_cut}. Their spectra are of their starts.")

    raw, spectra_file, parameters = drafts = [scratch / kind for kind in _KINDS]
    with _create(raw) as file:
        _write_raw(file, chosen)
    with _create(spectra_file) as file:
        kuehl.write_spectra(file, spectra)
    with _create(parameters) as file:
        kuehl.write_parameters(file, rows)
    return list(map(Path.rename, drafts, _unused_paths(folder, chosen.info.name)))


def _create(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", newline="")


def _unused_paths(folder: Path, name: str) -> list[Path]:
    stamp_s = time.time()
    while True:
        stamp = time.strftime("%Y%m%d-%H%M%S", time.localtime(stamp_s))
        paths = [folder / f"{safe_file_name(name)}_{kind}_{stamp}.txt" for kind in _KINDS]
        if not any(path.exists() for path in paths):
            return paths
        stamp_s += 1


def _write_raw(file: TextIO, chosen: OneChannel) -> None:
    signal = chosen.plan.mechanics
    mechanics = signal and _Mechanics(
        signal, MechanicsChannels(signal.info, chosen.plan.options.settings.mechanics)
    )
    to_uv = microvolts_per(chosen.channel.unit)

    def blocks() -> Iterator[Floats]:
        for chunk in chosen.plan.signal.chunks():
            if len(chunk):
                block = np.full((len(chunk), 4), np.nan)
                block[:, 0], block[:, 3] = chunk.times_s, chunk.samples[:, chosen.index]
                block[:, 3] *= to_uv or 1.0
                if mechanics:
                    block[:, 1:3] = mechanics.at(chunk.times_s)
                yield block

    units = mechanics.channels.units if mechanics else ("kg", "cm")
    kuehl.write_raw(file, blocks(), (*units, "uV" if to_uv else None))


class _Mechanics:
    """Force and displacement at the EMG's times, which must be asked for in order."""

    def __init__(self, signal: Signal, channels: MechanicsChannels) -> None:
        self.channels = channels
        self._chunks = signal.chunks()
        self._rows = np.empty((0, 3))
        self._bridge_s = max(_LONGEST_BRIDGE_S, 2.5 / (signal.info.rate_hz or 10.0))

    def at(self, times_s: Floats) -> Floats:
        while not len(self._rows) or self._rows[-1, 0] < times_s[-1]:
            if (chunk := next(self._chunks, None)) is None:
                break
            read = np.column_stack([chunk.times_s, self.channels.convert(chunk.samples)])
            first_needed = max(0, int(self._rows[:, 0].searchsorted(times_s[0])) - 1)
            self._rows = np.concatenate([self._rows[first_needed:], read])
        if not len(self._rows):
            return np.full((len(times_s), 2), np.nan)
        known_s, *columns = self._rows.T
        values = np.column_stack([np.interp(times_s, known_s, column) for column in columns])
        around_s = np.r_[-np.inf, known_s, np.inf]
        before_s = around_s[known_s.searchsorted(times_s + 1e-7, "right")]
        after_s = around_s[known_s.searchsorted(times_s - 1e-7) + 1]
        values[after_s - before_s > self._bridge_s] = np.nan
        return values
