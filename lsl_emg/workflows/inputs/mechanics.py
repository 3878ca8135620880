"""Which force and displacement go with an EMG signal: its own file's, or a second file's."""

import os
from collections.abc import Sequence
from pathlib import Path

from lsl_emg.files.reading import read_file
from lsl_emg.model.signals import MECHANICS_SUFFIX, Recording, Signal


def own_mechanics(signal: Signal, emg: Sequence[Signal], recording: Recording) -> Signal | None:
    forces = _forces(recording)
    named = [each for each in forces if each.info.name == signal.info.name + MECHANICS_SUFFIX]
    # In a recording of several devices, one's mechanics are not another's.
    has_owner = {each.info.name + MECHANICS_SUFFIX for each in emg}
    free = [each for each in forces if each.info.name not in has_owner]
    return named[0] if named else free[0] if len(free) == 1 else None


def named_mechanics(
    name: str | os.PathLike[str], recording: Recording, rate_hz: float, warnings: list[str]
) -> Signal:
    """The stream of `recording` with that name, or else the force in the file of that name."""
    for signal in recording.signals:
        if signal.info.name == name and not signal.info.is_text:
            return signal
    second = read_file(Path(name))
    return _forces(second)[0]


def _forces(recording: Recording) -> list[Signal]:
    return [
        signal
        for signal in recording.signals
        if signal.info.type.casefold() in ("force", "torque")
        and signal.n_samples
        and not signal.info.is_text
    ]
