"""Open the researcher's window: on the streams that this computer can see, or on a file."""

import argparse
from collections import deque
from contextlib import ExitStack, closing
from pathlib import Path

from lsl_emg.analysis.settings import load_settings
from lsl_emg.errors import InputError
from lsl_emg_apps.console import say, warn
from lsl_emg_apps.flags.analysis import add_analysis_flags, analysis_options
from lsl_emg_apps.flags.common import add_live_flags, add_signal_flags
from lsl_emg_apps.flags.window import add_place_flag, add_screenshot_flag
from lsl_emg_apps.gui.qt import require_windows
from lsl_emg_apps.process.stopping import Stop, stop_on_signals

EXAMPLE = """
lsl-emg view
lsl-emg view run.xdf
lsl-emg view biceps.csv --rate 1000 --unit mV
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", type=Path, metavar="FILE", help="a recording to browse")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where the Record and Analyze buttons write (default: here)",
    )
    parser.add_argument(
        "--recording",
        type=Path,
        metavar="FILE.xdf",
        help="show the time and size of a recording that another program makes",
    )
    add_screenshot_flag(parser)
    add_place_flag(parser)
    add_live_flags(parser)
    add_signal_flags(parser)
    add_analysis_flags(parser)


def check(args: argparse.Namespace) -> None:
    if args.file and args.recording:
        raise InputError("--recording is for live streams. Drop it, or drop the file.")
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out} is a file. Give --out a folder.")
    load_settings(args.config)


def run(args: argparse.Namespace) -> None:
    check(args)
    with stop_on_signals(args.seconds) as stop:
        _view(args, stop)


def _view(args: argparse.Namespace, stop: Stop) -> None:
    from lsl_emg_apps.flags.recording import open_recording
    from lsl_emg_apps.viewer.state.file.session import FileSession
    from lsl_emg_apps.viewer.state.live.session import LiveSession
    from lsl_emg_apps.viewer.state.programs.jobs import Jobs
    from lsl_emg_apps.viewer.state.saved_layout import Layout, layout_path, load_layout, save_layout
    from lsl_emg_apps.viewer.state.session import Session

    options = analysis_options(args)
    recording = open_recording(args.file, args) if args.file else None
    require_windows("`lsl-emg analyze` needs none.")
    from lsl_emg_apps.gui.windows import application, dispose, run_window
    from lsl_emg_apps.viewer.widgets.window import ViewerWindow

    try:
        layout, may_save = load_layout(layout_path()), True
    except InputError as error:
        warn(f"The window's layout is not restored. {error}")
        layout, may_save = Layout(), False
    application()
    session: Session
    with ExitStack() as stack:
        if recording:
            session = stack.enter_context(closing(FileSession(recording, **options)))
            jobs, title = None, f"{recording.path.name} – lsl-emg"
        else:
            described = {"rate_hz": args.rate, "unit": args.unit, "channels": args.channels}
            session = stack.enter_context(closing(LiveSession(options["settings"], **described)))
            flags = _analyzer_flags(args)
            jobs = Jobs(
                args.out, session.notices, analyzer_flags=flags, others_recording=args.recording
            )
            stack.callback(_tell_last_notices, session.notices)
            stack.callback(jobs.close)
            title = "lsl-emg"
        window = ViewerWindow(session, jobs, layout, title)
        stack.callback(dispose, window)
        run_window(window, stop, args.screenshot, lambda: bool(session.progress), place=args.place)
        if may_save and not args.place:
            save_layout(layout_path(), window.current_layout())
    if isinstance(session, FileSession) and session.failure:
        raise session.failure


def _tell_last_notices(notices: deque[str]) -> None:
    while notices:
        say(notices.popleft())


def _analyzer_flags(args: argparse.Namespace) -> list[str]:
    """Our signal and analysis flags again, for the analyzers that the window starts."""
    parser = argparse.ArgumentParser()
    add_signal_flags(parser)
    add_analysis_flags(parser)
    flags = []
    for name in vars(parser.parse_args([])):
        flag, value = f"--{name.replace('_', '-')}", getattr(args, name)
        if value is True:
            flags.append(flag)
        elif value:
            flags.append(f"{flag}={','.join(value) if isinstance(value, tuple) else value}")
    return flags
