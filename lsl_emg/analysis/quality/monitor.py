"""Each channel's noise, hum, clipping and signal-to-noise ratio, and what is wrong with it."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lsl_emg.analysis.conditioning.filters import (
    decibels,
    in_groups,
    known_mean_squares,
    mean_squares,
)
from lsl_emg.analysis.conditioning.hum import BLOCK_S, block_samples
from lsl_emg.analysis.quality.artifacts import ElectrodeFaults
from lsl_emg.analysis.quality.clipping import Clipping, SoftClipping
from lsl_emg.analysis.quality.periodic import SpectralLine, StimulusTrains
from lsl_emg.model.signals import Bools, Floats

_REVIEW_BLOCKS = 50
_BIN_DB, _LOWEST_DB, _N_BINS = 0.25, -250.0, 2000
_MOST_CLIPPED_SHARE = 0.001
_SPOILING_CLIPPED_SHARE = 0.05  # of a block; Gaussian samples then lose 4.5 % of their RMS
_MOST_ARTIFACT_SHARE = 0.02
_MOST_MISSING_SHARE = 0.05
_MOST_DROPOUT_SHARE, _MOST_DROPOUT_S = 0.0125, 0.2
_LEAST_BEATS_A_SECOND = 0.15
_LEAST_PERIODIC_BLOCKS = 10
_LEAST_KNOWN_SHARE = 0.5  # of a block that is still measured
_MOST_FLAT_SHARE = 0.9
_MOST_HUM_OVER_NOISE = 30.0
_LEAST_SNR_DB = 6.0
_LEAST_ACTIVE_BLOCKS = 20
_BLOCKS_TO_KNOW_REST = 200  # a run that starts tense has no noise to show at first
_MOST_LABELS_NAMED = 8

_COUNTS = ("samples", "missing", "clipped", "blocks", "whole", "flat", "artifact", "active", "rest")
_FAULTS = ("dropouts", "beats", "stimulation", "interference")
_POWERS = ("hum", "signal")

_PROBLEMS = {
    "empty": "has no values. Check the source, or leave it out with --channels.",
    "flat": "is flat. Check the electrode and its cable, or leave it out with --channels.",
    "missing": "lacks many samples. Bursts are cut where over 0.25 s are missing.",
    "clipping": "clips, and spoilt bursts are marked as artifact. Lower the amplifier's gain.",
    "artifacts": "has electrode artefacts, and spoilt bursts are marked as artifact. Check that "
    "the electrode sticks and its cable is fixed.",
    "hum": "has strong mains hum. Check the contact of its electrodes and of the reference.",
    "weak": "has bursts that barely rise above the noise. Check the electrode's place and "
    "contact or, if the muscle never rested, give --hold.",
    "heartbeats": "has heartbeats, which are removed.",
    "dropouts": "has lost packets, filled with zeros or with the last value. They count as missing "
    "samples. Bring the sensor nearer to its receiver.",
    "stimulation": "has trains of stimuli, which are not the muscle's own activity. Spoilt bursts "
    "are marked as artifact.",
    "interference": "has a steady line in its spectrum, as from a vibrating platform or a motor. "
    "Spoilt bursts are marked as artifact. Fix the cable, or give a --band without that line.",
}
_HEARTBEATS_KEPT = (
    "has heartbeats, which raise its amplitudes and lower its frequencies. They are removed with "
    "--heartbeats auto and the default filters."
)


class Quality:
    """Judges (n_channels, n_samples) in blocks of 0.1 s, and warns once of each problem."""

    def __init__(self, labels: Sequence[str], rate_hz: float, *, removes_heartbeats: bool) -> None:
        self._labels, self._rate_hz = labels, rate_hz
        self._texts = _PROBLEMS | ({} if removes_heartbeats else {"heartbeats": _HEARTBEATS_KEPT})
        self._block = block_samples(rate_hz)
        self._clipping, self._soft_clipping = (
            Clipping(len(labels)),
            SoftClipping(rate_hz, len(labels)),
        )
        self._trains = StimulusTrains(rate_hz, len(labels), self._block)
        self._line = SpectralLine(rate_hz, len(labels), self._block)
        self._faults = ElectrodeFaults(rate_hz, len(labels), self._block)
        self._n_blocks = 0
        self._sums = {name: np.zeros(len(labels)) for name in _COUNTS + _FAULTS + _POWERS}
        self._sums_when_asked = self._sums.copy()
        self._rest_counts = np.zeros((len(labels), _N_BINS), dtype=np.int64)
        self._used_bins: tuple[int, ...] = ()  # the first and the last
        self._warned: set[tuple[int, str]] = set()

    def feed(
        self,
        raw: Floats,
        hum: Floats,
        conditioned: Floats,
        active: Bools,
        blanked: Bools | None,
        rectified: Bools | None,
        dropouts: Bools | None,
        beats: Bools | None,
    ) -> tuple[Bools, list[str]]:
        """Which samples are not to be trusted, and new warnings. Only a gap may cut a block.

        `beats` is true at one sample of each heartbeat.
        """
        n_samples, block = raw.shape[1], self._block
        if n_lacking := -n_samples % block:
            padding = ((0, 0), (0, n_lacking))
            raw, hum, conditioned = (
                np.pad(part, padding, constant_values=np.nan) for part in (raw, hum, conditioned)
            )
            active = np.pad(active, padding)
        (power, known), hum_power = known_mean_squares(conditioned, block), mean_squares(hum, block)
        is_whole = (known >= _LEAST_KNOWN_SHARE) & ~np.isnan(hum_power)
        power = np.divide(power, known, out=np.full_like(power, np.nan), where=is_whole)
        n_missing = np.zeros(power.shape)
        n_missing[known < 1] = np.isnan(in_groups(raw, block)[known < 1]).sum(axis=1)
        n_missing[:, -1] -= n_lacking
        if blanked is not None:
            n_missing -= np.add.reduceat(blanked, range(0, n_samples, block), axis=1, dtype=int)
        blocks = in_groups(raw, block)
        highest, lowest = blocks.max(axis=2), blocks.min(axis=2)
        if (has_holes := np.isnan(highest)).any():
            highest[has_holes] = np.fmax.reduce(blocks[has_holes], axis=1)
            lowest[has_holes] = np.fmin.reduce(blocks[has_holes], axis=1)
        is_flat = highest == lowest
        n_clipped = self._clipping.count(blocks, highest, lowest)
        n_clipped += (n_clipped == 0) * self._soft_clipping.count(blocks, highest, lowest)
        is_disturbed = self._faults.hum_surges(conditioned, hum_power, power, is_whole & ~is_flat)
        steps = self._faults.steps(raw, hum)
        is_train = self._trains.feed(steps)
        is_disturbed |= self._faults.jumps(steps)
        is_active = in_groups(active, block).all(axis=2)
        has_line = self._line.feed(conditioned, is_active & ~is_train) & is_active
        # An envelope or a rectified signal lies on 0 by its nature.
        is_raw = is_active if rectified is None else is_active & ~rectified[:, ::block]
        n_clipped[is_train | ((lowest == 0) & ~is_raw)] = 0
        is_artifact = is_disturbed | (n_clipped > _SPOILING_CLIPPED_SHARE * block)
        is_artifact |= is_train | has_line
        is_clean = is_whole & ~is_artifact & ~is_flat
        is_active &= is_clean
        is_rest = ~in_groups(active, block).any(axis=2) & is_clean
        n_in_block = np.full((1, power.shape[1]), block)
        n_in_block[:, -1] -= n_lacking
        terms = {
            "samples": n_in_block,
            "blocks": np.ones_like(n_in_block),
            "missing": n_missing,
            "clipped": n_clipped,
            "whole": is_whole,
            "flat": is_flat & is_whole,
            "artifact": is_disturbed,
            "hum": np.where(is_whole, hum_power, 0),
            "active": is_active,
            "rest": is_rest,
            "signal": np.where(is_active, power, 0),
            "stimulation": is_train,
            "interference": has_line,
        }
        for name, marks in (("dropouts", dropouts), ("beats", beats)):
            if marks is not None:
                terms[name] = np.add.reduceat(marks, range(0, n_samples, block), axis=1, dtype=int)
        rest_db = np.where(is_rest, decibels(power), np.nan)
        warnings = []
        start = 0
        while start < power.shape[1]:
            stop = min(start + _REVIEW_BLOCKS - self._n_blocks % _REVIEW_BLOCKS, power.shape[1])
            self._count(
                {name: term[:, start:stop] for name, term in terms.items()}, rest_db[:, start:stop]
            )
            if self._n_blocks % _REVIEW_BLOCKS == 0:
                warnings += self.review()
            start = stop
        return np.repeat(is_artifact, block, axis=1)[:, :n_samples], warnings

    def review(self, *, is_end: bool = False) -> list[str]:
        """Warnings of the problems that were not warned of before."""
        warnings = []
        for problem, has_it in self._problems(self._sums).items():
            if problem == "weak" and not is_end and self._n_blocks < _BLOCKS_TO_KNOW_REST:
                continue
            new = [c for c in np.flatnonzero(has_it).tolist() if (c, problem) not in self._warned]
            self._warned.update((channel, problem) for channel in new)
            named, others = new[:_MOST_LABELS_NAMED], new[_MOST_LABELS_NAMED:]
            warnings += [f"Channel {self._labels[c]!r} {self._texts[problem]}" for c in named]
            if others:
                warnings.append(f"The same goes for {len(others)} more; summary.json names them.")
        return warnings

    def summary(self) -> list[dict[str, Any]]:
        figures = self._figures(self._sums)
        return [
            {name: _rounded(values[channel]) for name, values in figures.items()}
            | {"problems": problems}
            for channel, problems in enumerate(self._named_problems(self._sums))
        ]

    def take_recent_problems(self) -> list[list[str]]:
        """Each channel's problems in what came since the last call, by the summary's rules."""
        sums = {name: total - self._sums_when_asked[name] for name, total in self._sums.items()}
        self._sums_when_asked = self._sums.copy()
        return self._named_problems(sums)

    def _named_problems(self, sums: dict[str, Floats]) -> list[list[str]]:
        problems = self._problems(sums)
        return [
            [problem for problem, has_it in problems.items() if has_it[channel]]
            for channel in range(len(self._labels))
        ]

    def _count(self, terms: dict[str, Any], rest_db: Floats) -> None:
        self._n_blocks += rest_db.shape[1]
        for name, term in terms.items():
            self._sums[name] = self._sums[name] + term.sum(axis=1)
        channels, places = np.nonzero(~np.isnan(rest_db))
        if len(channels):
            bins = ((rest_db[channels, places] - _LOWEST_DB) / _BIN_DB).clip(0, _N_BINS - 1)
            np.add.at(self._rest_counts, (channels, bins.astype(int)), 1)
            used = (*self._used_bins, int(bins.min()), int(bins.max()))
            self._used_bins = min(used), max(used)

    def _figures(self, sums: dict[str, Floats]) -> dict[str, Floats]:
        # The median leaves out heartbeats and the tails of bursts.
        first, last = self._used_bins or (0, 0)
        below = self._rest_counts[:, first : last + 1].cumsum(axis=1)
        middle = first + (2 * below >= below[:, -1:]).argmax(axis=1)
        noise_db = np.where(below[:, -1] > 0, _LOWEST_DB + _BIN_DB * (middle + 0.5), np.nan)
        with np.errstate(invalid="ignore", divide="ignore"):
            return {
                "noise_uv": 10 ** (noise_db / 20),
                "hum_uv": np.sqrt(sums["hum"] / sums["whole"]),
                "snr_db": decibels(sums["signal"] / sums["active"]) - noise_db,
                "clipped_share": sums["clipped"] / sums["samples"],
                "artifact_share": sums["artifact"] / sums["blocks"],
                "missing_share": sums["missing"] / sums["samples"],
                "flat_share": sums["flat"] / sums["whole"],
            }

    def _problems(self, sums: dict[str, Floats]) -> dict[str, Bools]:
        figures = self._figures(sums)
        # A channel that has died is one endless dropout.
        is_dead = sums["dropouts"] > _MOST_FLAT_SHARE * sums["samples"]
        is_empty = (figures["missing_share"] == 1) & ~is_dead
        # Between repetitions that fill the time lie valleys of activity, and not the noise.
        has_rested = (sums["active"] >= _LEAST_ACTIVE_BLOCKS) & (
            sums["rest"] > 1.5 * sums["active"]
        )
        most_dropouts = np.maximum(
            _MOST_DROPOUT_SHARE * sums["samples"], _MOST_DROPOUT_S * self._rate_hz
        )
        n_missing = sums["missing"] - sums["dropouts"]
        return {
            "empty": is_empty,
            "flat": (figures["flat_share"] > _MOST_FLAT_SHARE) | is_dead,
            "missing": (n_missing > _MOST_MISSING_SHARE * sums["samples"]) & ~is_empty,
            "clipping": figures["clipped_share"] > _MOST_CLIPPED_SHARE,
            "artifacts": (figures["artifact_share"] > _MOST_ARTIFACT_SHARE)
            & (sums["artifact"] * BLOCK_S >= 1),
            "hum": figures["hum_uv"] > _MOST_HUM_OVER_NOISE * figures["noise_uv"],
            "weak": (figures["snr_db"] < _LEAST_SNR_DB) & has_rested,
            "heartbeats": sums["beats"] > _LEAST_BEATS_A_SECOND * BLOCK_S * sums["blocks"],
            "dropouts": (sums["dropouts"] > most_dropouts) & ~is_dead,
            "stimulation": sums["stimulation"] >= _LEAST_PERIODIC_BLOCKS,
            "interference": sums["interference"] > _LEAST_PERIODIC_BLOCKS,
        }


def _rounded(value: float) -> float | None:
    return float(f"{value:.4g}") if math.isfinite(value) else None
