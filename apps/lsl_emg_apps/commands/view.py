"""Open the researcher's window: on the streams that this computer can see, or on a file."""

import argparse
from pathlib import Path

from lsl_emg.analysis.settings import load_settings
from lsl_emg.errors import InputError
from lsl_emg_apps.console import warn
from lsl_emg_apps.flags.analysis import add_analysis_flags, add_part_flags, read_choices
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
        help="where recordings and results are saved (default: here)",
    )
    parser.add_argument(
        "--recording",
        type=Path,
        metavar="FILE.xdf",
        help="show the time and size of a recording that another program makes",
    )
    parser.add_argument("--no-report", action="store_true", help="save results with no report")
    add_screenshot_flag(parser)
    add_place_flag(parser)
    add_live_flags(parser)
    parser.add_argument(
        "--stream", action="append", metavar="S", help="a signal to take as EMG; may be repeated"
    )
    add_signal_flags(parser)
    add_analysis_flags(parser)
    add_part_flags(parser)


def check(args: argparse.Namespace) -> None:
    if args.file and args.recording:
        raise InputError("--recording is for live streams. Drop it, or drop the file.")
    if not args.file and (args.bursts or args.start_s is not None or args.stop_s is not None):
        raise InputError("--bursts, --start and --stop are for a file. Name one, or drop them.")
    if args.out.exists() and not args.out.is_dir():
        raise InputError(f"{args.out} is a file. Give --out a folder.")
    load_settings(args.config)


def run(args: argparse.Namespace) -> None:
    check(args)
    with stop_on_signals(args.seconds) as stop:
        _view(args, stop)


def _view(args: argparse.Namespace, stop: Stop) -> None:
    from lsl_emg_apps.viewer.state.opening import open_file
    from lsl_emg_apps.viewer.state.saved_layout import Layout, layout_path, load_layout, save_layout

    choices = read_choices(args)
    choices.options()  # what is wrong with a flag is told here, and not in the window
    is_attended = not (args.seconds or args.screenshot)
    opened = args.file and open_file(args.file, choices, "if needed" if is_attended else "never")
    require_windows("`lsl-emg analyze` needs none.")
    from lsl_emg_apps.gui.windows import application, dispose, run_window
    from lsl_emg_apps.viewer.widgets.window import ViewerWindow

    try:
        layout, may_save = load_layout(layout_path()), True
    except InputError as error:
        warn(f"The window's layout is not restored. {error}")
        layout, may_save = Layout(), False
    application()
    window = ViewerWindow(choices, args.out, layout, args.recording)
    try:
        if opened:
            window.show_file(opened, choices)
        else:
            window.show_live()
        run_window(window, stop, args.screenshot, lambda: window.is_loading, place=args.place)
        if may_save and not args.place:
            save_layout(layout_path(), window.current_layout())
        failure = window.file.session.failure if window.file else None
    finally:
        window.release()
        dispose(window)
    if failure:
        raise failure
