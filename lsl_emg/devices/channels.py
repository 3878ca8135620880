"""A device's channels, numbered from 1 as on its case."""

from collections.abc import Sequence

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Channel

ALL_EIGHT = tuple(range(1, 9))
_EIGHT_LABELS = tuple(f"EMG{number}" for number in ALL_EIGHT)


def parse_channel_numbers(
    names: Sequence[str] | None, labels: Sequence[str] = _EIGHT_LABELS
) -> tuple[int, ...]:
    """The channels named by number or label, in the device's order. None is all.

    >>> parse_channel_numbers(["5", "EMG2"]), parse_channel_numbers(["Right"], ["left", "right"])
    ((2, 5), (2,))
    """
    numbers = range(1, len(labels) + 1)
    if names is None:
        return tuple(numbers)
    known = {label.lower(): number for number, label in enumerate(labels, start=1)}
    known |= {str(number): number for number in numbers}
    for name in names:
        if name.lower() not in known:
            raise InputError(
                f"There is no channel {name!r}. Choose from 1 to {len(labels)}, with commas "
                "between several."
            )
    return tuple(sorted({known[name.lower()] for name in names}))


def emg_channels(numbers: Sequence[int]) -> tuple[Channel, ...]:
    return tuple(Channel(f"EMG{number}", "uV") for number in numbers)
