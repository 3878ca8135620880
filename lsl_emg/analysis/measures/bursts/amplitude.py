"""The parameters that are taken from bursts' samples as they stand in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.measures.bursts.ragged import Integers, Ragged
from lsl_emg.model.signals import Floats


@dataclass(frozen=True, eq=False)
class Tallies:
    """Sums over each burst. A long burst's are those of its pieces together."""

    n_samples: Integers
    squares_uv2: Floats
    rectified_uv: Floats
    peak_uv: Floats
    n_sign_changes: Integers

    @classmethod
    def of(cls, bursts_uv: Sequence[Floats]) -> "Tallies":
        rows = Ragged(np.array([len(burst_uv) for burst_uv in bursts_uv]))
        samples_uv = np.concatenate(bursts_uv)
        rectified_uv = np.abs(samples_uv)
        return cls(
            rows.counts,
            rows.sum(samples_uv * samples_uv),
            rows.sum(rectified_uv),
            rows.max(rectified_uv),
            _count_sign_changes(rows, samples_uv),
        )

    def joined(self, later: "Tallies", *, sign_changes_between: bool) -> "Tallies":
        return Tallies(
            self.n_samples + later.n_samples,
            self.squares_uv2 + later.squares_uv2,
            self.rectified_uv + later.rectified_uv,
            np.maximum(self.peak_uv, later.peak_uv),
            self.n_sign_changes + later.n_sign_changes + sign_changes_between,
        )


def amplitude_parameters(tallies: Tallies, rate_hz: float) -> dict[str, Floats]:
    """Each parameter's value for each burst.

    >>> amplitude_parameters(Tallies.of([np.full(500, -100.0)]), rate_hz=1000.0)["iemg_uvs"]
    array([50.])
    """
    return {
        "rms_uv": np.sqrt(tallies.squares_uv2 / tallies.n_samples),
        "arv_uv": tallies.rectified_uv / tallies.n_samples,
        "iemg_uvs": tallies.rectified_uv / rate_hz,
        "peak_uv": tallies.peak_uv,
        "zcr_hz": tallies.n_sign_changes * rate_hz / tallies.n_samples,
    }


def _count_sign_changes(rows: Ragged, samples_uv: Floats) -> Integers:
    """A zero has no sign: 1, 0, -1 is one change and 1, 0, 1 is none."""
    starts, stops = rows.starts, rows.stops
    if not samples_uv.all():
        signed = np.flatnonzero(samples_uv)
        samples_uv = samples_uv[signed]
        starts, stops = signed.searchsorted(starts), signed.searchsorted(stops)
    is_negative = samples_uv < 0
    before_change = np.flatnonzero(is_negative[1:] != is_negative[:-1])
    return np.maximum(before_change.searchsorted(stops - 1) - before_change.searchsorted(starts), 0)
