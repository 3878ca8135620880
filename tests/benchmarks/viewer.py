"""The viewer's frame rate, CPU time, response and memory, live and on an hour-long file.

python -m tests.benchmarks.viewer [--seconds 40] [--only 8|64|file]

Each case runs the real window in a process of its own: under Xvfb if there is one and no display,
else on the display, else off the screen. Live, a real outlet and a real analyzer feed it.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

from tests.support.commands import Running
from tests.support.lsl import confine

RATE_HZ = 2000
SIZE = (0, 0, 1366, 768)
PROBE_MS = 20


def open_window(session, jobs):
    from lsl_emg_apps.gui.windows import application
    from lsl_emg_apps.viewer.state.saved_layout import Layout
    from lsl_emg_apps.viewer.widgets.window import ViewerWindow

    application()
    window = ViewerWindow(session, jobs, Layout(geometry=SIZE), "benchmark")
    window.show()
    return window


def spin(seconds):
    """Run the event loop. Return how long an event had to wait for it, each time, in ms."""
    from pyqtgraph.Qt import QtCore

    loop, probe, times_s = QtCore.QEventLoop(), QtCore.QTimer(), []
    probe.setTimerType(QtCore.Qt.TimerType.PreciseTimer)
    probe.timeout.connect(lambda: times_s.append(time.perf_counter()))
    probe.start(PROBE_MS)
    QtCore.QTimer.singleShot(round(1000 * seconds), loop.quit)
    loop.exec()
    probe.stop()
    return np.maximum(0, 1000 * np.diff(times_s) - PROBE_MS)


def memory_mb():
    return psutil.Process().memory_info().rss / 1e6


def live(n_channels, seconds):
    from lsl_emg_apps.viewer.state.live.session import LiveSession
    from lsl_emg_apps.viewer.state.programs.jobs import Jobs

    with (
        Running("simulate", "--channels", n_channels, "--rate", RATE_HZ),
        Running("analyze"),
        closing(LiveSession()) as session,
        closing(Jobs(Path(), session.notices)) as jobs,
    ):
        window = open_window(session, jobs)
        spin(window.view.width_s + 5)  # until the traces fill the window
        assert window.view.burst, "no burst came, so there is less to draw than there should be"
        n_frames, wall_s, cpu_s = window.traces.n_frames, time.monotonic(), time.process_time()
        waits_ms, sizes_mb = [], [memory_mb()]
        for _ in range(4):
            waits_ms += [*spin(seconds / 4)]
            sizes_mb.append(memory_mb())
        wall_s, cpu_s = time.monotonic() - wall_s, time.process_time() - cpu_s
        print(
            f"{n_channels} channels at {RATE_HZ} Hz, {len(window.traces.lanes_in_sight)} in sight: "
            f"{(window.traces.n_frames - n_frames) / wall_s:.1f} frames a second, "
            f"{cpu_s / wall_s:.0%} of a core, {session.streams[0].n_lost} samples lost\n"
            f"  an event waits {np.percentile(waits_ms, 99):.0f} ms at the 99th percentile, "
            f"{max(waits_ms):.0f} ms at most\n"
            f"  memory over {wall_s:.0f} s: {', '.join(f'{size:.0f}' for size in sizes_mb)} MB"
        )


def on_file():
    from lsl_emg.devices.simulation.subject import Subject
    from lsl_emg.files.reading import read_file
    from lsl_emg_apps.viewer.state.file.session import FileSession

    with tempfile.TemporaryDirectory() as folder:
        minute = Subject(8, RATE_HZ).advance(60 * RATE_HZ).emg_uv
        np.save(path := Path(folder, "hour.npy"), np.tile(minute, (60, 1)))
        start_s = time.monotonic()
        with closing(FileSession(read_file(path, rate_hz=RATE_HZ, unit="uV"))) as session:
            window = open_window(session, None)
            while not session.progress.startswith("Analysing") and session.progress:
                spin(0.1)
            read_s = time.monotonic() - start_s
            while session.progress:
                spin(0.1)
            print(
                f"An hour of 8 channels at {RATE_HZ} Hz: read in {read_s:.0f} s, "
                f"{window.view.results.n_stops} bursts a channel after "
                f"{time.monotonic() - start_s:.0f} s"
            )
            for width_s in (1, 10, 300, 3600):
                window.view.width_s, cpu_s = width_s, time.process_time()
                for stop_s in np.linspace(width_s, 3600, 20):
                    window.view.move_to(stop_s)
                    window.traces.repaint()
                frame_ms = 1000 * (time.process_time() - cpu_s) / 20
                print(f"  {width_s} s in view: {frame_ms:.0f} ms a frame")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--only", choices=("8", "64", "file"))
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
    if args.only and (has_display or os.environ.get("QT_QPA_PLATFORM")):
        confine()
        return on_file() if args.only == "file" else live(int(args.only), args.seconds)
    prefix = []
    if not has_display and shutil.which("xvfb-run"):
        prefix = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24 -dpi 96"]
    elif not has_display:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    for case in [args.only] if args.only else ["8", "64", "file"]:
        flags = ["--only", case, "--seconds", str(args.seconds)]
        subprocess.run([*prefix, sys.executable, "-m", __spec__.name, *flags], check=True)


if __name__ == "__main__":
    main()
