"""Applies --rate, --unit and --channels to what a stream or a file says of itself."""

import math
from collections.abc import Sequence
from dataclasses import replace

from lsl_emg.errors import InputError
from lsl_emg.model.channels.kinds import kind_of, split_unit
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Channel, SignalInfo


def select_channels(
    info: SignalInfo,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str | int] | None = None,
) -> tuple[SignalInfo, list[int]]:
    """The signal as it is to be analysed, and the index of each of its channels in `info`.

    Without `channels`, counters, triggers and the like are left out.
    """
    check_flags(rate_hz, unit)
    if info.is_text:
        raise InputError(f"{info.name} holds text, not a signal. Choose a stream of EMG samples.")
    if not (rate_hz or info.rate_hz > 0):
        raise InputError(f"{info.name} does not state its sampling rate. Give it with --rate HZ.")
    indices = (
        find_channels(info.labels, channels, info.name) if channels else _emg_indices(info.channels)
    )
    labels = distinct_labels(info.labels)
    chosen = tuple(Channel(labels[i], unit or info.channels[i].unit) for i in indices)
    return replace(info, rate_hz=rate_hz or info.rate_hz, channels=chosen), indices


def check_flags(rate_hz: float | None, unit: str | None) -> None:
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"The rate is {rate_hz}. Give --rate a number of Hz above 0.")
    if unit is not None and microvolts_per(unit) is None:
        raise InputError(f"{unit!r} is not a unit of voltage. Give --unit V, mV or uV.")


def find_channels(labels: Sequence[str], names: Sequence[str | int], where: str) -> list[int]:
    """The index of each name, in the order given and without repeats."""
    indices = []
    for name in [names] if isinstance(names, str) else names:
        index = find_channel(labels, name)
        if index is None:
            raise InputError(
                f"{where} has no channel {name!r}. --channels takes labels, or numbers from 1 to "
                f"{len(labels)}. {suggest(str(name), labels)}"
            )
        indices.append(index)
    return list(dict.fromkeys(indices))


def find_channel(labels: Sequence[str], name: str | int) -> int | None:
    """The index of the channel with that label or, failing that, with that number from 1."""
    if isinstance(name, str):
        if name in labels:
            return labels.index(name)
        folded = [label.strip().casefold() for label in distinct_labels(labels)]
        for spelling in (name.strip().casefold(), split_unit(name)[0].casefold()):
            if spelling in folded:
                return folded.index(spelling)
    number = int(name) if str(name).isdecimal() and len(str(name)) < 9 else 0
    return number - 1 if 1 <= number <= len(labels) else None


def distinct_labels(labels: Sequence[str]) -> list[str]:
    """Results tell channels apart by label alone.

    >>> distinct_labels(["EMG", "EMG", ""])
    ['EMG', 'EMG-2', 'ch3']
    """
    given = set(labels)
    distinct: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        stem = candidate = label or f"ch{number}"
        count = 1
        while candidate in distinct or (candidate != label and candidate in given):
            count += 1
            candidate = f"{stem}-{count}"
        distinct[candidate] = None
    return list(distinct)


def _emg_indices(channels: Sequence[Channel]) -> list[int]:
    kinds = [kind_of(channel.label, channel.unit) for channel in channels]
    declared = [kind_of(channel.type) for channel in channels]
    # Some outlets give every channel the stream's type, and some amplifiers call all inputs EEG.
    for allowed in ((None, "EMG"), (None, "EMG", "EEG")):
        indices = [i for i, kind in enumerate(kinds) if kind in allowed and declared[i] in allowed]
        if indices:
            return indices
    return [i for i, kind in enumerate(kinds) if kind == "EMG"] or list(range(len(channels)))
