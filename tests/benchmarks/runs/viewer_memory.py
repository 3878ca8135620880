"""Whether the live viewer's memory levels off, over a day of streams sent as fast as it takes them.

python -m tests.benchmarks.runs.viewer_memory [--hours 24]

The real window reads real LSL streams: 8 channels of EMG at 1 kHz, their force, a pacer's cues,
and all that an analyzer publishes. Two minutes are analysed once, and then sent again and again
with later times. Each round loses some samples. The senders share the viewer's process, so their
buffers count too. Frames are not sped up: `long_run` follows those in real time.
"""

import argparse
import gc
import os
import time
from contextlib import ExitStack, closing
from types import SimpleNamespace

import numpy as np

from lsl_emg import Analyzer, Chunk, Marker, Settings
from lsl_emg.analysis.timeline.input_times import findings_on_input_clock
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.derived import DerivedOutlets
from lsl_emg.streams.outlet import Outlet, marker_info
from tests.benchmarks.runs.viewer import memory_mb, open_window, spin, spin_until
from tests.support.lsl import confine
from tests.support.programs.experiments import RATE_HZ, emg_with

N_CHANNELS = 8
ROUND_S = 120
STEP_S = 8  # a stream that leaps 10 s ahead is taken to be on another clock
PERIOD_S = 2  # of the contractions
FORCE_RATE_HZ = 100


def one_round(analyzer):
    """The EMG and the findings of each step."""
    starts_s = np.arange(0.5, ROUND_S, PERIOD_S)
    bursts = [(channel, s, s + 1) for channel in range(N_CHANNELS) for s in starts_s]
    emg_uv = emg_with(bursts, ROUND_S, N_CHANNELS).astype(np.float32)
    steps = []
    for rows in np.split(np.arange(len(emg_uv)), ROUND_S // STEP_S):
        chunk = Chunk(emg_uv[rows], rows / RATE_HZ)
        steps.append((chunk, analyzer.feed(chunk.samples, chunk.times_s)))
    first, findings = steps[0]
    return [(Chunk(first.samples[200:], first.times_s[200:]), findings), *steps[1:]]


def moved(findings, layout, by_s):
    clock = SimpleNamespace(is_input_clock=False, to_input=lambda times_s, **_: times_s + by_s)
    return findings_on_input_clock(findings, layout, clock)


def run(hours, stack):
    """Yield after each round."""
    from tests.support.programs.windows import signal_info

    info = signal_info([f"EMG{k + 1}" for k in range(N_CHANNELS)], name="Arm")
    grip = signal_info(
        ["force"], name="Arm-Mechanics", type="Force", unit="kg", rate_hz=FORCE_RATE_HZ
    )
    analyzer = Analyzer(info, Settings(trigger_level=50))
    steps = one_round(analyzer)
    emg, force, cues = map(stack.enter_context, map(Outlet, (info, grip, marker_info("Pacer"))))
    derived = stack.enter_context(closing(DerivedOutlets("Arm", "Arm", analyzer.layout, {})))
    window = stack.enter_context(open_window())
    session = window.session
    spin_until(lambda: window.view.results)
    spin_until(lambda: all(each.stream for each in session.listings()))
    spin(2)
    raw, origin_s = window.view.muscle.stream.raw, now_s() - STEP_S
    for number in range(round(hours * 3600 / ROUND_S)):
        by_s = origin_s + number * ROUND_S
        for place, (chunk, findings) in enumerate(steps):
            emg.push(Chunk(chunk.samples, chunk.times_s + by_s))
            spin_until(lambda end_s=by_s + chunk.times_s[-1]: raw.last_s > end_s - 2)
            times_s = by_s + place * STEP_S + np.arange(STEP_S * FORCE_RATE_HZ) / FORCE_RATE_HZ
            force.push(Chunk(np.sin(times_s)[:, None].astype(np.float32), times_s))
            cues.push_markers([Marker(s, f"squeeze/{s:.0f}") for s in times_s[::FORCE_RATE_HZ]])
            derived.push(moved(findings, analyzer.layout, by_s))
        yield window


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    hours = parser.parse_args().hours
    confine()
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    print("Hour  Least MB  Most MB  Python objects  Bursts received  Bursts kept  Frames")
    with ExitStack() as stack:
        sizes_mb = []
        for number, window in enumerate(run(hours, stack), start=1):
            sizes_mb.append(memory_mb())
            if number * ROUND_S % 3600 == 0:
                tables = [x.bursts for x in window.session.analyses["Arm"].channels.values()]
                print(
                    f"{number * ROUND_S // 3600:4} {min(sizes_mb):9.1f} {max(sizes_mb):8.1f} "
                    f"{len(gc.get_objects()):15} {sum(x.n_added for x in tables):16} "
                    f"{sum(map(len, tables)):12} {window.traces.n_frames:7}",
                    flush=True,
                )
                sizes_mb = []
    print(f"It took {time.process_time():.0f} s of CPU.")


if __name__ == "__main__":
    main()
