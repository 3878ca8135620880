"""Mean F1 of the preset kuehl on labelled recordings, as each of its settings is varied alone.

The argument is a folder of one-channel `.npy` files with a `labels.json`, which gives each file's
`rate_hz` and, as `labels_s`, one instant inside each contraction.
"""

import dataclasses
import json
import sys
from pathlib import Path

import numpy as np

from lsl_emg import Settings
from lsl_emg.analysis.conditioning.conditioner import Conditioner
from lsl_emg.analysis.front_end_settings import KuehlSettings
from lsl_emg.analysis.presets.kuehl import KuehlDetector
from tests.support.analysis.stages import runs_s, through

TRIED = {
    "settling_s": (0.25, 0.5, 1, 2, 5),
    "median_window_s": (2, 5, 10, 20, 30, 60),
    "edge_window_s": (0.01, 0.05, 0.1, 0.15, 0.2, 0.3, 0.5),
    "min_burst_s": (0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5),
    "baseline": ("median", "mean"),
}


def f1(conditioned, case, settings):
    active = through(KuehlDetector(settings, case["rate_hz"], 1), conditioned)
    n_held = np.diff(np.searchsorted(case["labels_s"], runs_s(active, case["rate_hz"])))
    return 2 * np.sum(n_held == 1) / (len(n_held) + len(case["labels_s"]))


def main(folder):
    recordings = []
    for name, case in json.loads((folder / "labels.json").read_text()).items():
        samples = np.load(folder / f"{name}.npy").astype(float)
        recordings.append((through(Conditioner(Settings(), case["rate_hz"], 1), samples), case))
        print(f"{name}: F1 {f1(*recordings[-1], KuehlSettings()):.2f}")
    for setting, values in TRIED.items():
        scores = []
        for value in values:
            settings = dataclasses.replace(KuehlSettings(), **{setting: value})
            scores.append(f"{value}: {np.mean([f1(*each, settings) for each in recordings]):.2f}")
        print(f"{setting:16}", "   ".join(scores))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
