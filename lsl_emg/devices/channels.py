"""The channels of an eight-channel device, numbered from 1 as on its case."""

from collections.abc import Sequence

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Channel

ALL_EIGHT = tuple(range(1, 9))


def parse_channel_numbers(names: Sequence[str] | None) -> tuple[int, ...]:
    """The channels named by number or label, in the device's order. None is all.

    >>> parse_channel_numbers(["5", "EMG2"])
    (2, 5)
    """
    if names is None:
        return ALL_EIGHT
    known = {f"{prefix}{number}": number for number in ALL_EIGHT for prefix in ("", "emg")}
    for name in names:
        if name.lower() not in known:
            raise InputError(f"There is no channel {name!r}. Choose from 1 to 8, as in 1,2,5.")
    return tuple(sorted({known[name.lower()] for name in names}))


def emg_channels(numbers: Sequence[int]) -> tuple[Channel, ...]:
    return tuple(Channel(f"EMG{number}", "uV") for number in numbers)
