"""Find a subject's peak force and power: paced squeezes against a rising load, to failure.

The test is recorded and analysed like any run. It writes the file that `ergometer` and `pacer`
read with --peak. Keep the rig's manual control box within reach.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.common import add_local_flag, positive_number
from lsl_emg_apps.outlets.ergometer_setup import (
    add_board_flags,
    add_endurance_flag,
    choose_settings,
)

if TYPE_CHECKING:
    from lsl_emg.devices.ergometer.settings import PressureSettings

EXAMPLE = """
lsl-emg calibrate power --config rig.toml --drive-pressure --out P01-power.json
lsl-emg calibrate power --simulate --endurance 30 --ramp 120
"""

_START_SHARE = 0.1  # of the way from the safe level to the maximum
_RAMP_MIN = 10.0
_AFTER_FAILURE_S = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("power.json"),
        metavar="FILE.json",
        help="the new file to write (default: %(default)s); the test's folder goes beside it",
    )
    parser.add_argument(
        "--recording", type=Path, metavar="FILE.xdf", help="run no test, and take this one"
    )
    add_board_flags(parser)
    parser.add_argument(
        "--drive-pressure", action="store_true", help="raise the load; without it, you do by hand"
    )
    parser.add_argument(
        "--start-kpa",
        type=positive_number,
        metavar="KPA",
        help="the first pressure (default: a tenth of the way to max_kpa)",
    )
    parser.add_argument(
        "--ramp",
        type=positive_number,
        metavar="KPA",
        help="its rise in a minute (default: to reach max_kpa in ten minutes)",
    )
    parser.add_argument("--pace", default="20", metavar="N", help="as the pacer's (default: 20)")
    parser.add_argument("--phases", default="2:1:1", metavar="S:R:R", help="as the pacer's")
    parser.add_argument("--headless", action="store_true", help="open no windows")
    parser.add_argument("--simulate", action="store_true", help="test the simulated subject")
    add_endurance_flag(parser)
    add_local_flag(parser)


def run(args: argparse.Namespace) -> int:
    from lsl_emg.workflows.incremental_test import peak_of_recording

    if args.out.exists():
        raise InputError(f"{args.out} exists, and is not overwritten. Name a new file with --out.")
    # Fail now, not when the subject has given their all.
    args.out.parent.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=args.out.parent).close()
    recording, exit_code = (args.recording, 0) if args.recording else _test(args)
    peak = peak_of_recording(recording)
    with args.out.open("x", encoding="utf-8") as file:
        file.write(peak.to_json())
    show_result(
        f"Peak force {peak.peak_force_kg:.1f} kg, peak power {peak.peak_power_w:.2f} W over "
        f"squeezes of {peak.squeeze_s:g} s."
    )
    for warning in peak.warnings:
        warn(warning)
    say(f"Saved {args.out}. Give it to `lsl-emg ergometer` with --peak, and a share with --load.")
    return exit_code


def _test(args: argparse.Namespace) -> tuple[Path, int]:
    from lsl_emg_apps.experiment.plan import plan_experiment
    from lsl_emg_apps.experiment.whole_run import run_experiment

    settings = choose_settings(args)
    if not (settings.force.volts and settings.displacement.volts):
        raise InputError(
            "Power needs the force in kg and the displacement in cm. Run `lsl-emg calibrate "
            "ergometer`, and pass its file with --config."
        )
    given = {"config": args.config and str(args.config.resolve()), "device": args.device}
    given |= {"simulate": args.simulate, "endurance": args.endurance}
    device = {"command": "ergometer", **{key: value for key, value in given.items() if value}}
    content: dict[str, Any] = {
        "participant": args.out.stem,
        "local": args.local or args.simulate,
        "stop_on_failure": True,
        "seconds_after_failure": _AFTER_FAILURE_S,
        "device": device,
        "analyze": {"stream": "Ergometer"},
        "pacer": {"pace": args.pace, "phases": args.phases, "headless": args.headless},
        **({} if args.headless else {"view": {}}),
    }
    with tempfile.TemporaryDirectory(prefix="lsl_emg_") as scratch:
        if args.drive_pressure or args.simulate:
            table = Path(scratch, "ramp.csv")
            load = _write_ramp(args, settings.required_pressure(), table)
            device |= {"drive_pressure": True, "pressure_table": str(table)}
        elif args.start_kpa or args.ramp:
            raise InputError("--start-kpa and --ramp need --drive-pressure.")
        else:
            load = "Begin with a light load, and raise it in small steps at the manual control box."
        experiment = plan_experiment(content, Path("calibrate power"))
        say(f"The subject closes the bars fully on each cue, until they no longer can. {load}")
        if sys.stdin and sys.stdin.isatty() and not args.simulate:
            say("Press Enter when they are ready, or Ctrl+C to leave.")
            if not sys.stdin.readline(1000):
                raise KeyboardInterrupt
        folder, exit_code = run_experiment(experiment, args.out.parent)
    if not folder.recording.exists():
        raise LslEmgError("The test did not begin, so nothing is saved.")
    return folder.recording, exit_code


def _write_ramp(args: argparse.Namespace, pressure: "PressureSettings", path: Path) -> str:
    """Return the ramp in words."""
    safe_kpa, max_kpa = pressure.safe_kpa, pressure.max_kpa
    start_kpa = args.start_kpa or safe_kpa + _START_SHARE * (max_kpa - safe_kpa)
    ramp_kpa_per_min = args.ramp or (max_kpa - start_kpa) / _RAMP_MIN
    most_per_min = 60 * pressure.max_slope_kpa_per_s
    if not (safe_kpa <= start_kpa < max_kpa and ramp_kpa_per_min <= most_per_min):
        raise InputError(
            f"The rig's settings allow a --start-kpa from {safe_kpa:g} to under {max_kpa:g}, and "
            f"a --ramp of up to {most_per_min:g}."
        )
    end_s = 60 * (max_kpa - start_kpa) / ramp_kpa_per_min
    path.write_text(f"time_s,pressure_kpa\n0,{start_kpa:.6f}\n{end_s:.6f},{max_kpa!r}\n", "utf-8")
    return (
        f"The pressure starts at {start_kpa:.0f} kPa, and rises by {ramp_kpa_per_min:.3g} a minute "
        f"to at most {max_kpa:g}. It is released at failure."
    )
