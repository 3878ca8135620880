"""Keeps other people's text from acting as a path or a formula."""

import hashlib
import re

_MAX_NAME_BYTES = 120
_FORBIDDEN_IN_NAMES = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*]')
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)


def safe_file_name(text: str) -> str:
    """One path component that is valid on every system.

    >>> safe_file_name("../x"), safe_file_name("NUL"), safe_file_name("Biceps µV")
    ('_x', '_NUL', 'Biceps µV')
    """
    name = _FORBIDDEN_IN_NAMES.sub("_", text).strip(". ") or "_"
    encoded = name.encode(errors="replace")
    if len(encoded) > _MAX_NAME_BYTES:
        start = encoded[: _MAX_NAME_BYTES - 9].decode(errors="ignore")
        name = f"{start}-{hashlib.sha256(encoded).hexdigest()[:8]}"
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name


def spreadsheet_text(text: str) -> str:
    """A table cell that a spreadsheet shows as text, and never computes.

    >>> spreadsheet_text("=1+1"), spreadsheet_text("biceps")
    ("'=1+1", 'biceps')
    """
    is_formula = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if is_formula else text
