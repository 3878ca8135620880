"""Three simulated devices under `lsl-emg run`, while parts are killed or frozen and links are cut.

Every outlet process writes down the timestamps that it sends. Each must be in the recording, or
inside a gap that was told of at the time and that the analysis of the recording lists. Each fault
must be noticed, and nothing else may be taken for one.
"""

import argparse
import json
import os
import re
import tempfile
import time
from collections import Counter, defaultdict
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil
import pyxdf

from lsl_emg import analyze_file, now_s
from lsl_emg.files.recording_parts import later_parts
from tests.support.lsl import confine
from tests.support.programs.commands import Running
from tests.support.programs.runs import process_of

DEVICES = {"gForce": "gforce", "EMG8x": "emg8x", "Ergometer": "ergometer"}
PARTS = ("analyzer", "EMG8x", "recorder", "viewer", "gForce", "pacer", "Ergometer")
FAULTS = [(name, fault) for fault in ("froze", "crashed") for name in PARTS]
CUTS = "70,3"

WITNESS = f"""
import numpy as np
from lsl_emg.streams.outlet import Outlet

push = Outlet.push

def push_and_tell(self, chunk):
    push(self, chunk)
    if self.info.name in {list(DEVICES)}:
        with open(FOLDER + "/" + self.info.name + ".sent", "ab") as file:
            file.write(np.asarray(chunk.times_s, dtype="<f8").tobytes())

Outlet.push = push_and_tell
"""


def current_pids(log):
    return {
        name: int(pid)
        for name, pid in re.findall(r"Started (.+) as process (\d+)", log.read_text("utf-8"))
    }


def torment(run, log, seconds):
    """Freezes early and kills late, so that each part also lives long enough to show a leak."""
    usage, faults = defaultdict(list), []
    step_s = max(25.0, seconds / 28)
    due_s = [step_s * (n + 1) for n in range(len(PARTS))]
    due_s += [seconds - each for each in reversed(due_s)]
    start_s = time.monotonic()
    while (elapsed_s := time.monotonic() - start_s) < seconds:
        pids = current_pids(log) | {"run": run.process.pid}
        for name, pid in pids.items():
            try:
                process = psutil.Process(pid)
                n_handles = getattr(process, "num_fds", None) or process.num_handles
                figures = (process.memory_info().rss / 1e6, process.num_threads(), n_handles())
            except psutil.Error:
                continue
            usage[name, pid].append((elapsed_s, *figures))
        if len(faults) < len(FAULTS) and elapsed_s > due_s[len(faults)]:
            name, fault = FAULTS[len(faults)]
            faults.append((name, fault, now_s()))
            process = process_of(pids[name])
            (process.suspend if fault == "froze" else process.kill)()
        time.sleep(2)
    return usage, faults


def check_alarms(faults, lines):
    alarms = [
        (match[1], match[2], time_s)
        for time_s, line in lines
        if (match := re.match(r"warning: (\S+) (froze|crashed|failed).* Restarting it", line))
    ]
    for name, fault, time_s in faults:
        after_s = [s - time_s for *alarm, s in alarms if alarm == [name, fault] and s > time_s]
        print(f"{name:10} {fault}: noticed after {min(after_s, default=np.nan):.1f} s")
    told, done = (Counter(each[:2] for each in events) for events in (alarms, faults))
    print(f"Not noticed: {list(done - told)}; false alarms: {list(told - done)}")
    return told == done


def load(recording, name):
    """The timestamps and values of one stream, through all parts of the recording."""
    times_s, values = [], []
    for path in (recording, *later_parts(recording)):
        streams, _ = pyxdf.load_xdf(
            path, [{"name": name}], synchronize_clocks=False, dejitter_timestamps=False
        )
        assert len(streams) == 1, "a restarted outlet must go on in its own stream"
        times_s.append(streams[0]["time_stamps"])
        values += list(streams[0]["time_series"]) if name.endswith("-Events") else []
    return np.concatenate(times_s), values


