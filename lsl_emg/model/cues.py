"""The texts of the pacer's cues and of a task's end, and what they ask of the subject."""

import re

PACER_NAME = "Pacer"

COUNT = "count"  # count/<seconds left>, before each set
SQUEEZE, RELEASE, REST = "squeeze", "release", "rest"  # <phase>/<repetition of the whole run>
HOLD = "hold"  # hold/<n>, until `pause` or `end`
GESTURE = "gesture"  # gesture/<name>, until `rest`; with no number, so that trials share a text
SET, PAUSE = "set", "pause"  # set/<k> starts a set, and pause/<k> the rest after it
END = "end"
INTERRUPTED = "interrupted"  # interrupted/<seconds since the cues broke off>, after a restart

TASK_SUFFIX = "-Task"  # after a source's name, the stream of these two
FAILURE_NEAR, TASK_FAILURE = "failure_near", "task_failure"  # task_failure/<reason>
WATCH_SUFFIX = "-Watch"  # the stream that says whether a task failure would be found
HAS_WATCH = "has_watch_stream"  # in the description of a -Task stream that has one beside it
SET_ENDING_REST_S = 20.0  # where no cue says so, a rest this long ends a set

GESTURE_PATTERN = f"{GESTURE}/*"


def asks_for_work(text: str) -> bool | None:
    """True if this cue sets the subject to a task that they can fail, False if it lets them off.

    None if it changes nothing, or is no cue. A gesture is no such task.

    >>> [asks_for_work(text) for text in ("squeeze/4", "rest/4", "pause/1", "end", "hold on")]
    [True, None, False, False, None]
    """
    kind, _, detail = text.partition("/")
    if text == END or (kind == GESTURE and detail) or interrupted_for_s(text) is not None:
        return False
    if detail.isdecimal() and kind in (SQUEEZE, HOLD, COUNT, PAUSE):
        return kind in (SQUEEZE, HOLD)
    return None


def interrupted_for_s(text: str) -> float | None:
    """
    >>> interrupted_for_s("interrupted/7.5"), interrupted_for_s("interrupted/twice")
    (7.5, None)
    """
    match = re.fullmatch(rf"{INTERRUPTED}/([0-9]{{1,6}}\.[0-9])", text)
    return float(match[1]) if match else None
