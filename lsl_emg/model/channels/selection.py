"""Applies --rate, --unit and --channels to what a stream or a file says of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from lsl_emg.errors import InputError
from lsl_emg.model.channels.kinds import kind_of_type, names_a_muscle, split_unit
from lsl_emg.model.channels.rule import (
    Evidence,
    ask_for_channels,
    choose_emg,
    describe_choice,
    type_by_words,
)
from lsl_emg.model.channels.sample_patterns import LOWEST_EMG_RATE_HZ, Looks, rate_of_times
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import BIPOLAR, Channel, Chunk, SignalInfo


class MissingFlagError(InputError):
    """Only the user can tell the rate or the channels. A window can ask, and try again.

    For channels, `candidates` has the labels to offer and `suggested` the likeliest of them.
    """

    def __init__(
        self,
        message: str,
        flag: Literal["rate", "channels"] = "rate",
        candidates: Sequence[str] = (),
        suggested: Sequence[str] = (),
    ) -> None:
        super().__init__(message)
        self.flag = flag
        self.candidates = tuple(candidates)
        self.suggested = tuple(suggested)


@dataclass(frozen=True)
class Pick:
    """A channel's index and, in a bipolar pair, that of the channel which is subtracted."""

    index: int
    minus: int | None = None


@dataclass(frozen=True)
class Choice:
    """The EMG of a signal. `note` says what was taken and what was not, if any was not."""

    info: SignalInfo
    picks: tuple[Pick, ...]
    note: str = ""
    is_sure: bool = True  # nothing in the note is a guess

    def take(self, samples: NDArray[Any]) -> NDArray[Any]:
        """The chosen channels of a chunk's samples. It may be a view of them."""
        return take_picks(samples, self.picks)


def choose_channels(
    info: SignalInfo,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    channels: Sequence[str | int] | None = None,
    excerpt: Chunk | None = None,
) -> Choice:
    """The signal as it is to be analysed. `excerpt` is its start: see `excerpt_s`."""
    check_flags(rate_hz, unit)
    if info.is_text:
        raise InputError(f"{info.name} holds text, not a signal. Choose a stream of EMG samples.")
    notes = []
    if not (rate_hz := rate_hz or info.rate_hz):
        rate_hz = None if excerpt is None else rate_of_times(excerpt.times_s)
        if not rate_hz or rate_hz < LOWEST_EMG_RATE_HZ:
            why = f" Its {rate_hz:.3g} samples a second are too few for EMG." if rate_hz else ""
            raise MissingFlagError(
                f"{info.name} does not state its sampling rate. Give it with --rate HZ.{why}"
            )
        notes.append(
            f"It states no rate. Its timestamps give {rate_hz:.6g} Hz; --rate sets another."
        )
    if excerpt is not None:
        _refuse_envelope(info, excerpt)
    labels = distinct_labels(info.labels)
    labelled = [replace(c, label=label) for c, label in zip(info.channels, labels, strict=True)]
    if channels:
        picks, note, is_sure = find_picks(labels, channels, info.name), "", True
    else:
        picks, note, is_sure = _by_rule(replace(info, channels=tuple(labelled)), rate_hz, excerpt)
    chosen = replace(
        info, rate_hz=rate_hz, channels=tuple(picked_channel(labelled, p, unit) for p in picks)
    )
    if pairs := [x for x, pick in zip(chosen.labels, picks, strict=True) if pick.minus is not None]:
        metadata = {**info.metadata, BIPOLAR: "\n".join(pairs)}
        chosen = replace(chosen, sample_format="double64", metadata=metadata)
    note = " ".join([*notes, note]).strip()
    return Choice(chosen, tuple(picks), note and f"{info.name}: {note}", is_sure and not notes)


