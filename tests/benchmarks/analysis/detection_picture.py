"""Draws docs/images/detection.png: python -m tests.benchmarks.analysis.detection_picture"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from lsl_emg.analysis.conditioning.filters import FRAME_S, decibels, mean_squares
from lsl_emg.analysis.conditioning.prompt import PromptConditioner
from tests.support.analysis.finding import find
from tests.support.signals import synthetic

RATE_HZ = 1000
# Each part's label, and its (time_s, size over the noise) corners.
PARTS = {
    "a burst with\ntrailing activity": [(1, 0), (1.03, 30), (2, 30), (2.1, 1), (2.25, 3), (2.6, 0)],
    "three twitches": [
        (start_s + after_s, size)
        for start_s in (3.8, 4.13, 4.46)
        for after_s, size in ((0, 0), (0.01, 20), (0.1, 20), (0.11, 0))
    ],
    "repetitions\nwithout rest": [
        (5.8, 0),
        (6.4, 22),
        (7.1, 3),
        (7.5, 3),
        (8.1, 24),
        (8.8, 3),
        (9.2, 3),
        (9.8, 22),
        (10.5, 0),
    ],
}


def main():
    rng, times_s = np.random.default_rng(3), np.arange(12 * RATE_HZ) / RATE_HZ
    gain = np.interp(times_s, *np.concatenate(list(PARTS.values())).T)
    emg = gain * synthetic.emg_noise(len(gain), RATE_HZ, rng) + rng.normal(size=len(gain))
    raw_uv = 5 * emg + synthetic.hum(times_s, 400, wander_hz=0.1) + 900 * np.sin(0.5 * times_s)
    raw_uv += synthetic.heartbeats(times_s, 250)
    findings = find(raw_uv, RATE_HZ)
    front = PromptConditioner(RATE_HZ, 1, (50, 60))
    levels_db = decibels(mean_squares(front.feed(raw_uv[None]).samples[0, 0], front.frame))

    figure, (raw, level, clean) = plt.subplots(
        3, sharex=True, figsize=(10, 6), layout="constrained"
    )
    raw.plot(times_s, raw_uv, color="0.45", linewidth=0.3)
    raw.set(title="Input: EMG under hum, drift and heartbeats", ylabel="µV")
    level.plot(FRAME_S * (np.arange(len(levels_db)) + 0.5), levels_db, color="black", linewidth=1)
    level.set(title="The level that the detector follows", ylabel="dB", ylim=(5, 62))
    for label, corners in PARTS.items():
        level.text((corners[0][0] + corners[-1][0]) / 2, 59, label, ha="center", va="top")
    conditioned_uv = np.vstack([piece.samples_uv for piece in findings.blocks])
    clean.plot(times_s, conditioned_uv, color="black", linewidth=0.4)
    triggers_s = [trigger.time_s for trigger in findings.triggers]
    clean.plot(triggers_s, [-430] * len(triggers_s), "^", color="#d55e00")
    clean.set(title="Conditioned signal, bursts (shaded) and triggers (▲)", ylabel="µV")
    clean.set(xlabel="time (s)", xlim=(0, 12))
    for axes in (level, clean):
        for burst in findings.bursts:
            axes.axvspan(burst.onset_s, burst.offset_s, color="#0072b2", alpha=0.18, linewidth=0)
    figure.savefig(Path(__file__).parents[3] / "docs" / "images" / "detection.png", dpi=100)


if __name__ == "__main__":
    main()
