"""Numbers, as the window words them."""

import math

NOTHING = "–"


def clock_text(duration_s: float) -> str:
    """
    >>> clock_text(75.4), clock_text(3675), clock_text(math.nan)
    ('1:15', '1:01:15', '–')
    """
    if not math.isfinite(duration_s):
        return NOTHING
    minutes, seconds = divmod(max(0, round(duration_s)), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def size_text(n_bytes: int) -> str:
    """
    >>> size_text(52_000), size_text(1_250_000_000)
    ('0.1 MB', '1.25 GB')
    """
    return f"{n_bytes / 1e6:.1f} MB" if n_bytes < 1e9 else f"{n_bytes / 1e9:.2f} GB"


def amount_text(value: float, unit: str = "") -> str:
    """
    >>> amount_text(1234.56, "µV"), amount_text(0.012345), amount_text(math.nan, "Hz")
    ('1235 µV', '0.0123', '–')
    """
    if not math.isfinite(value):
        return NOTHING
    return f"{value:{'.0f' if 100 <= abs(value) < 1e9 else '.3g'}} {unit}".strip()
