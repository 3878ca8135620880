"""Watch a simulated subject tire on the hand ergometer. It needs no hardware, and no network.

The outlet, the analyzer, the recorder, the viewer and the pacer run as real processes.
Close the viewer, or press Ctrl+C, to end it.
"""

import argparse
import itertools
from pathlib import Path
from typing import Any

from lsl_emg_apps.console import show_result, warn
from lsl_emg_apps.flags.common import add_live_flags
from lsl_emg_apps.flags.window import add_screenshot_flag

EXAMPLE = """
    lsl-emg demo
    lsl-emg demo --headless --seconds 25 --out demo-results
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--headless", action="store_true", help="open no windows")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("demo-results"),
        metavar="DIR",
        help="where the recording and the results go (default: %(default)s)",
    )
    add_screenshot_flag(parser)
    add_live_flags(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg.streams.config import keep_local
    from lsl_emg_apps.experiment.live_run import LiveRun
    from lsl_emg_apps.experiment.plan import plan_experiment
    from lsl_emg_apps.gui.qt import why_no_windows
    from lsl_emg_apps.process.stopping import stop_on_signals

    keep_local()
    content: dict[str, Any] = {
        "participant": "demo",
        "device": {"command": "ergometer", "simulate": True},
        "analyze": {"stream": "Ergometer"},
    }
    with stop_on_signals() as stop:
        if not args.headless:
            if reason := why_no_windows():
                warn(f"{reason} Going on with no windows.")
            else:
                view = {"screenshot": str(args.screenshot)} if args.screenshot else {}
                content |= {"view": view, "pacer": {}}
        args.out.mkdir(parents=True, exist_ok=True)
        names = (
            f"demo-{number}.xdf" if number > 1 else "demo.xdf" for number in itertools.count(1)
        )
        recording = next(args.out / name for name in names if not (args.out / name).exists())
        demo = LiveRun(
            plan_experiment(content, Path("demo")),
            recording=recording,
            results=args.out,
            log=lambda _line: None,
            is_demo=True,
        )
        exit_code = demo.run(stop, args.seconds)
    if recording.exists():
        show_result(f"The recording is {recording}")
    return exit_code
