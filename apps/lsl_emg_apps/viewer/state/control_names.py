"""Rewords a message of the command line for the window: it names controls, and not flags."""

import functools
import re
from collections.abc import Mapping

from lsl_emg.analysis.settings import Settings
from lsl_emg.model.declared_settings import declared_settings
from lsl_emg.workflows.choices import Choices

SEE_SETTINGS = " See Settings."

_ELSEWHERE = "the command line's "
# A flag, with its placeholder if it has one. In quotes or in a path it is somebody's own text.
_FLAG = re.compile(
    rf"(?<![^\s(])(?<!{_ELSEWHERE})(?:argument )?(--[a-z][a-z-]*[a-z])\b"
    r"(?: (?:FILE(?:\.\w+)?(?::FUNCTION)?|DIR|HZ|NAME|SECONDS|[A-Z])\b(?!-))?"
)
_COMMAND = re.compile(r"(`[^`]*`)")
_PHRASES = {
    "give --hold": "tick --hold",
    "`lsl-emg calibrate mvc`": "“MVC…”",
    "`calibrate mvc`": "“MVC…”",
    "start `lsl-emg analyze`": "click “Analyze”",
    "with `lsl-emg streams`": "under “Streams”",
    "`lsl-emg gforce --list`": "“Search”",
    "`lsl-emg brainflow --list`": "“Search”",
    "`lsl-emg serial --list`": "“Search”",
    " Ctrl+C stops.": "",
}


def in_window_words(text: str, own: Mapping[str, str] | None = None, *, alone: bool = False) -> str:
    """`own` has the titles of a dialog's fields by flag. With `alone`, Settings have no say.

    >>> in_window_words("--response needs --cue. Or give --rate HZ.")
    '“Response” needs “Cue”. Or give “Rate”. See Settings.'
    >>> in_window_words("Try --rate 500 with --bits 8.", {"--bits": "Bits"}, alone=True)
    "Try the command line's --rate 500 with “Bits” 8."
    """
    in_settings = []

    def title_of(match: re.Match[str]) -> str:
        if not (title := (own or {}).get(match[1])) and not alone:
            in_settings.append(title := _setting_titles().get(match[1]))
        return f"“{title}”" if title else _ELSEWHERE + match[0].removeprefix("argument ")

    for phrase, control in _PHRASES.items():
        text = text.replace(phrase, control)
    parts = _COMMAND.split(text)  # a whole command keeps its flags
    parts[::2] = [_FLAG.sub(title_of, part) for part in parts[::2]]
    return "".join(parts) + SEE_SETTINGS * any(in_settings)


@functools.cache
def _setting_titles() -> dict[str, str]:
    declared = (*declared_settings(Settings), *declared_settings(Choices))
    titles = {each.flag: each.title.partition(", ")[0] for each in declared if each.section}
    return titles | {
        "--rate": "Rate",
        "--unit": "Unit",
        "--channels": "Channels",
        "--stream": "Take as EMG",
        "--config": "Load…",
        "--out": "Output folder",
    }
