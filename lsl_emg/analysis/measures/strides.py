"""What each channel did in each cycle: a stride, a turn of the pedals or a repetition."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.measures.envelope_record import EnvelopeRecord
from lsl_emg.analysis.measures.measure import Arrivals
from lsl_emg.analysis.measures.run_record import MAX_ENVELOPE_VALUES
from lsl_emg.model.signals import Bools, Floats

_UNSMOOTHED_HZ = 1000.0  # gives an envelope whose window is one frame
_MOST_LACKING_FRAMES = 1.5
_BLOCK_VALUES = 1 << 16


@dataclass(frozen=True, eq=False)
class CycleTimes:
    """`phases_s` is NaN for a cycle without a phase marker."""

    starts_s: Floats
    phases_s: Floats
    ends_s: Floats

    def percent(self, times_s: Floats) -> Floats:
        """Of one time for each cycle."""
        return 100 * (times_s - self.starts_s) / (self.ends_s - self.starts_s)

    def times_s(self, percent: Floats) -> Floats:
        """(n_cycles, len(percent))."""
        return self.starts_s[:, None] + (self.ends_s - self.starts_s)[:, None] * percent / 100


class FrameRecord:
    """The RMS of each 20 ms. The envelope would smear a burst across the phase marker."""

    def __init__(self, rate_hz: float, n_channels: int) -> None:
        self._frames, self._n_channels = Envelope(rate_hz, n_channels, _UNSMOOTHED_HZ), n_channels
        self._middles_s, self._rms_uv = array("d"), array("f")

    def add(self, new: Arrivals) -> None:
        for block in new.blocks if len(self._rms_uv) < MAX_ENVELOPE_VALUES else ():
            chunk = self._frames.feed(block.samples_uv, block.times_s)
            self._middles_s.frombytes(chunk.times_s.tobytes())
            self._rms_uv.frombytes(chunk.samples.astype(np.float32).tobytes())
        if new.is_cut:
            self._frames.restart()

    def rms_uv(self, channel: int, starts_s: Floats, ends_s: Floats) -> Floats:
        """Between each two times, and NaN where samples are missing."""
        if not self._middles_s:
            return np.full(starts_s.shape, np.nan)
        rate_hz, middles_s = self._frames.rate_hz, np.array(self._middles_s)
        edges_s = np.append(middles_s[0] - 0.5 / rate_hz, middles_s + 0.5 / rate_hz)
        powers_uv2 = np.array(self._rms_uv[channel :: self._n_channels], np.float64) ** 2

        def total(values: NDArray[Any]) -> Floats:
            running = np.append(0.0, values.cumsum())
            return np.asarray(np.diff(np.interp([starts_s, ends_s], edges_s, running), axis=0)[0])

        n_frames = total(is_known := np.isfinite(powers_uv2))
        # With room for a device whose clock runs slow.
        is_whole = n_frames > np.fmax(
            0.98 * (ends_s - starts_s) * rate_hz - _MOST_LACKING_FRAMES, 0
        )
        energies_uv2 = total(np.where(is_known, powers_uv2, 0.0))
        return np.sqrt(energies_uv2 / np.where(is_whole, n_frames, np.nan))


def peak_places(envelope: EnvelopeRecord, times_s: Floats) -> Floats:
    """(n_cycles, n_channels): where in its row of times the envelope is highest. NaN for a gap."""
    places = np.full((len(times_s), envelope.values_uv.shape[1]), np.nan)
    for rows in _blocks(times_s, places.shape[1]) if len(envelope.times_s) > 1 else ():
        values_uv = envelope.at(times_s[rows])
        places[rows] = np.where(np.isnan(values_uv).any(axis=1), np.nan, values_uv.argmax(axis=1))
    return places


def on_percent(bursts: NDArray[Any], times_s: Floats, counts: Bools) -> Floats:
    """At each point of the cycle, the share of the cycles that count which are in a burst."""
    n_on = np.zeros(times_s.shape[1])
    onsets_s, offsets_s = np.sort(bursts["onset_s"]), np.sort(bursts["offset_s"])
    for rows in _blocks(times_s, 1):
        at_s = times_s[rows][counts[rows]]
        n_on += (onsets_s.searchsorted(at_s, "right") > offsets_s.searchsorted(at_s)).sum(axis=0)
    return 100 * n_on / (counts.sum() or np.nan)


def burst_columns(bursts: NDArray[Any], cycles: CycleTimes, last_s: float) -> dict[str, Floats]:
    """Of one channel. A burst is of the cycle in which it starts; the main one has most energy."""
    numbers = cycles.starts_s.searchsorted(bursts["onset_s"], "right") - 1
    is_inside = bursts["onset_s"] < np.append(cycles.ends_s, -np.inf)[numbers]
    bursts, numbers = bursts[is_inside], numbers[is_inside]
    energies = bursts["rms_uv"] ** 2 * (bursts["offset_s"] - bursts["onset_s"])
    strongest_first = np.argsort(-energies)
    having, firsts = np.unique(numbers[strongest_first], return_index=True)
    main = np.full(len(cycles.starts_s), np.nan, bursts.dtype)
    main[having] = bursts[strongest_first[firsts]]
    has_onset = main["has_onset"] == 1
    has_offset = has_onset & (main["offset_s"] < last_s)
    return {
        "n_bursts": np.bincount(numbers, minlength=len(main)).astype(np.float64),
        "onset_percent": cycles.percent(np.where(has_onset, main["onset_s"], np.nan)),
        "offset_percent": cycles.percent(np.where(has_offset, main["offset_s"], np.nan)),
    }


def _blocks(times_s: Floats, n_channels: int) -> Iterator[slice]:
    n_rows = max(1, _BLOCK_VALUES // (times_s.shape[1] * n_channels))
    return (slice(start, start + n_rows) for start in range(0, len(times_s), n_rows))
