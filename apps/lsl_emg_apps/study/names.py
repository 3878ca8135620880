"""What the names of a study's folders and files say of each recording: a guess, for a draft."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from lsl_emg.files.reading import recording_name
from lsl_emg.model.study import side_of

# A key and its value, as BIDS has them in sub-07.
_KEYED = (
    ("participant", r"(?:sub|participant|subject|subj)-(\w[\w-]*)"),
    ("session", r"(?:ses|session)-(\w[\w-]*)"),
    ("condition", r"(?:task|cond|condition)-(\w[\w.-]*)"),
    ("group", r"group-(\w+)"),
    ("side", r"side-(\w+)"),
    ("trial", r"(?:run|trial|rep|take)-?(\d+)"),
)
_WHOLE = (
    ("participant", r"(p|pp|vp|id|sub|subj|subject|participant|proband)\d+"),
    ("session", r"(ses|sess|session|day|visit|week|month)\d+"),
    ("session", r"pre|post|baseline|followup|retest|20\d\d-?[01]\d-?[0-3]\d"),
    ("group", r"controls?|patients?|healthy"),
    ("mvc", r"mvi?cs?0?\d?"),
    ("filler", r"emg|eeg|raw|data|runs|recordings?"),
)
_WORD_BEFORE_NUMBER = re.compile(
    r"(?<![a-z])(subject|subj|participant|proband|session|day|visit|week|month|run|trial|rep|take)"
    r"[_ ](?=\d)|(?<![a-z])(day|visit|week|month|p|s)-(?=\d)",
    re.IGNORECASE,
)
_PERCENT_OF_MVC = re.compile(r"(?<=[_ ][1-9]\d)[_ %]+(?=mvi?c)", re.IGNORECASE)  # a load, no test
_TIME_OF_SAVING = re.compile(r"[-_]?20\d{6}-\d{6}(-\d+)?")


@dataclass
class _Named:
    """`words` are those that say nothing known."""

    found: dict[str, str] = field(default_factory=dict)
    words: list[str] = field(default_factory=list)


def read_names(paths: Sequence[Path]) -> list[dict[str, str]]:
    """The factors of each path, which counts from the study's folder. An MVC has the key "mvc".

    >>> read_names([Path("P01/day1/hold_L.csv"), Path("P02/day2/curl_2.csv")])[0]
    {'participant': 'P01', 'session': 'day1', 'side': 'left', 'condition': 'hold'}
    """
    named = [_read(path) for path in paths]
    for each in named:  # S1 is a subject, unless there is one already
        if short := next((x for x in each.words if re.fullmatch(r"[sS]\d+", x)), None):
            key = "session" if "participant" in each.found else "participant"
            if each.found.setdefault(key, short) == short:
                each.words.remove(short)
    _guess_people([each for each in named if "participant" not in each.found])
    trials = [each for each in named if "mvc" not in each.found]
    common = _common_words(trials)
    for each in trials:
        # A small last number counts trials. A larger one is more often a load or a speed.
        if each.words and "trial" not in each.found and re.fullmatch(r"0*\d", each.words[-1]):
            each.words.pop()
        if words := [word for word in each.words if word not in common]:
            each.found.setdefault("condition", " ".join(words))
    return [each.found for each in named]


def _read(path: Path) -> _Named:
    named = _Named()
    for part in (*path.parent.parts, recording_name(path)):
        part = _WORD_BEFORE_NUMBER.sub(lambda m: m[1] or m[2], _TIME_OF_SAVING.sub("", part))
        for token in re.split(r"[_\s]+", _PERCENT_OF_MVC.sub("", part)):
            if not _take(token, named):
                words = [word for word in token.split("-") if word and not _take(word, named)]
                named.words += [word for word in words if word not in named.words]
    return named


def _take(token: str, named: _Named) -> bool:
    """Return whether it says something known."""
    keyed = [(key, m[1]) for key, form in _KEYED if (m := re.fullmatch(form, token, re.I))]
    whole = [(key, token) for key, form in _WHOLE if re.fullmatch(form, token, re.I)]
    sides = [("side", side)] if (side := side_of(token)) else []
    if not (meanings := keyed + whole + sides):
        return False
    key, value = meanings[0]
    key = "mvc" if re.match(r"mvi?c(?![1-9]\d)", value, re.I) else key
    # A second one of its kind, as in day1/pre, is left to tell the conditions apart.
    is_same = named.found.setdefault(key, value).casefold() == value.casefold()
    return is_same or key not in ("session", "group")


def _common_words(named: list[_Named]) -> set[str]:
    return set.intersection(*(set(each.words) for each in named)) if named else set()


def _guess_people(named: list[_Named]) -> None:
    """Where no word says so, the person is the first that differs between the files."""
    common = _common_words(named)
    firsts = [
        next((word for word in each.words if word not in common), "".join(each.words[:1]))
        for each in named
    ]
    split = [re.fullmatch(r"(\D+)(\d+)", word) for word in firsts]
    # In a1, a2, b1, c1, the letters are the people. In C1, C2, K1, they are rather groups.
    are_letters = len({match[1] for match in split if match}) > 2
    for each, word, match in zip(named, firsts, split, strict=True):
        each.found["participant"] = match[1] if match and are_letters else word
        each.words = [other for other in each.words if other != word]
