"""Expected failures. Each message gives the cause and the remedy."""

import importlib
from types import ModuleType


class LslEmgError(Exception):
    """An expected failure of a device, a stream, a disk or the installation."""


class InputError(LslEmgError, ValueError):
    """A file, stream, setting or argument that cannot be used as it is."""


def import_optional(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import a library that comes with one of our extras, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise LslEmgError(
            f"{purpose} needs the library {module}, which did not load ({error}). "
            f'In the lsl_emg folder, run: pip install ".[{extra}]"'
        ) from error
