"""What is known and said of a sender's timestamps, live and in files."""

from lsl_emg.model.signals import DERIVED_FROM, SignalInfo

# Key of `SignalInfo.metadata` under which a replay names its file.
REPLAY_OF = "replay_of"
CLOCK_REMEDY = "Make the sender stamp with LSL's local_clock(), or give no timestamps."
CLOCK_TOLERANCE_S = 5.0  # well above a sender's chunks and delays
UNIX_TIME_FROM_S = 1e9

_LONGEST_DELAY_S = 5.0


def is_unix_time(time_s: float) -> bool:
    """LSL's clock counts from a computer's start, and never gets this far."""
    return UNIX_TIME_FROM_S < time_s < 1e10


def is_live(info: SignalInfo) -> bool:
    """Whether samples are stamped about when they are sent, unlike findings and fast replays."""
    return DERIVED_FROM not in info.metadata and REPLAY_OF not in info.metadata


def judge_delay(name: str, declared_s: float) -> tuple[float, list[str]]:
    """How much of a sender's declared delay to take off its times, and what to tell the user."""
    if not declared_s:
        return 0.0, []
    if abs(declared_s) > _LONGEST_DELAY_S:
        return 0.0, [
            f"{name!r} declares a delay of {declared_s:g} s, which no device has, so its times "
            "are left as they are. Its offset_mean must be in seconds."
        ]
    return declared_s, [
        f"{name!r} declares a delay of {1000 * declared_s:g} ms (offset_mean), which is taken "
        "off its times."
    ]


def spell_duration(seconds: float) -> str:
    """
    >>> spell_duration(7.26), spell_duration(200_000)
    ('7.3 s', '2.3 days')
    """
    for unit, unit_s in (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("min", 60)):
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:,.1f} {unit}"
    return f"{seconds:.1f} s"
