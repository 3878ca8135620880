"""The names of what the window writes."""

import itertools
import time
from pathlib import Path


def dated_path(folder: Path, stem: str, suffix: str = "") -> Path:
    """One that is not taken yet."""
    name = f"{stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    endings = (f"-{count}" if count > 1 else "" for count in itertools.count(1))
    paths = (folder.absolute() / f"{name}{ending}{suffix}" for ending in endings)
    return next(path for path in paths if not path.exists())