def excerpt_s(
    info: SignalInfo, *, rate_hz: float | None = None, channels: Sequence[str | int] | None = None
) -> float:
    """How much of a stream `choose_channels` should see. 0 if its description settles all."""
    if info.is_text:
        return 0.0
    is_open = any(
        type_by_words(c.label, c.unit, kind_of_type(c.type)) in (None, "Aux")
        and not names_a_muscle(c.label)
        for c in info.channels
    )
    is_open = is_open and len(info.channels) > 1 and not channels
    if not info.rate_hz:  # such senders push a second's samples at once
        return 4.0 if is_open or not rate_hz else 0.0
    return 0.25 if is_open else 0.0


def take_picks(samples: NDArray[Any], picks: Sequence[Pick]) -> NDArray[Any]:
    indices = [pick.index for pick in picks]
    if pairs := [(at, pick.minus) for at, pick in enumerate(picks) if pick.minus is not None]:
        taken = samples.take(indices, axis=1).astype(np.float64, copy=False)
        taken[:, [at for at, _ in pairs]] -= samples[:, [minus for _, minus in pairs]]
        return taken
    if indices == list(range(indices[0], indices[-1] + 1)):
        return samples[:, indices[0] : indices[-1] + 1]
    return samples.take(indices, axis=1)


def picked_channel(channels: Sequence[Channel], pick: Pick, unit: str | None) -> Channel:
    first = channels[pick.index]
    if pick.minus is None:
        return Channel(first.label, unit or first.unit)
    second = channels[pick.minus]
    if len({microvolts_per(each.unit) or each.unit for each in (first, second)}) > 1 and not unit:
        raise InputError(
            f"{first.label} is in {first.unit or 'no unit'} and {second.label} in "
            f"{second.unit or 'no unit'}, so they make no pair. Check --channels, or give --unit."
        )
    return Channel(f"{first.label}-{second.label}", unit or first.unit)


def find_picks(labels: Sequence[str], names: Sequence[str | int], where: str) -> list[Pick]:
    """What each name means, in the order given and without repeats."""
    picks = []
    for name in rejoined(labels, names):
        if (pick := find_pick(labels, name)) is None:
            raise InputError(
                f"{where} has no channel {name!r}. --channels takes labels, numbers from 1 to "
                f"{len(labels)}, and pairs such as A-B. {suggest(str(name), labels)}"
            )
        picks.append(pick)
    return list(dict.fromkeys(picks))


def rejoined(labels: Sequence[str], names: Sequence[str | int]) -> list[str | int]:
    """The names, with those made whole again that --channels cut at a label's own comma.

    >>> rejoined(["Biceps, left", "b"], ["Biceps", "left-b", "b"])
    ['Biceps,left-b', 'b']
    """
    rest: list[str | int] = [names] if isinstance(names, str) else list(names)
    most = 1 + 2 * max((label.count(",") for label in labels), default=0)
    whole = []
    while rest:
        runs = ((n, ",".join(map(str, rest[:n]))) for n in range(min(most, len(rest)), 1, -1))
        count, name = next(((n, x) for n, x in runs if find_pick(labels, x)), (1, rest[0]))
        whole.append(name)
        del rest[:count]
    return whole


def find_pick(labels: Sequence[str], name: str | int) -> Pick | None:
    """The channel of that name or, failing that, the pair.

    >>> find_pick(["a", "b", "a-b"], "a-b"), find_pick(["a", "b-1"], "b-1 - a")
    (Pick(index=2, minus=None), Pick(index=1, minus=0))
    """
    if (index := find_channel(labels, name)) is not None:
        return Pick(index)
    parts = str(name)[:400].replace("\u2212", "-").split("-")
    for cut in range(1, len(parts)):
        sides = ["-".join(side).strip() for side in (parts[:cut], parts[cut:])]
        if len({side.isdecimal() and side not in labels for side in sides}) > 1:
            continue  # "EMG-3" is a label that is not there, and not EMG minus the third
        index, minus = (find_channel(labels, side) for side in sides)
        if index is not None and minus is not None and index != minus:
            return Pick(index, minus)
    return None


