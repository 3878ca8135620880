"""Make time.mp4 and frequency.mp4: one frame for each burst of one channel."""

import argparse
import math
from collections.abc import Callable
from itertools import count
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg_apps.console import ProgressBar, StatusLine, say, show_result, warn
from lsl_emg_apps.flags.analysis import add_analysis_flags, read_options
from lsl_emg_apps.flags.common import add_signal_flags, positive_number

EXAMPLE = "lsl-emg movie run.xdf --out movies --channel biceps --start 10 --stop 130"

_FPS_RANGE = (0.1, 120.0)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="where they go")
    parser.add_argument(
        "--channel", metavar="A", help="by label or by number from 1 (default: the first)"
    )
    for flag, default, edge in (("--start", -math.inf, "before"), ("--stop", math.inf, "after")):
        parser.add_argument(
            flag,
            type=float,
            default=default,
            metavar="S",
            help=f"leave out bursts that begin {edge} this time, as bursts.csv counts it",
        )
    parser.add_argument(
        "--fps", type=positive_number, default=4.0, metavar="N", help="bursts a second (default: 4)"
    )
    add_signal_flags(parser)
    add_analysis_flags(parser)


def run(args: argparse.Namespace) -> None:
    if not args.start < args.stop:
        raise InputError(
            f"--start is {args.start:g} and --stop {args.stop:g}. Stop after starting."
        )
    if not _FPS_RANGE[0] <= args.fps <= _FPS_RANGE[1]:
        raise InputError(f"--fps is {args.fps:g}. Give {_FPS_RANGE[0]:g} to {_FPS_RANGE[1]:g}.")
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out} is a file. Give --out a folder.")
    from lsl_emg.model.channels.units import microvolts_per
    from lsl_emg.reports.movies.encoding import MAX_FRAMES, MOVIES, find_encoder, write_movies
    from lsl_emg.reports.movies.frames import Frame, frame_of
    from lsl_emg.workflows.file_analysis import plan_analyses
    from lsl_emg.workflows.one_channel import OneChannel
    from lsl_emg_apps.flags.recording import open_recording

    find_encoder()  # so that a missing library is named before the long part
    chosen = OneChannel(
        plan_analyses(open_recording(args.file, args), read_options(args)), args.channel
    )
    analyzer = chosen.plan.analyzer()
    label = chosen.channel.label
    if chosen.is_one_of_several and args.channel is None:
        say(f"Showing {label}, the first channel. Choose another with --channel.")
    frames: list[Frame] = []
    first_s, last_s = math.inf, -math.inf
    show = _progress(chosen.plan.signal.n_samples, f"Analysing {label}")
    for burst in chosen.bursts(analyzer, show, warn):
        first_s, last_s = min(first_s, burst.onset_s), max(last_s, burst.onset_s)
        if not args.start <= burst.onset_s <= args.stop:
            continue
        if len(frames) == MAX_FRAMES:
            raise InputError(
                f"A movie holds at most {MAX_FRAMES} bursts, which {label} reaches at "
                f"{burst.onset_s:.0f} s. Choose a part with --start and --stop."
            )
        frames.append(frame_of(burst, chosen.info.rate_hz, analyzer.settings.bands.full_hz))
    if first_s > last_s:
        raise InputError(f"{label} has no bursts. Look at it with `lsl-emg view`, or try another.")
    if not frames:
        raise InputError(
            f"No burst of {label} begins in that time. They begin from {first_s:.1f} to "
            f"{last_s:.1f} s: set --start and --stop on that axis."
        )
    show, drawn = _progress(len(MOVIES) * len(frames), f"Drawing {len(frames)} bursts"), count(1)
    paths = write_movies(
        args.out,
        frames,
        title=label,
        unit="µV" if microvolts_per(chosen.channel.unit) else "a.u.",
        fps=args.fps,
        on_frame=lambda: show(next(drawn)),
    )
    for path in paths:
        show_result(str(path))


def _progress(total: int, what: str) -> Callable[[int], None]:
    line, bar = StatusLine(), ProgressBar()
    return lambda n_done: line.show(bar.at(min(n_done / total, 1), what))