def account(name, folder, recording, lines):
    recorded_s, _ = load(recording, name)
    told_s = [
        time_s
        for time_s, (text,) in zip(*load(recording, f"{name}-Events"), strict=True)
        if text.startswith("gap/")
    ]
    warned_s = [
        time_s for time_s, line in lines if f"[recorder] warning: {name!r} has a gap" in line
    ]
    begun_s = next(time_s for time_s, line in lines if line.startswith("Recording "))
    unrecorded_s = [
        begun_s + outage["start_s"] + outage["duration_s"] / 2
        for outage in json.loads(recording.with_name("run.json").read_bytes())["outages"]
        if outage["part"] == "recorder"
    ]
    summary = analyze_file(recording, signal=name).summary
    listed_s = [gap["time_s"] for gap in summary["gaps"]]
    steps_s = np.diff(recorded_s)
    holes = [
        (recorded_s[i], recorded_s[i + 1])
        for i in np.flatnonzero(steps_s > 1.5 * np.median(steps_s))
    ]
    reported = [
        (start_s, end_s)
        for start_s, end_s in holes
        if any(abs(time_s - start_s) < 0.05 for time_s in listed_s)
        and (
            any(abs(time_s - start_s) < 0.05 for time_s in told_s)
            or any(0 < time_s - end_s < 10 for time_s in warned_s)
            or any(start_s < time_s < end_s for time_s in unrecorded_s)
        )
    ]
    sent_s = np.fromfile(folder / f"{name}.sent")
    sent_s = sent_s[sent_s >= begun_s]
    missing_s = sent_s[~np.isin(sent_s, recorded_s)]
    n_in_gaps = sum(np.count_nonzero((missing_s > a) & (missing_s < b)) for a, b in reported)
    n_unexplained = len(missing_s) - n_in_gaps
    n_repeated = np.count_nonzero(steps_s <= 0)
    print(
        f"{name:10} sent {len(sent_s)}, recorded {len(sent_s) - len(missing_s)}, in reported gaps "
        f"{n_in_gaps}, unexplained {n_unexplained}, out of order {n_repeated}; gaps {len(holes)}, "
        f"reported {len(reported)}"
    )
    return n_unexplained == n_repeated == 0 and len(reported) == len(holes)


def show_usage(usage):
    print("Each part's longest-lived process, in the second and the last fifth of its life:")
    for name in dict.fromkeys(name for name, _ in usage):
        rows = np.array(max((rows for (part, _), rows in usage.items() if part == name), key=len))
        fifths = np.array_split(rows[:, 1:], 5)
        early, late = np.median(fifths[1], axis=0), np.median(fifths[4], axis=0)
        changes = ", ".join(
            f"{what} {a:.0f} -> {b:.0f}"
            for what, a, b in zip(("MB", "threads", "handles"), early, late, strict=True)
        )
        print(f"{name:10} {np.ptp(rows[:, 0]) / 60:4.1f} min: {changes}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=21.0, help="6.5 or more")
    parser.add_argument("--keep", type=Path, help="a new folder to leave the run in")
    args = parser.parse_args()
    confine()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (args.keep or Path(scratch)).resolve()
        folder.mkdir(exist_ok=True)
        (folder / "sitecustomize.py").write_text(f"FOLDER = {str(folder)!r}\n{WITNESS}")
        devices = "".join(
            f'[[device]]\ncommand = "{c}"\nsimulate = true\n' for c in DEVICES.values()
        )
        text = f'participant = "P"\n{devices}[analyze]\n[view]\n[pacer]\nheadless = true\n'
        (folder / "e.toml").write_text(text)
        env = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")])),
            "QT_QPA_PLATFORM": "offscreen",
            "LSL_EMG_LAYOUT": str(folder / "layout"),
            "LSL_EMG_SIMULATED_CUTS": CUTS,
        }
        log = folder / "runs" / "P_run-01" / "run.log"
        with Running("run", folder / "e.toml", env=env) as run:
            run.wait_for("Recording gForce", 120)
            usage, faults = torment(run, log, 60 * args.minutes)
            exit_code = run.stop()
        n_left = sum(psutil.pid_exists(pid) for _, pid in usage)
        print(f"{args.minutes:g} minutes. Exit status {exit_code}; processes left behind: {n_left}")
        offset_s = time.time() - now_s()
        lines = [
            (datetime.fromisoformat(line[:29]).timestamp() - offset_s, line[30:])
            for line in log.read_text("utf-8").splitlines()
        ]
        recording = log.with_name("P_run-01.xdf")
        are_whole = [account(name, folder, recording, lines) for name in DEVICES]
        are_alarms_right = check_alarms(faults, lines)
        show_usage(usage)
    return 0 if all(are_whole) and are_alarms_right and exit_code == n_left == 0 else 1


if __name__ == "__main__":
    raise SystemExit(main())
