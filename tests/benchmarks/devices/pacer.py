"""How far the pacer's markers lie from their schedule, as a consumer gets them.

python -m tests.benchmarks.devices.pacer [--seconds 60]
"""

import argparse
import os
import sys

import numpy as np

from tests.support.lsl import TIMEOUT_S, confine, plain_inlet
from tests.support.programs.commands import Running

PACE_PER_MIN = 60


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    repetitions = parser.parse_args().seconds * PACE_PER_MIN // 60
    confine()
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    flags = ["--pace", PACE_PER_MIN, "--phases", "1:1:1", "--repetitions", repetitions]
    with Running("pacer", "--wait", "--mute", "--count-in", 0, *flags):
        inlet = plain_inlet("Pacer")
        markers = [inlet.pull_sample(TIMEOUT_S)]
        while markers[-1][0] != ["end"]:
            markers.append(inlet.pull_sample(TIMEOUT_S))
    assert len(markers) == 3 * repetitions + 1, "a cue was left out"
    due_s = np.arange(len(markers)) * 60 / PACE_PER_MIN / 3
    late_ms = 1000 * (np.array([time_s for _, time_s in markers]) - due_s)
    late_ms -= late_ms.min()
    first_ms, *_, last_ms = (np.median(part) for part in np.array_split(late_ms, 4))
    print(
        f"{len(markers)} cues, behind the most punctual one: {np.median(late_ms):.1f} ms at the "
        f"median, {late_ms.max():.1f} ms at most\n"
        f"drift from the first quarter to the last: {last_ms - first_ms:+.1f} ms"
    )


if __name__ == "__main__":
    main()
