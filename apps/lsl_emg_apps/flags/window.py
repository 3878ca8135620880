"""The flags that both windows take."""

import argparse
from pathlib import Path


def add_screenshot_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--screenshot",
        type=_picture_path,
        metavar="PNG",
        help="save a picture of the window as it closes",
    )


def add_place_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--place",
        choices=("left", "right"),
        help="share the screen: the viewer goes left, and the pacer right or to a second screen",
    )


def _picture_path(text: str) -> Path:
    path = Path(text)
    if path.suffix.lower() != ".png":  # a slip must not put a picture in place of a recording
        raise argparse.ArgumentTypeError(f"{text!r} does not end in .png")
    if not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"the folder {str(path.parent)!r} does not exist")
    return path
