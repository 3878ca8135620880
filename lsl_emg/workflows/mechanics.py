"""Which force and displacement go with an EMG signal: its own file's, or a second file's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from lsl_emg.errors import InputError
from lsl_emg.files.reading import read_file
from lsl_emg.model.channels.selection import MissingFlagError
from lsl_emg.model.signals import MECHANICS_SUFFIX, Channel, Chunk, Recording, Signal
from lsl_emg.workflows.options import Options
from lsl_emg.workflows.time_span import time_range_s

_UNNAMED_COLUMNS = (Channel("force", None, "Force"), Channel("displacement", None, "Position"))
_LENGTH_TOLERANCE = 0.02


def own_mechanics(signal: Signal, emg: Sequence[Signal], recording: Recording) -> Signal | None:
    forces = _forces(recording)
    named = [each for each in forces if each.info.name == signal.info.name + MECHANICS_SUFFIX]
    # In a recording of several devices, one's mechanics are not another's.
    has_owner = {each.info.name + MECHANICS_SUFFIX for each in emg}
    free = [each for each in forces if each.info.name not in has_owner]
    return named[0] if named else free[0] if len(free) == 1 else None


def named_mechanics(
    options: Options, emg: Signal, recording: Recording, warnings: list[str]
) -> Signal:
    """The stream of `recording` that --mechanics names, or else the force in such a file."""
    for signal in recording.signals:
        if signal.info.name == options.mechanics and not signal.info.is_text:
            return signal
    path, has_times = Path(options.mechanics or ""), True
    try:
        second = read_file(path)
    except MissingFlagError as error:
        if error.flag != "rate":
            raise _no_force(path) from error
        second, has_times = read_file(path, rate_hz=emg.info.rate_hz), False
    force = _force_of(second, options.settings.mechanics.force_channel, warnings)
    if not has_times:
        warnings.append(
            f"{path.name} has no times, so it is taken to start with the EMG and to share its "
            f"{emg.info.rate_hz:g} Hz."
        )
        if abs(force.n_samples / emg.n_samples - 1) > _LENGTH_TOLERANCE:
            warnings[-1] += (
                f" But it has {force.n_samples} samples and the EMG {emg.n_samples}. If its rate "
                "is another, give it a column of times."
            )
    (first_s, last_s), (emg_first_s, emg_last_s) = time_range_s(force), time_range_s(emg)
    if has_times and first_s < emg_last_s and emg_first_s < last_s:
        return force
    if has_times:
        warnings.append(
            f"{path.name} starts at {first_s:.2f} s and the EMG at {emg_first_s:.2f} s, and they "
            "do not overlap. They are taken to have started together."
        )

    def shifted() -> Iterator[Chunk]:
        for chunk in force.chunks():
            yield Chunk(chunk.samples, chunk.times_s + (emg_first_s - first_s))

    return replace(force, chunks=shifted)


def _force_of(second: Recording, label: str | None, warnings: list[str]) -> Signal:
    numeric = [each for each in second.signals if each.n_samples and not each.info.is_text]
    if found := [each for each in numeric if label in each.info.labels] or _forces(second):
        warnings += [text for text in second.warnings if "EMG" not in text]
        return found[0]
    labels = [label for signal in numeric for label in signal.info.labels]
    is_unnamed = all(re.fullmatch(r"ch\d+", label) for label in labels)
    if not (len(numeric) == 1 and len(labels) <= len(_UNNAMED_COLUMNS) and is_unnamed):
        raise _no_force(second.path)
    channels = _UNNAMED_COLUMNS[: len(labels)]
    named = " and ".join(channel.label for channel in channels)
    warnings.append(f"{second.path.name} has no header, and is taken to hold {named}.")
    return replace(numeric[0], info=replace(numeric[0].info, type="Force", channels=channels))


def _no_force(path: Path) -> InputError:
    return InputError(
        f"{path} has no channel that is named as force, torque or displacement. Give it a header "
        "such as `time,force (N)`, or set force_channel under [mechanics]."
    )


def _forces(recording: Recording) -> list[Signal]:
    return [
        signal
        for signal in recording.signals
        if signal.info.type.casefold() in ("force", "torque")
        and signal.n_samples
        and not signal.info.is_text
    ]
