"""Real recordings whose contractions are known, and how each kind is scored.

The folder has `bursts/` (NAME.npy and labels.json), `holds/leg.npz`, `holds/armband.npz` and
`fatigue/exhaustion.npz`. In each .npz, an array's last column is above 0 during a hold.
"""

import json
from dataclasses import dataclass, replace

import numpy as np

from tests.support.signals.synthetic import f1

_TAKING_UP_S = 3  # taking up and dropping the load are not part of a hold to exhaustion
_LEAST_OVERLAP = {"leg": 0.85, "armband": 0.5, "together": 0.5, "from the start": 0.85}


@dataclass(frozen=True)
class Real:
    """`truth_s` holds an instant in each contraction, or each hold's start and end."""

    kind: str
    name: str
    person: str
    samples: np.ndarray
    rate_hz: float
    truth_s: np.ndarray

    def score(self, found_s):
        """F1 or the share of holds that are whole, and bursts beyond one a hold."""
        if self.truth_s.ndim == 1:
            return f1(found_s, self.truth_s), 0.0
        extra = max(len(found_s) - len(self.truth_s), 0) / len(self.truth_s)
        if self.kind in _LEAST_OVERLAP:
            return np.mean(self.overlaps(found_s) >= _LEAST_OVERLAP[self.kind]), extra
        start_s, end_s = self.truth_s[0] + [_TAKING_UP_S, -_TAKING_UP_S]
        return float(any(on <= start_s and end_s <= off for on, off in found_s)), extra

    def overlaps(self, found_s):
        """For each hold, the largest share of their joint span that it has with one burst."""
        on, off = np.reshape(found_s, (-1, 2)).T
        start, end = self.truth_s.T[..., None]
        shares = (np.minimum(end, off) - np.maximum(start, on)) / (
            np.maximum(end, off) - np.minimum(start, on)
        )
        return shares.max(axis=1, initial=0)


def read_labelled(folder):
    for name, case in json.loads((folder / "bursts" / "labels.json").read_text("utf-8")).items():
        samples = np.load(folder / "bursts" / f"{name}.npy").astype(float)
        truth_s = np.array(case["labels_s"])
        yield Real(
            "labelled", name, case["source"].split(":")[0], samples, case["rate_hz"], truth_s
        )


def read_long_holds(folder):
    for name, array in np.load(folder / "holds" / "leg.npz").items():
        yield Real("leg", name, "leg", array[:, 0].astype(float), 800, _holds_s(array, 800))
    for name, array in np.load(folder / "fatigue" / "exhaustion.npz").items():
        truth_s = np.flatnonzero(array[:, -1])[None, [0, -1]] / 2000
        yield Real("exhaustion", name, name[0], array[:, 0].astype(float), 2000, truth_s)


def read_armbands(folder):
    for name, array in np.load(folder / "holds" / "armband.npz").items():
        samples, is_cued = array[:, :-1].astype(float), array[:, -1] > 0
        sizes = abs(samples - samples.mean(axis=0))
        working = np.argmax(sizes[is_cued].mean(axis=0) / sizes[~is_cued].mean(axis=0))
        real = Real("together", name, name.split("_")[0], samples, 200, _holds_s(array, 200))
        yield from (real, replace(real, kind="armband", samples=samples[:, working]))


def from_the_start(hold):
    """The same hold without its first five seconds, or the rest before it."""
    start_s, end_s = hold.truth_s[0] + [5, 0]
    samples = hold.samples[round(start_s * hold.rate_hz) :]
    truth_s = np.array([[0, end_s - start_s]])
    return replace(hold, kind="from the start", samples=samples, truth_s=truth_s)


def _holds_s(array, rate_hz):
    spans_s = np.flatnonzero(np.diff(np.r_[0, array[:, -1] > 0, 0])).reshape(-1, 2) / rate_hz
    return spans_s[np.diff(spans_s)[:, 0] >= 1]
