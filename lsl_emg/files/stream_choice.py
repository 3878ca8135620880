"""Applies the user's flags to a file of LSL streams."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lsl_emg.errors import InputError
from lsl_emg.files.tables.signals import Flags
from lsl_emg.model.channels.kinds import kind_of
from lsl_emg.model.channels.selection import choose_channels, find_pick, find_picks
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Recording, Signal, SignalInfo


def choose_streams(recording: Recording, flags: Flags) -> Recording:
    """The recording with its EMG streams first, each cut down to its EMG channels.

    If no stream has the type EMG, --channels makes EMG of the sampled streams that have them.
    """
    numeric = [
        signal
        for signal in recording.signals
        if not signal.info.is_text and DERIVED_FROM not in signal.info.metadata
    ]
    emg = [signal for signal in numeric if signal.info.type.strip().casefold() == "emg"]
    warnings = list(recording.warnings)
    if flags.streams:
        known = [signal.info.name for signal in numeric]
        for wanted in set(flags.streams) - set(known):
            raise InputError(f"{recording.path} has no stream {wanted!r}. {suggest(wanted, known)}")
        emg = [signal for signal in numeric if signal.info.name in flags.streams]
    if not emg and not flags.channels:
        emg = [signal for signal in numeric if _is_called_emg(signal.info)]
        warnings += [
            f"{signal.info.name} is taken as EMG by its name; its type is {signal.info.type!r}."
            for signal in emg
        ]
    names = [flags.channels] if isinstance(flags.channels, str) else flags.channels
    if names:
        sampled = [signal for signal in numeric if signal.info.rate_hz or flags.rate_hz]
        labelled = [s for s in sampled if any(re.search(r"[^\d-]", str(n)) for n in _own(names, s))]
        candidates = emg + [s for s in labelled if s not in emg] if emg or labelled else sampled
        emg = [signal for signal in candidates if _own(names, signal)]
        for name in names:
            if not any(_own([name], signal) for signal in emg):
                labels = [label for signal in candidates for label in signal.info.labels]
                find_picks(labels, [name], str(recording.path))
                emg = emg or candidates[:1]
    chosen, others = [], []
    for signal in recording.signals:
        if signal in emg and (signal.info.rate_hz or flags.rate_hz):
            chosen.append(_selected(signal, flags, names and (_own(names, signal) or names)))
        elif signal in emg:
            warnings.append(f"{signal.info.name} states no sampling rate. Give it with --rate HZ.")
            chosen.append(signal)
        elif signal in numeric and signal.info.type.casefold() == "emg":
            others.append(replace(signal, info=replace(signal.info, type="Misc")))
        else:
            others.append(signal)
    return replace(recording, signals=(*chosen, *others), warnings=tuple(warnings))


def _is_called_emg(info: SignalInfo) -> bool:
    kinds = kind_of(info.type), kind_of(info.name)
    return info.rate_hz > 0 and "EMG" in kinds and kinds[0] in (None, "EMG", "EEG")


def _own(names: Sequence[str | int], signal: Signal) -> list[str | int]:
    return [name for name in names if find_pick(signal.info.labels, name) is not None]


def _selected(signal: Signal, flags: Flags, names: Sequence[str | int] | None) -> Signal:
    choice = choose_channels(signal.info, rate_hz=flags.rate_hz, unit=flags.unit, channels=names)

    def chunks() -> Iterator[Chunk]:
        for chunk in signal.chunks():
            yield Chunk(choice.take(chunk.samples), chunk.times_s)

    return Signal(replace(choice.info, type="EMG"), signal.n_samples, chunks)
