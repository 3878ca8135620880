"""Pace the subject with a bar and a tone, and publish each cue as an LSL marker."""

import argparse
import math
import random
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.cues import PACER_NAME, SQUEEZE
from lsl_emg_apps.console import say, show_result, warn
from lsl_emg_apps.flags.common import add_live_flags, comma_list, number_or_nan, positive_number
from lsl_emg_apps.flags.load import add_load_flags
from lsl_emg_apps.flags.window import add_place_flag, add_screenshot_flag
from lsl_emg_apps.gui.qt import require_windows
from lsl_emg_apps.pacer.schedule import PacerSettings
from lsl_emg_apps.process.awake import keep_awake
from lsl_emg_apps.process.pulse import predecessors_facts, working_loop
from lsl_emg_apps.process.stopping import Stop, stop_on_signals

if TYPE_CHECKING:
    from lsl_emg_apps.pacer.conductor import Conductor

EXAMPLE = """
lsl-emg pacer
lsl-emg pacer --pace 15 --phases 2:1:1 --feedback mvc --target 40,50
lsl-emg pacer --hold 60 --feedback stream --stream Biodex --channel torque --target 45
lsl-emg pacer --sets 3 --repetitions 12 --pause 90
lsl-emg pacer --gestures fist,pinch,point --trials 6 --order random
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
    cues.add_argument("--repetitions", type=int, metavar="N", help="end a set after N repetitions")
    cues.add_argument("--mute", action="store_true", help="play no tones")
    cues.add_argument("--name", default=PACER_NAME, help="the cue stream's name (default: Pacer)")
    cues.add_argument("--wait", action="store_true", help="hold the start for a consumer")
    _add_protocol_flags(parser)
    effort = parser.add_argument_group("the subject's own effort")
    effort.add_argument(
        "--feedback",
        choices=("auto", "displacement", "force", "mvc", "power", "stream", "none"),
        default="auto",
        help="what the second bar shows; stream is any channel of --stream (default: "
        "displacement, force or mvc, as found)",
    )
    effort.add_argument(
        "--target",
        type=_band,
        metavar="X|LOW,HIGH",
        help="the band to reach, or its middle for ±10 %% (default: that of the first three "
        "repetitions)",
    )
    add_load_flags(effort, "show each repetition's power against this share of the peak")
    effort.add_argument("--stream", metavar="S", help="the stream to take it from")
    effort.add_argument("--channel", metavar="A", help="its channel, by label or number from 1")
    failure = parser.add_argument_group("task failure")
    failure.add_argument("--stop-on-failure", action="store_true", help="end the cues at it")
    failure.add_argument(
        "--show-failure-near",
        action="store_true",
        help="tell the subject when it is near, which changes their effort",
    )
    failure.add_argument(
        "--analyzer", action="append", metavar="S", help="heed only S-Task (default: any analyzer)"
    )
    parser.add_argument("--headless", action="store_true", help="print the cues; open no window")
    add_screenshot_flag(parser)
    add_place_flag(parser)
    add_live_flags(parser)


def _add_protocol_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sets, holds and named trials")
    group.add_argument("--sets", type=int, default=1, metavar="N", help="do it all N times")
    for flag, job in (
        ("--pause", "the rest between sets (default: 60)"),
        ("--hold", "one long hold in place of repetitions; or each gesture's length (default: 4)"),
        ("--rest", "the rest after each gesture (default: 4)"),
    ):
        group.add_argument(flag, type=positive_number, metavar="SECONDS", help=job)
    group.add_argument("--gestures", type=comma_list, metavar="A,B", help="the trials' names")
    group.add_argument("--trials", type=int, metavar="N", help="of each gesture (default: 1)")
    group.add_argument(
        "--order", choices=("fixed", "random"), help="of the trials (default: fixed, as listed)"
    )
    group.add_argument(
        "--seed", type=int, metavar="N", help="for a random order that can be repeated"
    )


def check(args: argparse.Namespace) -> None:
    _target(args, _settings(args))
    if args.headless and args.screenshot:
        raise InputError("--headless opens no window to take a picture of. Drop one of the flags.")


def run(args: argparse.Namespace) -> None:
    check(args)
    with stop_on_signals(args.seconds) as stop, ExitStack() as stack:
        if not args.headless:
            require_windows("`lsl-emg pacer --headless` sends the cues without one.")
        from lsl_emg_apps.pacer.conductor import Conductor

        settings = _settings(args)
        stack.enter_context(keep_awake(screen=not args.headless))
        lost_s = predecessors_facts().get("cued_until_s")
        conductor = stack.enter_context(
            Conductor(settings, args.name, wait=args.wait, interrupted_s=lost_s)
        )
        count_warnings = _heed_analyzer(conductor, args, stack)
        say(f"Publishing {args.name}. Ctrl+C stops.")
        if settings.seed is not None:
            say(f"The trials come in the order of --seed {settings.seed}.")
        if args.wait:
            say("Waiting for a consumer...")
        if args.headless:
            _print_cues(conductor, stop)
        else:
            _show_cues(conductor, stop, args, count_warnings)


def _settings(args: argparse.Namespace) -> PacerSettings:
    for flag in ("trials", "rest", "order", "seed"):
        if getattr(args, flag) is not None and not args.gestures:
            raise InputError(f"--{flag} is for named trials. Add --gestures.")
    if args.pause and args.sets == 1:
        raise InputError("--pause is the rest between sets. Add --sets.")
    if args.seed is not None and (args.order == "fixed" or args.seed < 0):
        raise InputError("--seed is a number from 0 for a random order. Correct it or --order.")
    if args.gestures and args.stop_on_failure:
        raise InputError("Gestures are not judged for failure. Leave out the stop on failure.")
    is_drawn = args.order == "random" and args.seed is None
    given = {"pause_s": args.pause, "rest_s": args.rest, "trials": args.trials}
    return PacerSettings(
        pace_per_min=args.pace,
        phases=args.phases,
        count_in_s=args.count_in,
        repetitions=args.repetitions,
        sets=args.sets,
        hold_s=args.hold,
        gestures=args.gestures or (),
        seed=random.randrange(10**6) if is_drawn else args.seed,
        **{key: value for key, value in given.items() if value is not None},
    )


def _target(args: argparse.Namespace, settings: PacerSettings) -> tuple[float, float] | None:
    if args.target and args.feedback in ("auto", "none"):
        raise InputError("--target has no unit. Add --feedback, such as force or mvc.")
    if args.feedback == "stream" and not args.stream:
        raise InputError("Name the stream to follow with --stream.")
    if _feedback_kind(args) == "power" and not settings.is_paced:
        raise InputError("Only paced repetitions have a power. Use --feedback force.")
    if not (args.load or args.peak):
        return _band_around(*args.target) if args.target and len(args.target) == 1 else args.target
    if not (args.load and args.peak) or args.target:
        raise InputError("--load is a share of --peak. Give both, in place of --target.")
    if (kind := _feedback_kind(args)) not in ("power", "force"):
        raise InputError(f"A peak has no {kind}. Use --feedback power or force.")
    from lsl_emg.devices.ergometer.peak import load_peak

    peak = load_peak(args.peak)
    whole = peak.peak_power_w if kind == "power" else peak.peak_force_kg
    return _band_around(args.load / 100 * whole)


def _band_around(value: float) -> tuple[float, float]:
    from lsl_emg_apps.pacer.feedback import band_around

    return band_around(value)


def _feedback_kind(args: argparse.Namespace) -> str:
    return "power" if args.load and args.feedback == "auto" else args.feedback


def _heed_analyzer(
    conductor: "Conductor", args: argparse.Namespace, stack: ExitStack
) -> Callable[[], int]:
    """Return what counts the warnings that the subject is to see."""
    if not (args.stop_on_failure or args.show_failure_near):
        return lambda: 0
    from lsl_emg_apps.outlets.task_watch import TaskWatch

    if args.stop_on_failure:
        watch = TaskWatch(args.analyzer, on_stop=lambda _: conductor.end_early(), alarm=warn)
    else:
        watch = TaskWatch(args.analyzer)
    stack.enter_context(watch)
    return lambda: watch.n_warnings if args.show_failure_near else 0


def _print_cues(conductor: "Conductor", stop: Stop) -> None:
    stop.restart_clock()
    with working_loop() as pulse:
        while not conductor.has_ended and not stop.requested:
            conductor.step(lambda cue: show_result(cue.text))
            pulse.beat(**_facts(conductor))
            stop.wait(min(conductor.until_next_s, 0.05))


def _facts(conductor: "Conductor") -> dict[str, Any]:
    return {"cued_until_s": conductor.cued_until_s}


def _show_cues(
    conductor: "Conductor", stop: Stop, args: argparse.Namespace, count_warnings: Callable[[], int]
) -> None:
    from lsl_emg.devices.ergometer.peak import load_peak
    from lsl_emg_apps.gui.windows import application, dispose, run_window
    from lsl_emg_apps.pacer.feedback import Feedback, other_squeeze_warning
    from lsl_emg_apps.pacer.sound import Tones
    from lsl_emg_apps.pacer.window import PacerWindow

    application()
    with ExitStack() as stack:
        feedback = tones = None
        kind, squeeze_s = _feedback_kind(args), conductor.settings.phase_lengths_s.get(SQUEEZE, 1.0)
        calibrated_s = load_peak(args.peak).squeeze_s if args.peak else squeeze_s
        if kind == "power" and (warning := other_squeeze_warning(calibrated_s, squeeze_s)):
            warn(warning)
        if kind != "none":
            target = _target(args, conductor.settings)
            choice = {"stream": args.stream, "channel": args.channel, "target": target}
            feedback = stack.enter_context(closing(Feedback(kind, squeeze_s=squeeze_s, **choice)))
        try:
            tones = None if args.mute else stack.enter_context(closing(Tones()))
        except LslEmgError as error:
            warn(f"The cues will be silent. {error}")
        window = PacerWindow(conductor, feedback, tones, count_warnings)
        stack.callback(dispose, window)
        run_window(window, stop, args.screenshot, place=args.place, facts=lambda: _facts(conductor))


def _numbers(text: str, separator: str) -> tuple[float, ...]:
    numbers = tuple(map(number_or_nan, text.split(separator)))
    return numbers if all(map(math.isfinite, numbers)) else ()


def _phases(text: str) -> tuple[float, ...]:
    if len(shares := _numbers(text, ":")) != 3:
        raise argparse.ArgumentTypeError(f"{text!r} is not three numbers, as in 2:1:1")
    return shares


def _band(text: str) -> tuple[float, ...]:
    edges = _numbers(text, ",")
    if not (any(edges) and (len(edges) == 1 or (len(edges) == 2 and edges[0] < edges[1]))):
        raise argparse.ArgumentTypeError(
            f"{text!r} is no target such as 30, or a low and a higher number as in 40,50"
        )
    return edges
