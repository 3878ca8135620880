"""Turns an exception into the one message and the exit status that the user gets."""

import traceback
from pathlib import Path

from lsl_emg.errors import InputError, LslEmgError


def explain(error: Exception) -> tuple[str, int]:
    if isinstance(error, LslEmgError):
        return str(error), 2 if isinstance(error, InputError) else 1
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its rights, free space, and that no other program holds it."
        return f"{where}{error.strerror or error}. {remedy}", 1
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    return f"Unexpected {type(error).__name__}{place}: {error}. Please report this as a bug.", 1
