"""What the hub costs: reading and writing, markers, a wide live stream, and a folder's workers.

Usage: python -m tests.benchmarks.analysis.pipeline [hub] [markers] [live] [jobs] [--minutes N]

`jobs` needs a quiet computer, since it measures the time on the wall. The others take CPU time.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from unittest.mock import patch

import numpy as np
from scipy.signal import butter, sosfilt

from lsl_emg import Channel, Chunk, Outlet, SignalInfo, now_s, open_stream
from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.measures.bursts.measure import Bursts
from lsl_emg.analysis.measures.trend.measure import Trend
from lsl_emg.analysis.preprocessor import Preprocessor
from lsl_emg.streams.excerpt import Excerpt
from lsl_emg_apps.analyzer.stream_analysis import Session
from lsl_emg_apps.cli import build_parser, main
from lsl_emg_apps.flags.analysis import read_options
from lsl_emg_apps.flags.common import described
from tests.support.lsl import confine

FLAGS = ["--rate", "2000", "--unit", "uV"]


def emg(seconds, rate_hz, n_channels):
    """A burst of 1 s every 3 s."""
    rng = np.random.default_rng(0)
    times_s = np.arange(round(min(seconds, 30) * rate_hz)) / rate_hz
    band = butter(2, (30, 200), "bandpass", fs=rate_hz, output="sos")
    muscle = sosfilt(band, rng.normal(size=(len(times_s), n_channels)), axis=0)
    samples = 200 * muscle / muscle.std() * (times_s % 3 > 2)[:, None]
    samples += rng.normal(0, 5, samples.shape)
    return np.resize(samples.astype(np.float32), (round(seconds * rate_hz), n_channels))


def timing_stages(stack):
    """The CPU seconds inside the front end, the bursts and the trend, which are not the hub's."""
    spent = Counter()

    def timed(method):
        def call(*arguments, **keywords):
            start_s = time.thread_time()
            result = method(*arguments, **keywords)
            spent["stages"] += time.thread_time() - start_s
            return result

        return call

    for owner, names in (
        (Preprocessor, "take"),
        (FrontEnd, "judge"),
        (Bursts, "feed"),
        (Trend, "feed conclude"),
    ):
        for name in names.split():
            stack.enter_context(patch.object(owner, name, timed(getattr(owner, name))))
    return spent


def analyze_s(*arguments):
    """CPU seconds in all, and those outside the stages: each the least of three runs."""
    return np.min([once_s(*arguments) for _ in range(3)], axis=0)


def once_s(*arguments):
    with ExitStack() as stack:
        spent = timing_stages(stack)
        stack.enter_context(redirect_stdout(StringIO()))
        stack.enter_context(redirect_stderr(StringIO()))
        start_s = time.thread_time()
        assert main(["analyze", *map(str, arguments), *FLAGS, "--jobs", "1"]) == 0
        all_s = time.thread_time() - start_s
    return all_s, all_s - spent["stages"]


def recording(folder, minutes):
    np.save(folder / "warm.npy", emg(10, 2000, 8))
    once_s(folder / "warm.npy", "--out", folder)
    np.save(folder / "run.npy", samples := emg(60 * minutes, 2000, 8))
    return folder / "run.npy", samples


def hub(folder, minutes):
    file, samples = recording(folder, minutes)
    rows = np.ascontiguousarray(samples.T, np.float64)
    start_s = time.thread_time()
    sosfilt(butter(7, (20, 450), "bandpass", fs=2000, output="sos"), rows)
    pass_s = time.thread_time() - start_s
    all_s, own_s = analyze_s(file, "--out", folder, "--no-report")
    print(f"hub: {own_s / pass_s:.2f} of {all_s / pass_s:.1f} passes of {pass_s:.2f} s")


def markers(folder, minutes):
    file, _ = recording(folder, minutes)
    times_s = np.linspace(1, 60 * minutes - 1, round(10_000 * minutes / 60))
    texts = np.resize(["go/left", "press", "go/right", "press"], len(times_s))
    rows = "".join(f"{time_s:.4f},{text}\n" for time_s, text in zip(times_s, texts, strict=True))
    (table := folder / "markers.csv").write_text(f"time_s,text\n{rows}", "utf-8")
    all_s, own_s = analyze_s(file, "--out", folder)
    for flags in ([], ["--cue", "go/*", "--response", "press"], ["--cycle", "*"]):
        added_s = analyze_s(file, "--out", folder, "--markers", table, *flags)[1] - own_s
        print(f"{len(times_s)} markers {' '.join(flags)}: {added_s / all_s:+.1%} of {all_s:.2f} s")


def live(folder, _minutes, seconds=10.0):
    """The session is stepped here, on chunks of 20 ms, so that a busy computer changes little."""
    confine()
    channels = tuple(Channel(f"EMG{number}", "uV") for number in range(1024))
    samples, size = emg(seconds, 4000, len(channels)), 80
    args = build_parser("analyze").parse_args(["analyze", "--no-report"])
    with ExitStack() as stack:
        outlet = stack.enter_context(Outlet(SignalInfo(name="G", rate_hz=4000, channels=channels)))
        inlet = stack.enter_context(open_stream("G"))
        session = Session(
            inlet, Excerpt(inlet.info, **described(args)), "G", folder, args, read_options(args)
        )
        spent, all_s, first_s = timing_stages(stack), 0.0, now_s()
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            for start in range(0, len(samples), size):
                times_s = first_s + np.arange(start, start + size) / 4000
                outlet.push(Chunk(samples[start : start + size], times_s))
                time.sleep(0.02)
                start_s = time.thread_time()
                session._step(timeout_s=1.0)
                all_s += time.thread_time() - start_s
                if start < 4000:  # the first second has the costs of setting up
                    all_s = spent["stages"] = 0.0
    own_s, seconds = all_s - spent["stages"], seconds - 1
    print(f"live: {own_s / seconds:.1%} of a core, with the stages {all_s / seconds:.0%}")


def jobs(folder, minutes):
    for name, n_files, seconds in (("study", 12, 10 * minutes), ("small", 3, 20)):
        (folder / name).mkdir()
        for number in range(n_files):
            np.save(folder / name / f"{number}.npy", emg(seconds, 2000, 8))
        command = [sys.executable, "-m", "lsl_emg_apps", "analyze", name, *FLAGS, "--jobs"]
        walls_s = {"1": [], "2": []}
        for count in "121212":
            start_s = time.perf_counter()
            subprocess.run([*command, count], cwd=folder, check=True, capture_output=True)
            walls_s[count].append(time.perf_counter() - start_s)
        one_s, two_s = map(min, walls_s.values())
        print(f"{n_files} files of {seconds:g} s: {one_s:.1f} s on one core, {two_s:.1f} s on two")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (hub, markers, live, jobs)}
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--minutes", type=float, default=60)
    options = parser.parse_args()
    for part in options.parts or parts:
        with tempfile.TemporaryDirectory() as name:
            parts[part](Path(name), options.minutes)
