"""Small helpers for sentences."""

from collections.abc import Sequence


def count_of(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def listing(words: Sequence[str], joint: str = "and") -> str:
    """
    >>> listing(["a"]), listing(["a", "b", "c"], "or")
    ('a', 'a, b or c')
    """
    return f" {joint} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def some_of(labels: Sequence[str]) -> str:
    """
    >>> some_of("abcdef")
    'a, b, c, d and 2 more'
    """
    return ", ".join(labels[:4]) + f" and {len(labels) - 4} more" * (len(labels) > 4)


def to_be_added(what: str) -> str:
    """Marks what a methods paragraph needs and only its user knows."""
    return f"[To add: {what}.]"


def force_name(unit: str | None) -> str:
    return "Torque" if unit == "N·m" else "Force"