def check_flags(rate_hz: float | None, unit: str | None) -> None:
    if rate_hz is not None and not (math.isfinite(rate_hz) and rate_hz > 0):
        raise InputError(f"The rate is {rate_hz}. Give --rate a number of Hz above 0.")
    if unit is not None and microvolts_per(unit) is None:
        raise InputError(f"{unit!r} is not a unit of voltage. Give --unit V, mV or uV.")


def find_channel(labels: Sequence[str], name: str | int) -> int | None:
    """The index of the channel with that label or, failing that, with that number from 1."""
    if isinstance(name, str):
        if name in labels:
            return labels.index(name)
        folded = [_folded(label) for label in distinct_labels(labels)]
        for each in (name, split_unit(name)[0], name.removeprefix("Voltage:")):
            if (spelling := _folded(each)) in folded:
                return folded.index(spelling)
    number = int(name) if str(name).isdecimal() and len(str(name)) < 9 else 0
    return number - 1 if 1 <= number <= len(labels) else None


def _folded(label: str) -> str:
    return ",".join(part.strip() for part in label.casefold().split(","))


def distinct_labels(labels: Sequence[str], *, by_position: bool = False) -> list[str]:
    """Results tell channels apart by label alone.

    Stored results go by these labels, so a stream's repeats keep the number of their position.

    >>> distinct_labels(["EMG", "", "EMG"]), distinct_labels(["EMG", "", "EMG"], by_position=True)
    (['EMG', 'ch2', 'EMG-2'], ['EMG', 'ch2', 'EMG_3'])
    """
    given = set(labels)
    distinct: dict[str, None] = {}
    for number, label in enumerate(labels, 1):
        stem = candidate = label or f"ch{number}"
        if by_position and label in distinct:
            stem = candidate = f"{label}_{number}"
        count = 1
        while candidate in distinct or (candidate != label and candidate in given):
            count += 1
            candidate = f"{candidate}_" if by_position else f"{stem}-{count}"
        distinct[candidate] = None
    return list(distinct)


def _by_rule(
    info: SignalInfo, rate_hz: float, excerpt: Chunk | None
) -> tuple[list[Pick], str, bool]:
    """The EMG channels, what there is to say of them, and whether that is beyond doubt."""
    columns = None if excerpt is None else excerpt.samples.T
    known = [
        Evidence(
            label=channel.label,
            unit=channel.unit,
            type=type_by_words(channel.label, channel.unit, kind_of_type(channel.type)),
            declared=kind_of_type(channel.type),
            rate_hz=rate_hz,
            is_named=channel.label != f"ch{index + 1}",
            looks=Looks(() if columns is None else [columns[index].astype(np.float64)]),
        )
        for index, channel in enumerate(info.channels)
    ]
    verdict = choose_emg(known)
    picks = [Pick(index) for index, channel in enumerate(known) if channel.type == "EMG"]
    if not picks:
        raise MissingFlagError(
            f"{info.name}: {ask_for_channels(known, verdict)}",
            "channels",
            info.labels,
            [channel.label for channel in verdict.likeliest],
        )
    if note := describe_choice(known):
        note += " No label or type says that it is EMG." * bool(verdict.unsure)
    return picks, note or " ".join(verdict.doubts()), not verdict.doubts()


def _refuse_envelope(info: SignalInfo, excerpt: Chunk) -> None:
    """The OpenBCI GUI's "EMG" goes from 0 to 1, once a frame, under the board's nominal rate."""
    if len(excerpt) < 5 or not 0 <= excerpt.samples.min() < excerpt.samples.max() <= 1:
        return
    step_s = float(np.median(np.diff(excerpt.times_s)))
    if step_s * info.rate_hz > 2 and step_s > 1 / (2 * LOWEST_EMG_RATE_HZ):
        raise InputError(
            f"{info.name} sends values from 0 to 1, {1 / step_s:.0f} times a second and not at "
            f"the {info.rate_hz:g} Hz that it states. That is an envelope, and no raw EMG. In the "
            "OpenBCI GUI, choose the data type TimeSeriesRaw."
        )
