"""The viewer's frame rate, CPU time, response and memory, live and on an hour-long file.

python -m tests.benchmarks.runs.viewer [--seconds 40] [--only 8|64|file|edit]

Each case runs the real window in a process of its own: under Xvfb if there is one and no display,
else on the display, else off the screen. Live, a real outlet and a real analyzer feed it.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import psutil

from lsl_emg.model.signals import Marker
from tests.support.lsl import confine
from tests.support.programs.commands import Running

RATE_HZ = 2000
SIZE = (0, 0, 1366, 768)
PROBE_MS = 20
CUES = tuple(Marker(time_s, "go") for time_s in np.arange(0.5, 600, 3).tolist())


@contextmanager
def open_window(minutes=None, **choices):
    """Its workspace: on so many minutes of 8 channels, or else live."""
    from lsl_emg.devices.simulation.subject import Subject
    from lsl_emg.files.reading import read_file
    from lsl_emg.workflows.choices import Choices
    from lsl_emg_apps.gui.windows import application, dispose
    from lsl_emg_apps.viewer.state.saved_layout import Layout
    from lsl_emg_apps.viewer.widgets.window import ViewerWindow

    application()
    with tempfile.TemporaryDirectory() as folder:
        window = ViewerWindow(Choices(), Path(folder), Layout(geometry=SIZE))
        if minutes:
            minute = Subject(8, RATE_HZ).advance(60 * RATE_HZ).emg_uv
            np.save(path := Path(folder, "long.npy"), np.tile(minute, (minutes, 1)))
            window.show_file(read_file(path, rate_hz=RATE_HZ, unit="uV"), Choices(**choices))
        else:
            window.show_live()
        window.show()
        try:
            yield window.workspace
        finally:
            window.release()
            dispose(window)


def spin_until(condition):
    """Return the seconds and the CPU seconds that it took."""
    wall_s, cpu_s = time.monotonic(), time.process_time()
    while not condition():
        spin(0.02)
    return time.monotonic() - wall_s, time.process_time() - cpu_s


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

    with (
        Running("simulate", "--channels", n_channels, "--rate", RATE_HZ),
        Running("analyze"),
        open_window() as window,
    ):
        session = window.session
        spin_until(lambda: window.view.burst)
        spin(window.view.width_s + 5)  # until the traces fill the window
        n_frames, wall_s, cpu_s = window.traces.n_frames, time.monotonic(), time.process_time()
        waits_ms, sizes_mb = [], [memory_mb()]
        for _ in range(4):
            waits_ms += [*spin(seconds / 4)]
            sizes_mb.append(memory_mb())
        wall_s, cpu_s = time.monotonic() - wall_s, time.process_time() - cpu_s
        print(
            f"{n_channels} channels at {RATE_HZ} Hz, {len(window.traces.lanes_in_sight)} in sight: "
            f"{(window.traces.n_frames - n_frames) / wall_s:.1f} frames a second, "
            f"{1000 * cpu_s / (window.traces.n_frames - n_frames):.1f} ms of CPU each, "
            f"{cpu_s / wall_s:.0%} of a core, {session.streams[0].n_lost} samples lost\n"
            f"  an event waits {np.percentile(waits_ms, 99):.0f} ms at the 99th percentile, "
            f"{max(waits_ms):.0f} ms at most\n"
            f"  memory over {wall_s:.0f} s: {', '.join(f'{size:.0f}' for size in sizes_mb)} MB"
        )


def on_file():
    with open_window(60) as window:
        session = window.session
        read_s, _ = spin_until(lambda: session.analyses)
        analysed_s, _ = spin_until(lambda: not session.progress)
        print(
            f"An hour of 8 channels at {RATE_HZ} Hz: read in {read_s:.0f} s, "
            f"{window.view.results.n_stops} bursts a channel after {read_s + analysed_s:.0f} s"
        )
        for width_s in (1, 10, 300, 3600):
            window.view.width_s, cpu_s = width_s, time.process_time()
            for stop_s in np.linspace(width_s, 3600, 20):
                window.view.move_to(stop_s)
                window.traces.refresh()
                window.traces.repaint()
            frame_ms = 1000 * (time.process_time() - cpu_s) / 20
            print(f"  {width_s} s in view: {frame_ms:.0f} ms a frame")


def edit():
    from lsl_emg import Settings, analyze_file
    from lsl_emg_apps.viewer.state.corrections import as_spans

    with open_window(10, settings=Settings(cue="go"), markers=CUES) as window:
        session, view, editing = window.session, window.view, window.editing
        spin_until(lambda: not session.progress)
        view.show_time(300)
        view.step_burst(1)
        lane, offset_s = view.muscle, view.burst["offset_s"]
        assert editing.grab(lane, offset_s, 0.01, adds=False)
        editing.drag(lane, offset_s - 0.3)

        def drop():
            editing.drop()
            window.refresh()
            window.repaint()
            return True

        steps = {
            "the edge shows": drop,
            "parameters, trend, sets, trials and the summary": lambda: not session.progress,
        }
        print(f"An edit in ten minutes of 8 channels at {RATE_HZ} Hz:")
        spent_s = np.zeros(2)
        for name, is_done in steps.items():
            spent_s += spin_until(is_done)
            print(f"  {name} after {spent_s[0]:.2f} s, {spent_s[1]:.2f} s of CPU")
        session.history.mark_saved()
        (shown,) = session.analyses.values()
        given = as_spans(session.bursts)
        full = analyze_file(
            session.path, rate_hz=RATE_HZ, unit="uV", bursts=given, cue="go", markers=CUES
        )
        is_same = json.dumps(shown.summary) == json.dumps(full.summary)
        print(f"  the summary {'equals' if is_same else 'DIFFERS FROM'} that of a full analysis")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--only", choices=("8", "64", "file", "edit"))
    args = parser.parse_args()
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    has_display = sys.platform != "linux" or os.environ.get("DISPLAY")
    if args.only and (has_display or os.environ.get("QT_QPA_PLATFORM")):
        confine()
        on_files = {"file": on_file, "edit": edit}
        return on_files.get(args.only, lambda: live(int(args.only), args.seconds))()
    prefix = []
    if not has_display and shutil.which("xvfb-run"):
        prefix = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24 -dpi 96"]
    elif not has_display:
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    for case in [args.only] if args.only else ["8", "64", "file", "edit"]:
        flags = ["--only", case, "--seconds", str(args.seconds)]
        subprocess.run([*prefix, sys.executable, "-m", __spec__.name, *flags], check=True)


if __name__ == "__main__":
    main()
