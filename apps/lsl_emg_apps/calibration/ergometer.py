"""Calibrate the ergometer with two known weights and two known gaps.

It writes the file that `lsl-emg ergometer --config` reads, and never drives the pressure.
"""

from __future__ import annotations

import argparse
import dataclasses
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.settings_file import build_settings
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.outlets.ergometer_setup import add_board_flags, choose_settings, make_board

if TYPE_CHECKING:
    from lsl_emg.devices.ergometer.link import Board
    from lsl_emg.devices.ergometer.settings import EmgInput, ErgometerSettings, Input

EXAMPLE = """
lsl-emg calibrate ergometer --out ergometer.toml
lsl-emg calibrate ergometer --config ergometer.toml --out recalibrated.toml
"""

_Answer = TypeVar("_Answer")
_Sensor = TypeVar("_Sensor", bound="Input")
_STEPS = {
    "kg": (
        "Take all load off the bar, or hang a light weight. Its mass in kg",
        "Hang a weight near the largest force that you expect. Its mass in kg",
    ),
    "cm": (
        "Open the bars fully. The gap between them in cm",
        "Close them on a spacer, or fully. The gap in cm",
    ),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("ergometer.toml"),
        metavar="FILE.toml",
        help="the new file to write (default: %(default)s)",
    )
    add_board_flags(parser)
    parser.add_argument("--simulate", action="store_true", help="practise on a simulated rig")


def run(args: argparse.Namespace) -> None:
    from lsl_emg.devices.ergometer.settings import default_settings, to_toml

    if args.out.exists():
        raise InputError(f"{args.out} exists, and is not overwritten. Name a new file with --out.")
    settings = choose_settings(args)
    if not args.config:
        settings = dataclasses.replace(default_settings(), device=settings.device)
    # A missing driver or an unwritable folder should show before any weight is lifted.
    board = make_board(settings, simulate=args.simulate)
    board.start()
    board.stop()
    args.out.parent.mkdir(parents=True, exist_ok=True)
    args.out.touch(exist_ok=False)
    args.out.unlink()

    if not args.config:
        settings = _until_accepted(lambda: _ask_wiring(settings))
        board = make_board(settings, simulate=args.simulate)
    say("Release the cylinder's pressure first. An empty answer skips a sensor.")
    calibrated = dataclasses.replace(
        settings,
        force=_until_accepted(lambda: _calibrate(board, settings.force, 0)),
        displacement=_until_accepted(lambda: _calibrate(board, settings.displacement, 1)),
        emg=tuple(map(_ask_gain, settings.emg, settings.emg_labels)),
    )
    with args.out.open("x", encoding="utf-8") as file:
        file.write(to_toml(calibrated))
    show_result(f"Wrote {args.out}. Pass it to `lsl-emg ergometer` with --config.")


def _ask_wiring(settings: ErgometerSettings) -> ErgometerSettings:
    say("How is the board wired? An empty answer takes the value in brackets.")
    return dataclasses.replace(
        settings,
        force=_until_accepted(lambda: _ask_input("Force", settings.force)),
        displacement=_until_accepted(lambda: _ask_input("Displacement", settings.displacement)),
        emg=(_until_accepted(lambda: _ask_input("EMG", settings.emg[0])),),
    )


def _ask_input(name: str, usual: _Sensor) -> _Sensor:
    pin = _ask(f"{name}: input [{usual.input}]").lower()
    terminal = _ask(f"{name}: differential, rse or nrse [{usual.terminal}]").lower()
    range_v = _ask_number(f"{name}: range of 0.2, 1, 5 or 10 V [{usual.range_v:g}]")
    answers = {
        "input": pin or usual.input,
        "terminal": terminal or usual.terminal,
        "range_v": usual.range_v if range_v is None else range_v,
    }
    return build_settings(type(usual), answers, name)


def _calibrate(board: Board, sensor: _Sensor, column: int) -> _Sensor:
    from lsl_emg.devices.ergometer.calibration import calibration_volts, take_reading
    from lsl_emg.devices.ergometer.simulator import SimulatedBoard

    answers, values, readings = [], [], []
    for step in _STEPS[sensor.unit]:
        if (answer := _ask_number(step)) is None:
            say(f"Skipped: {sensor.input} {'is as before' if sensor.volts else 'stays in volts'}.")
            return sensor
        answers.append(answer)
        # Displacement counts from the open bars, and rises as they close.
        values.append(answer if sensor.unit == "kg" else round(answers[0] - answer, 7))
        if isinstance(board, SimulatedBoard):
            board.hold(values[-1], values[-1])
        readings.append(take_reading(board, column))
        say(f"  {readings[-1].mean_v:.4f} V")
    if sensor.unit == "cm" and values[1] <= 0:
        raise InputError("The second gap must be the smaller one. Begin with the bars open.")
    line: dict[str, Any] = {"volts": calibration_volts(sensor, *readings), sensor.unit: (*values,)}
    return dataclasses.replace(sensor, **line)


def _ask_gain(sensor: EmgInput, label: str) -> EmgInput:
    def with_gain() -> EmgInput:
        gain = _ask_number(f"The gain of the amplifier on {label}, from its manual, such as 1000")
        if gain is None:
            return sensor
        if gain == 0:
            raise InputError("A gain cannot be 0.")
        return dataclasses.replace(sensor, volts=(0.0, 1.0), uv=(0.0, 1e6 / gain))

    return _until_accepted(with_gain)


def _ask_number(question: str) -> float | None:
    while answer := _ask(question):
        # A decimal comma is fine, but 1,000 is one in some countries and a thousand in others.
        if re.fullmatch(r"[0-9]{1,9}|[0-9]{0,9}(\.[0-9]+|,(?![0-9]{3}$)[0-9]+)", answer):
            return float(answer.replace(",", "."))
        warn(f"{answer!r} is not a plain number of 0 or more. Write it like 2.5 or 1000.")
    return None


def _ask(question: str) -> str:
    print(f"{question}: ", end="", file=sys.stderr, flush=True)
    if not (line := sys.stdin.readline(1000)):
        say("")
        raise _NoAnswerError("The answers ended early, and nothing was written. Use a terminal.")
    return line.strip()


def _until_accepted(step: Callable[[], _Answer]) -> _Answer:
    while True:
        try:
            return step()
        except _NoAnswerError:
            raise
        except LslEmgError as error:
            warn(f"{error} Once more:")


class _NoAnswerError(InputError):
    pass
