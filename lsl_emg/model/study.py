"""The words of a study: its factors, and what its sheet says of one recording."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

FACTORS = ("session", "condition", "side", "group")
LEFT, RIGHT = "left", "right"
# What a study writes into its results' folder, beside its page.
STUDY_TABLES = (
    *("study.csv", "groups.csv", "symmetry.csv", "reliability.csv", "left_out.csv", "curves.csv"),
    "study.xlsx",
)

_SIDES = {
    **dict.fromkeys(("l", "lt", "left", "links", "gauche", "izquierda"), LEFT),
    **dict.fromkeys(("r", "rt", "right", "rechts", "droite", "derecha"), RIGHT),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Entry:
    """One recording. `row` is counted as a spreadsheet does, and `file` is as the sheet has it.

    `factors` has the participant too. `sides` takes the place of the factor where a recording has
    muscles of both sides. `notes` are the user's own columns.
    """

    row: int
    file: str
    factors: Mapping[str, str]
    muscles: tuple[str, ...] = ()
    sides: tuple[str, ...] = ()
    notes: Mapping[str, str] = field(default_factory=dict)


def side_of(word: str) -> str | None:
    """
    >>> side_of("L"), side_of("Right"), side_of("dominant")
    ('left', 'right', None)
    """
    return _SIDES.get(unicodedata.normalize("NFKC", word).casefold().rstrip("."))


def split_side(muscle: str) -> tuple[str, str | None]:
    """A muscle's name without the word for its side, and that side.

    >>> split_side("Left biceps"), split_side("VL_R"), split_side("soleus (l)"), split_side("RF")
    (('biceps', 'left'), ('VL', 'right'), ('soleus', 'left'), ('RF', None))
    """
    for word in re.finditer(r"[^\W_]+", muscle):
        parts = (part.strip(" _-.():") for part in (muscle[: word.start()], muscle[word.end() :]))
        if (side := side_of(word[0])) and (rest := " ".join(filter(None, parts))):
            return rest, side
    return muscle, None
