"""Opens a file, or finds out what must be asked first."""

import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from lsl_emg.files.reading import read_file
from lsl_emg.model.channels.selection import MissingFlagError
from lsl_emg.model.channels.units import has_arbitrary_units
from lsl_emg.model.markers import is_markers
from lsl_emg.model.signals import DERIVED_FROM, Recording, Signal
from lsl_emg.workflows.choices import Choices
from lsl_emg.workflows.given_bursts import load_bursts
from lsl_emg_apps.failures import explain

Asking = Literal["never", "if needed", "always"]

_ANY_RATE_HZ = 1000.0


@dataclass(frozen=True, kw_only=True)
class Questions:
    """What the file says by itself; None where it is silent.

    `suggested` are the labels that look like EMG, and `chosen` those that `choices` name.
    """

    path: Path
    choices: Choices
    rate_hz: float | None
    unit: str | None
    labels: tuple[str, ...]
    suggested: tuple[str, ...]
    chosen: tuple[str, ...] = ()
    must_choose: bool = False


def open_file(path: Path, choices: Choices, asking: Asking) -> Recording | Questions:
    if asking == "always":
        return _survey(path, choices)
    try:
        recording = _read(path, choices)
    except MissingFlagError:
        if asking == "never":
            raise
        return _survey(path, choices)
    emg = emg_of(recording)
    is_unclear = any(has_arbitrary_units(signal.info) for signal in emg) or not emg
    if asking == "if needed" and is_unclear and _labels(recording):
        is_plain = not any(choices.described.values())
        return _survey(path, choices, recording if is_plain else None)
    if choices.bursts:
        # A faulty table is refused before anything is shown.
        load_bursts(choices.bursts, emg, choices.settings.latency_ms)
    return recording


def emg_of(recording: Recording) -> list[Signal]:
    signals = (each for each in recording.signals if each.n_samples and each.info.rate_hz)
    return [each for each in signals if each.info.is_emg]


class Opening:
    """`open_file` in a thread, since a long text file takes seconds. An error is a text."""

    def __init__(self, path: Path, choices: Choices, asking: Asking) -> None:
        self.path, self.choices = path, choices
        self.outcome: Recording | Questions | str | None = None
        threading.Thread(target=self._open, args=(asking,), daemon=True).start()

    def _open(self, asking: Asking) -> None:
        try:
            self.outcome = open_file(self.path, self.choices, asking)
        except Exception as error:
            self.outcome = explain(error)[0]


def _read(path: Path, choices: Choices) -> Recording:
    return read_file(path, **choices.described, streams=choices.stream)


def _survey(path: Path, choices: Choices, recording: Recording | None = None) -> Questions:
    """Read it with no more answers than it takes to see all its channels."""
    trial, refusal = Choices(stream=choices.stream), None
    while recording is None:
        try:
            recording = _read(path, trial)
        except MissingFlagError as error:
            if error.flag == "rate" and trial.rate is None:
                trial = replace(trial, rate=choices.rate or _ANY_RATE_HZ)
            elif error.flag == "channels" and refusal is None:
                refusal = error
                trial = replace(trial, channels=error.suggested or error.candidates[:1])
            else:
                raise
    emg = emg_of(recording)
    is_unit_known = emg and not any(has_arbitrary_units(signal.info) for signal in emg)
    named = choices.channels and _read(path, replace(choices, rate=choices.rate or trial.rate))
    rates_hz = [each.info.rate_hz for each in emg or recording.signals if each.info.rate_hz]
    return Questions(
        path=path,
        choices=choices,
        rate_hz=rates_hz[0] if rates_hz and trial.rate is None else None,
        unit=emg[0].info.channels[0].unit if is_unit_known else None,
        labels=refusal.candidates if refusal else _labels(recording),
        suggested=refusal.suggested if refusal else _emg_labels(recording),
        chosen=_emg_labels(named) if named else (),
        must_choose=refusal is not None,
    )


def _emg_labels(recording: Recording) -> tuple[str, ...]:
    return tuple(dict.fromkeys(label for each in emg_of(recording) for label in each.info.labels))


def _labels(recording: Recording) -> tuple[str, ...]:
    infos = (each.info for each in recording.signals if DERIVED_FROM not in each.info.metadata)
    sampled = (info for info in infos if not is_markers(info))
    return tuple(dict.fromkeys(label for info in sampled for label in info.labels))
