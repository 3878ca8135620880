"""Finds the EMG among a file's LSL streams, and applies the user's flags to it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.signals import MECHANICS, Flags, named_streams
from lsl_emg.model.channels.kinds import kind_of, kind_of_type, names_a_muscle
from lsl_emg.model.channels.rule import type_by_words
from lsl_emg.model.channels.sample_patterns import LOWEST_EMG_RATE_HZ, rate_of_times
from lsl_emg.model.channels.selection import (
    Choice,
    Pick,
    choose_channels,
    excerpt_s,
    find_pick,
    find_picks,
    rejoined,
)
from lsl_emg.model.markers import is_markers
from lsl_emg.model.signals import (
    DERIVED_FROM,
    MECHANICS_SUFFIX,
    Chunk,
    Recording,
    Signal,
    SignalInfo,
)

_EXCERPT_VALUES = 1 << 19
_N_TIMES_FOR_RATE = 1 << 18


def choose_streams(recording: Recording, flags: Flags) -> Recording:
    """The recording with its EMG streams first, each cut down to its EMG channels.

    A stream's other channels follow as a signal of their own.
    """
    warnings = list(recording.warnings)
    notes: list[str] = []
    labels = [label for signal in recording.signals for label in signal.info.labels]
    names = rejoined(labels, flags.channels or ())
    sampled = [
        signal
        for signal in recording.signals
        if not is_markers(signal.info) and DERIVED_FROM not in signal.info.metadata
    ]
    emg = _wanted(recording, sampled, flags.streams, names, warnings)
    rated = _that_rate_means(emg, flags.rate_hz)
    has_force = any(signal.info.type in MECHANICS for signal in sampled)
    chosen: list[Signal] = []
    rest: list[Signal] = []
    refused: dict[Signal, InputError] = {}
    for signal in emg:
        try:
            rate_hz = flags.rate_hz if signal in rated else None
            choice = _choose(signal, rate_hz, flags.unit, names and _own(names, signal), warnings)
        except InputError as error:
            if names and signal.info.rate_hz:
                raise
            refused[signal] = error
            continue
        chosen.append(_taken(signal, replace(choice, info=replace(choice.info, type="EMG"))))
        rest += _left_out(signal, choice, may_be_mechanics=not has_force)
        (notes if choice.is_sure else warnings).append(choice.note)
    warnings += [str(error) for error in refused.values()]
    # With nothing else to analyse, whoever tries is told again what is missing.
    chosen = chosen or [s for s in refused if not (s.info.rate_hz or flags.rate_hz)]
    unwanted = {s.info.name for s in sampled if s.info.is_emg and s not in chosen}
    unwanted |= {name + MECHANICS_SUFFIX for name in unwanted - {s.info.name for s in chosen}}
    others = [
        replace(signal, info=replace(signal.info, type="Misc"))
        if signal.info.name in unwanted and (signal.info.type in MECHANICS or signal.info.is_emg)
        else signal
        for signal in recording.signals
        if signal not in chosen and (signal not in emg or signal in refused)
    ]
    passed_over = [s for s in sampled if s not in emg and s.info.type not in MECHANICS]
    if passed_over and not flags.streams:
        shown = ", ".join(f"{s.info.name} ({s.info.type or 'no type'})" for s in passed_over[:8])
        is_doubtful = not chosen or any(_has_muscles(signal.info) for signal in passed_over)
        sentence = f"Streams not taken as EMG: {shown}. --stream NAME takes one."
        (warnings if is_doubtful else notes).append(sentence)
    return replace(
        recording,
        signals=(*chosen, *others, *rest),
        warnings=tuple(filter(None, warnings)),
        notes=tuple(filter(None, notes)),
    )


def _wanted(
    recording: Recording,
    sampled: list[Signal],
    streams: Sequence[str] | None,
    names: Sequence[str | int] | None,
    warnings: list[str],
) -> list[Signal]:
    emg = [signal for signal in sampled if signal.info.is_emg]
    if streams:
        wanted = named_streams([s.info.name for s in recording.signals], streams, recording.path)
        sampled = [signal for signal in sampled if signal.info.name in wanted]
        emg = [s for s in sampled if s.info.type not in MECHANICS] or sampled
    elif not emg and not names:
        emg = [signal for signal in sampled if _is_called_emg(signal.info)]
        warnings += [
            f"{signal.info.name} is taken as EMG by its name; its type is {signal.info.type!r}."
            for signal in emg
        ]
        emg = emg or [signal for signal in sampled if _has_muscles(signal.info)]
        emg = emg or [signal for signal in sampled if _has_spare_inputs(signal.info)]
    if not names:
        return emg
    labelled = [s for s in sampled if any(re.search(r"[^\d-]", str(n)) for n in _own(names, s))]
    candidates = list(dict.fromkeys(emg + labelled)) or sampled
    emg = [signal for signal in candidates if _own(names, signal)]
    for name in names:
        if not any(_own([name], signal) for signal in emg):
            labels = [label for signal in candidates for label in signal.info.labels]
            find_picks(labels, [name], str(recording.path))
            raise InputError(f"No one stream of {recording.path} has {name!r}. Check --channels.")
    return emg


def _that_rate_means(emg: list[Signal], rate_hz: float | None) -> list[Signal]:
    """The streams that state no rate or, if all do, all of them, provided that they agree."""
    unrated = [signal for signal in emg if not signal.info.rate_hz]
    if rate_hz and not unrated and len({signal.info.rate_hz for signal in emg}) > 1:
        rates = ", ".join(f"{s.info.name} at {s.info.rate_hz:g} Hz" for s in emg[:8])
        raise InputError(f"--rate could mean any of {rates}. Name one with --stream.")
    return unrated or emg


def _choose(
    signal: Signal,
    rate_hz: float | None,
    unit: str | None,
    names: Sequence[str | int] | None,
    warnings: list[str],
) -> Choice:
    info = signal.info
    if rate_hz and info.rate_hz and abs(rate_hz / info.rate_hz - 1) > 0.02:
        warnings.append(f"{info.name} states {info.rate_hz:g} Hz; --rate {rate_hz:g} is used.")
    if not (rate_hz or info.rate_hz):
        rate_hz = rate_of_times(_start(signal, _N_TIMES_FOR_RATE, n_channels=0).times_s)
        if rate_hz and rate_hz >= LOWEST_EMG_RATE_HZ:
            warnings.append(
                f"{info.name} states no sampling rate. Its timestamps give {rate_hz:.6g} Hz, "
                "which is used. If that is wrong, use --rate."
            )
        else:
            rate_hz = None
    excerpt = None
    if excerpt_s(info, rate_hz=rate_hz, channels=names):
        excerpt = _start(signal, _EXCERPT_VALUES // len(info.channels), len(info.channels))
    return choose_channels(info, rate_hz=rate_hz, unit=unit, channels=names, excerpt=excerpt)


def _start(signal: Signal, n_samples: int, n_channels: int) -> Chunk:
    samples, times_s = [np.zeros((0, n_channels), np.float32)], [np.zeros(0)]
    for chunk in signal.chunks():
        samples.append(chunk.samples[:n_samples, :n_channels].copy())
        times_s.append(chunk.times_s[:n_samples])
        if (n_samples := n_samples - len(chunk)) <= 0:
            break
    return Chunk(np.concatenate(samples), np.concatenate(times_s))


def _left_out(signal: Signal, choice: Choice, *, may_be_mechanics: bool) -> list[Signal]:
    taken = {pick.index for pick in choice.picks if pick.minus is None}
    groups: dict[bool, dict[Pick, str]] = {}
    for index, channel in enumerate(signal.info.channels):
        if index not in taken:
            kind = type_by_words(channel.label, channel.unit, kind_of_type(channel.type))
            kind = "Misc" if kind in (None, "EMG") else str(kind)
            groups.setdefault(may_be_mechanics and kind in MECHANICS, {})[Pick(index)] = kind
    signals = []
    for is_mechanics, kinds in groups.items():
        info = replace(
            choice.info,
            name=signal.info.name + (MECHANICS_SUFFIX if is_mechanics else "-Other"),
            type="Force" if is_mechanics else "Misc",
            source_id="",
            sample_format=signal.info.sample_format,
            channels=tuple(replace(signal.info.channels[p.index], type=kinds[p]) for p in kinds),
        )
        signals.append(_taken(signal, Choice(info, tuple(kinds))))
    return signals


def _taken(signal: Signal, choice: Choice) -> Signal:
    def chunks() -> Iterator[Chunk]:
        for chunk in signal.chunks():
            yield Chunk(choice.take(chunk.samples), chunk.times_s)

    return Signal(choice.info, signal.n_samples, chunks)


def _is_called_emg(info: SignalInfo) -> bool:
    kinds = kind_of(info.type), kind_of(info.name)
    return "EMG" in kinds and kinds[0] in (None, "EMG", "EEG")


def _has_muscles(info: SignalInfo) -> bool:
    """Whether an amplifier's stream of another type has channels that are called EMG."""
    has_own_types = len({channel.type for channel in info.channels}) > 1
    return kind_of(info.type) in (None, "EEG", "Aux") and any(
        (kind := kind_of(channel.label, channel.unit)) == "EMG"
        or (kind in (None, "Aux") and names_a_muscle(channel.label))
        or (has_own_types and channel.type.casefold() == "emg")
        for channel in info.channels
    )


def _has_spare_inputs(info: SignalInfo) -> bool:
    kinds = (
        kind for each in info.channels for kind in (kind_of(each.label), kind_of_type(each.type))
    )
    return kind_of(info.type) == "EEG" and "Aux" in kinds


def _own(names: Sequence[str | int], signal: Signal) -> list[str | int]:
    return [name for name in names if find_pick(signal.info.labels, name) is not None]
