"""How the recorder, the analyzer and the viewer grow, and what 24 hours would cost at that pace."""

import argparse
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from tests.support.lsl import confine
from tests.support.programs.commands import Running


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=40.0)
    parser.add_argument("--restart-s", type=float, help="kill and restart the sender this often")
    args = parser.parse_args()
    confine()
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder = Path(scratch)
        env = {"QT_QPA_PLATFORM": "offscreen", "LSL_EMG_LAYOUT": str(folder / "layout")}
        commands = {
            "recorder": ("record", folder / "run.xdf"),
            "analyzer": ("analyze", "--out", folder),
            "viewer": ("view",),
        }
        running = [stack.enter_context(Running(*each, env=env)) for each in commands.values()]
        processes = [psutil.Process(each.process.pid) for each in running]
        rows, start_s = [], time.monotonic()
        while time.monotonic() < start_s + 60 * args.minutes:
            with Running("simulate"):
                until_s = min(
                    time.monotonic() + (args.restart_s or np.inf), start_s + 60 * args.minutes
                )
                while time.monotonic() < until_s:
                    time.sleep(5)
                    for name, each in zip(commands, running, strict=True):
                        exit_code = each.process.poll()
                        assert exit_code is None, f"The {name} ended with code {exit_code}."
                    used_mb = [process.memory_info().rss / 1e6 for process in processes]
                    rows.append([(time.monotonic() - start_s) / 60, *used_mb])
    minutes, *columns = np.array(rows[len(rows) // 2 :]).T
    print(f"In the second half of {args.minutes:g} minutes:")
    for name, used_mb in zip(commands, columns, strict=True):
        pace_mb = np.polyfit(minutes, used_mb, 1)[0]
        print(
            f"{name:9} {used_mb[0]:.1f} -> {used_mb[-1]:.1f} MB, {1000 * pace_mb:.0f} kB a minute, "
            f"{1440 * pace_mb:.0f} MB in 24 hours"
        )


if __name__ == "__main__":
    main()
