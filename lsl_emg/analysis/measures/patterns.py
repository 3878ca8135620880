"""Chooses markers by shell-style patterns."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

from lsl_emg.model.markers import list_counts

_MOST_SHOWN = 30


def matcher(patterns: Sequence[str]) -> Callable[[str], bool]:
    """Case counts, and blanks around a text do not. A text also matches itself, brackets and all.

    >>> [matcher(["go/*", "S[1]"])(text) for text in ("go/left ", "Go/left", "S[1]", "S1")]
    [True, False, True, True]
    """
    expression = re.compile("|".join(map(fnmatch.translate, patterns)) or "(?!)")
    return lambda text: text.strip() in patterns or bool(expression.match(text.strip()))


def unmatched(flag: str, patterns: Sequence[str], counts: Mapping[str, int]) -> str | None:
    """What to say if one of `patterns` matches none of the texts in `counts`."""
    if not (idle := [each for each in patterns if not any(map(matcher([each]), counts))]):
        return None
    cause = f"--{flag} {','.join(idle)!r} matches no marker."
    if not counts:
        return f"{cause} There are none at all. Give a table of them, or a stream, with --markers."
    shown = sorted(Counter(counts).most_common(_MOST_SHOWN))
    listed = list_counts(dict(shown), _MOST_SHOWN)
    more = f" and {len(counts) - len(shown)} other texts" * (len(counts) > len(shown))
    return f"{cause} There are: {listed}{more}. In a pattern, * stands for any text."
