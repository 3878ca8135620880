"""Pace the subject with a bar and a tone, and publish each cue as an LSL marker."""

import argparse
import math
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.common import add_live_flags, positive_number
from lsl_emg_apps.flags.window import add_screenshot_flag
from lsl_emg_apps.gui.qt import require_windows
from lsl_emg_apps.pacer.schedule import PacerSettings
from lsl_emg_apps.process.stopping import Stop, stop_on_signals

if TYPE_CHECKING:
    from lsl_emg_apps.pacer.conductor import Conductor

EXAMPLE = """
lsl-emg pacer
lsl-emg pacer --pace 15 --phases 2:1:1 --feedback mvc --target 40,50
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    defaults = PacerSettings()
    cues = parser.add_argument_group("cues")
    cues.add_argument(
        "--pace",
        type=positive_number,
        default=defaults.pace_per_min,
        metavar="N",
        help="contractions a minute (default: %(default)g)",
    )
    cues.add_argument(
        "--phases",
        type=_phases,
        default=defaults.phases,
        metavar="S:R:R",
        help="the proportion of squeeze, release and rest (default: 2:1:1)",
    )
    cues.add_argument(
        "--count-in",
        type=int,
        default=defaults.count_in_s,
        metavar="SECONDS",
        help="the count before the first squeeze (default: %(default)s)",
    )
    cues.add_argument("--repetitions", type=int, metavar="N", help="end after N repetitions")
    cues.add_argument("--mute", action="store_true", help="play no tones")
    cues.add_argument("--name", default="Pacer", help="the cue stream's name (default: Pacer)")
    cues.add_argument("--wait", action="store_true", help="hold the start for a consumer")
    effort = parser.add_argument_group("the subject's own effort")
    effort.add_argument(
        "--feedback",
        choices=("auto", "displacement", "force", "mvc", "none"),
        default="auto",
        help="what the second bar shows (default: the first of these that is found)",
    )
    effort.add_argument(
        "--target",
        type=_band,
        metavar="LOW,HIGH",
        help="the band to reach (default: within 10 %% of the first three repetitions)",
    )
    effort.add_argument("--stream", metavar="S", help="the stream to take it from")
    effort.add_argument("--channel", metavar="A", help="its channel, by label or number from 1")
    parser.add_argument("--headless", action="store_true", help="print the cues; open no window")
    add_screenshot_flag(parser)
    add_live_flags(parser)


def check(args: argparse.Namespace) -> None:
    _settings(args)
    if args.target and args.feedback in ("auto", "none"):
        raise InputError("--target has no unit. Add --feedback force, displacement or mvc.")
    if args.headless and args.screenshot:
        raise InputError("--headless opens no window to take a picture of. Drop one of the flags.")


def run(args: argparse.Namespace) -> None:
    check(args)
    with stop_on_signals(args.seconds) as stop:
        if not args.headless:
            require_windows("`lsl-emg pacer --headless` sends the cues without one.")
        from lsl_emg_apps.pacer.conductor import Conductor

        with Conductor(_settings(args), args.name, wait=args.wait) as conductor:
            say(f"Publishing {args.name}. Ctrl+C stops.")
            if args.wait:
                say("Waiting for a consumer...")
            if args.headless:
                _print_cues(conductor, stop)
            else:
                _show_cues(conductor, stop, args)


def _settings(args: argparse.Namespace) -> PacerSettings:
    return PacerSettings(
        pace_per_min=args.pace,
        phases=args.phases,
        count_in_s=args.count_in,
        repetitions=args.repetitions,
    )


def _print_cues(conductor: "Conductor", stop: Stop) -> None:
    stop.restart_clock()
    while not conductor.has_ended and not stop.requested:
        conductor.step(lambda cue: show_result(cue.text))
        stop.wait(min(conductor.until_next_s, 0.05))


def _show_cues(conductor: "Conductor", stop: Stop, args: argparse.Namespace) -> None:
    from lsl_emg_apps.gui.windows import application, dispose, run_window
    from lsl_emg_apps.pacer.feedback import Feedback
    from lsl_emg_apps.pacer.sound import Tones
    from lsl_emg_apps.pacer.window import PacerWindow

    application()
    with ExitStack() as stack:
        feedback = tones = None
        if args.feedback != "none":
            choice = {"stream": args.stream, "channel": args.channel, "target": args.target}
            feedback = stack.enter_context(closing(Feedback(args.feedback, **choice)))
        try:
            tones = None if args.mute else stack.enter_context(closing(Tones()))
        except LslEmgError as error:
            warn(f"The cues will be silent. {error}")
        window = PacerWindow(conductor, feedback, tones)
        stack.callback(dispose, window)
        run_window(window, stop, args.screenshot)


def _numbers(text: str, separator: str) -> tuple[float, ...]:
    try:
        numbers = tuple(float(part) for part in text.split(separator))
    except ValueError:
        return ()
    return numbers if all(map(math.isfinite, numbers)) else ()


def _phases(text: str) -> tuple[float, ...]:
    if len(shares := _numbers(text, ":")) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers, as in 2:1:1")
    return shares


def _band(text: str) -> tuple[float, ...]:
    if len(edges := _numbers(text, ",")) != 2 or not 0 <= edges[0] < edges[1]:
        raise argparse.ArgumentTypeError(f"{text!r} is not a low and a higher number, as in 40,50")
    return edges
