"""An amplifier and a stimulus program on another computer: `python -m ... FIRST_SAMPLE`.

From a line on standard input until its end, it sends the stream Far, whose second channel counts
the samples, and on Stimuli the number of every 250th.
"""

import select
import sys

import numpy as np

from lsl_emg.model.signals import Channel, Chunk, Marker, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.outlet import Outlet, marker_info

RATE_HZ = 1000.0


def bursts_uv(numbers):
    """Noise with a burst in the last 0.5 s of every 1.5 s."""
    noise = np.random.default_rng(numbers[:1]).normal(size=len(numbers))
    return noise * np.where(numbers % 1500 >= 1000, 200.0, 5.0)


def main(first):
    channels = (Channel("biceps", "uV"), Channel("number", "uV"))
    info = SignalInfo(name="Far", rate_hz=RATE_HZ, channels=channels)
    with Outlet(info) as emg, Outlet(marker_info("Stimuli")) as stimuli:
        sys.stdin.readline()
        start_s, n_sent = now_s(), 0
        print(start_s, flush=True)
        while not select.select([sys.stdin], [], [], 0.02)[0]:
            steps = np.arange(n_sent, int((now_s() - start_s) * RATE_HZ))
            numbers, times_s = first + steps, start_s + steps / RATE_HZ
            emg.push(Chunk(np.column_stack([bursts_uv(numbers), numbers]).astype("f4"), times_s))
            due = np.flatnonzero(numbers % 250 == 0)
            stimuli.push_markers([Marker(times_s[index], str(numbers[index])) for index in due])
            n_sent += len(steps)


if __name__ == "__main__":
    main(int(sys.argv[1]))
