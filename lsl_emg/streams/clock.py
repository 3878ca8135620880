"""This computer's LSL clock."""

from lsl_emg.streams.config import load_pylsl


def now_s() -> float:
    """The time on this computer's LSL clock, in seconds."""
    return load_pylsl().local_clock()
