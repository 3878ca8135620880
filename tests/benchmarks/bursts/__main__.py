"""Burst detection: accuracy beside the peers, speed, memory, live load and trigger latency."""

import argparse
import os
from pathlib import Path

from tests.support.lsl import confine
from tests.support.paths import SHARED

PARTS = ("accuracy", "holds", "gait", "speed", "memory", "load", "chunks", "latency")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument(
        "--recordings",
        type=Path,
        default=SHARED / "data",
        help="a folder of real recordings, as the modules in tests/support/real describe it",
    )
    parser.add_argument("--minutes", type=float, default=60, help="the file's length for speed")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    confine()
    os.environ["MPLBACKEND"] = "Agg"
    from tests.benchmarks.bursts import accuracy, files, gait, holds, live

    parts = {
        "accuracy": lambda: accuracy.report(args.recordings / "bursts"),
        "holds": lambda: holds.report(args.recordings),
        "gait": lambda: gait.report(args.recordings),
        "speed": lambda: files.report_speed(args.minutes),
        "memory": files.report_memory,
        "load": live.report_load,
        "chunks": live.report_small_chunks,
        "latency": live.report_latency,
    }
    for name in args.parts or PARTS:
        print(f"\n== {name}", flush=True)
        parts[name]()


if __name__ == "__main__":
    main()
