"""The names of what the window writes."""

import itertools
import os
import time
from pathlib import Path


def dated_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """One that is not taken yet."""
    name = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    endings = (f"-{count}" if count > 1 else "" for count in itertools.count(1))
    paths = (folder.absolute() / f"{name}{ending}{suffix}" for ending in endings)
    return next(path for path in paths if not os.path.lexists(path))


def numbered_path(folder: Path, stem: str, ending: str) -> Path:
    """One that is not taken yet. From the second on, it has the run's number, as in BIDS."""
    runs = (f"_run-{count}" if count > 1 else "" for count in itertools.count(1))
    paths = (folder.absolute() / f"{stem}{run}{ending}" for run in runs)
    return next(path for path in paths if not os.path.lexists(path))
