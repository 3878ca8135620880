"""The files of one recording. Each time that its recorder is replaced, it goes on in a new one."""

import re
from pathlib import Path

_LATER_PART = re.compile(r"(.+)_part-([2-9]|[1-9][0-9]{1,5})")


def part_path(first: Path, number: int) -> Path:
    """
    >>> [part_path(Path("run.xdf"), number).name for number in (1, 2)]
    ['run.xdf', 'run_part-2.xdf']
    """
    return first if number == 1 else first.with_stem(f"{first.stem}_part-{number}")


def later_parts(first: Path) -> list[Path]:
    """In order. A recorder that failed as it started leaves a number out."""
    numbers = {
        int(match[2]): path
        for path in first.parent.iterdir()
        if (match := _LATER_PART.fullmatch(path.stem))
        if (match[1], path.suffix) == (first.stem, first.suffix)
    }
    return [numbers[number] for number in sorted(numbers)]
