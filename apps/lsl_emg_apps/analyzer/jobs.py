"""A file that is to be analysed, and what its analysis has to tell."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias


@dataclass(frozen=True)
class Job:
    """One with `args` has flags of its own, in place of the command's."""

    file: Path
    folder: Path
    title: str
    n_bytes: int
    args: argparse.Namespace | None = field(default=None, compare=False)


@dataclass(frozen=True, kw_only=True)
class News:
    """One thing that a job has to tell. `folder` is where a `result` was written."""

    share: float | None = None
    note: str = ""
    warning: str = ""
    error: str = ""
    exit_code: int = 0
    result: str = ""
    folder: Path | None = None
    is_last: bool = False


Tell: TypeAlias = Callable[[News], None]
