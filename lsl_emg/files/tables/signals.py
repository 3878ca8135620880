"""Turns a file's tables into signals: one for each kind of content and time axis."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.roles import Role, column_lengths, find_roles
from lsl_emg.files.tables.table import Table
from lsl_emg.files.tables.time_axis import TimeAxis, settle_axis
from lsl_emg.model.channels.kinds import seconds_per
from lsl_emg.model.channels.rule import ask_for_channels, choose_emg, describe_choice
from lsl_emg.model.channels.sample_patterns import LOWEST_EMG_RATE_HZ
from lsl_emg.model.channels.selection import (
    MissingFlagError,
    Pick,
    distinct_labels,
    find_picks,
    picked_channel,
    take_picks,
)
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import BIPOLAR, Channel, Chunk, Signal, SignalInfo

_MAX_RATE_HZ = 1e7
MECHANICS = ("Force", "Torque", "Position", "Pressure")
_AXES = ("Time", "Counter")
_THESIS_UNITS = {"Force": "kg", "Position": "cm", "EMG": "uV"}
_THESIS_RATE_HZ = 1000.0
_Clock = tuple[Role | None, float | None]  # a channel's column of times, and its stated rate


@dataclass(frozen=True)
class Flags:
    """What the user says of a file."""

    rate_hz: float | None = None
    unit: str | None = None
    channels: Sequence[str | int] | None = None
    streams: Sequence[str] | None = None


@dataclass
class _Group:
    type: str
    axis: TimeAxis
    roles: list[Role]


def make_signals(
    tables: Sequence[Table], name: str, flags: Flags, warnings: list[str], notes: list[str]
) -> list[Signal]:
    """The signals, EMG ones first. Doubts are added to `warnings`, and the choice to `notes`."""
    roles_by_table = [find_roles(table, i) for i, table in enumerate(tables) if table.columns]
    for roles in roles_by_table:
        _label(roles)
    channels = [role for roles in roles_by_table for role in roles if role.type not in _AXES]
    if not channels:
        raise InputError("it holds no samples. Check that the export or the recording finished.")
    candidates = _of_streams(channels, name, flags.streams) if flags.streams else channels
    verdict = choose_emg(candidates)
    if flags.channels:
        parts = {role.part for role in candidates}
        _apply_choice([x for x in roles_by_table if x and x[0].part in parts], flags.channels)
    elif any(role.type == "EMG" for role in channels):
        warnings += verdict.doubts()
        counters = [
            replace(role, label=role.label or f"column {role.index + 1}")
            for roles in roles_by_table
            for role in roles
            if role.type == "Counter"
        ]
        notes += filter(None, [describe_choice([*channels, *counters])])
    else:
        warnings.append(ask_for_channels(candidates, verdict))
    groups = [group for roles in roles_by_table for group in _group(roles, flags, warnings)]
    if not groups:
        raise _unknown_rate()
    groups.sort(key=lambda group: (group.type != "EMG", group.type != "Force"))
    n_emg = sum(group.type == "EMG" for group in groups)
    names = distinct_labels([_name(name, group, n_emg) for group in groups])
    return [_signal(*pair, flags, warnings) for pair in zip(groups, names, strict=True)]


def named_streams(known: Sequence[str], names: Sequence[str], where: object) -> set[str]:
    """The names that --stream gives, all of which must be known."""
    for name in (wanted := [names] if isinstance(names, str) else names):
        if name not in known:
            raise InputError(f"{where} has no stream {name!r}. {suggest(name, known)}")
    return set(wanted)


def _of_streams(channels: list[Role], name: str, streams: Sequence[str]) -> list[Role]:
    """Those of the sheets or groups that --stream names, with the file's name or without."""
    parts = list(dict.fromkeys(role.table.name for role in channels if role.table.name))
    known = [*(f"{name}-{part}" for part in parts), *parts, name]
    wanted = named_streams(known, streams, "it")
    chosen = []
    for role in channels:
        if wanted & {name, role.table.name, f"{name}-{role.table.name}"}:
            chosen.append(role)
        elif role.type in (None, "EMG"):
            role.type = "Misc"
    return chosen


def _label(roles: list[Role]) -> None:
    channels = [role for role in roles if role.type not in _AXES]
    counts = Counter(role.label for role in channels)
    labels = [
        f"{role.column.group}: {role.label}"
        if role.label and role.column.group and counts[role.label] > 1
        else role.label
        for role in channels
    ]
    for role, label in zip(channels, distinct_labels(labels), strict=True):
        role.label = label


def _apply_choice(roles_by_table: list[list[Role]], names: Sequence[str | int]) -> None:
    """Make EMG of the named channels alone, in every table that has their labels."""
    channels = [role for roles in roles_by_table for role in roles if role.type not in _AXES]
    if any(role.column.label for role in channels):
        channels = sorted(channels, key=lambda role: role.type != "EMG")
    named_axes = [r for roles in roles_by_table for r in roles if r.type in _AXES and r.label]
    labels = list(dict.fromkeys(role.label for role in channels + named_axes))
    n_channels = len({role.label for role in channels})
    for name in names:
        if (
            str(name).isdecimal()
            and str(name) not in labels
            and n_channels < int(name) <= len(labels)
        ):
            numbered = ", ".join(
                f"{k} {label}" for k, label in enumerate(labels[:n_channels][:12], 1)
            )
            raise InputError(f"time columns have no number. For --channels, it has: {numbered}.")
    chosen = []
    for pick in find_picks(labels, names, "it"):
        if pick.minus is None:
            chosen.append(labels[pick.index])
        else:
            chosen.append(_add_pair(roles_by_table, labels[pick.index], labels[pick.minus]))
    for roles in roles_by_table:
        for role in roles:
            if role.label in chosen:
                role.type = "EMG"
            elif role.type == "EMG":
                role.type = "Misc"
        roles.sort(key=lambda role: chosen.index(role.label) if role.label in chosen else -1)


def _add_pair(roles_by_table: list[list[Role]], first: str, second: str) -> str:
    """Add the difference of two channels to each table that has both, and return its label."""
    label, n_added = f"{first}-{second}", 0
    for roles in roles_by_table:
        plus, minus = (next((r for r in roles if r.label == x), None) for x in (first, second))
        if plus and minus and plus.column.rate_hz == minus.column.rate_hz:
            n_rows = min(plus.n_rows, minus.n_rows)
            roles.append(replace(plus, label=label, minus=minus, n_rows=n_rows))
            n_added += 1
    if not n_added:
        raise InputError(f"{first} and {second} were not sampled together. Check --channels.")
    return label


def _group(roles: list[Role], flags: Flags, warnings: list[str]) -> list[_Group]:
    times = sorted((r for r in roles if r.type == "Time" and _can_time(r)), key=lambda r: r.index)
    counter = next((r for r in roles if r.type == "Counter" and r.looks.counts_samples()), None)
    channels = [role for role in roles if role.type not in _AXES]
    assumed_hz = _assume_thesis_file(channels, bool(times), flags, warnings)
    sources = {r: (_time_of(r, times, roles), r.column.rate_hz or assumed_hz) for r in channels}
    if len(set(sources.values())) > 1:
        _trim_padding(sources, times)
    emg_sources = [sources[role] for role in channels if role.type == "EMG"]
    axes: dict[_Clock, TimeAxis | None] = {}
    groups: list[_Group] = []
    for role, source in sources.items():
        if source not in axes:
            time, stated_hz = source
            # --rate speaks of the EMG, and not of a slower sensor with a clock of its own.
            follows_flag = source in emg_sources or not (time or stated_hz)
            axes[source] = settle_axis(
                role.table,
                time,
                counter,
                stated_hz=stated_hz if stated_hz and 0 < stated_hz < _MAX_RATE_HZ else None,
                flag_hz=flags.rate_hz if follows_flag else None,
                warnings=warnings,
            )
        if (axis := axes[source]) is None:
            if role.type == "EMG":
                raise _unknown_rate()
            continue
        kind = "EMG" if role.type == "EMG" else "Force" if role.type in MECHANICS else "Misc"
        group = next((g for g in groups if g.type == kind and g.axis.matches(axis)), None)
        if group is None:
            groups.append(_Group(kind, axis, [role]))
        else:
            group.roles.append(role)
    return groups


def _can_time(role: Role) -> bool:
    steps = role.looks.steps
    return bool(np.count_nonzero(steps < 0) <= 0.4 * np.count_nonzero(steps > 0) + 1)


def _time_of(role: Role, times: list[Role], roles: list[Role]) -> Role | None:
    """The best of the time columns that stand together before it or, if none does, after it."""
    if len(times) < 2:
        return next(iter(times), None)
    is_mirrored = times[-1].index == max(r.index for r in roles) and times[0].index == 1
    if is_mirrored and len(roles) == 2 * len(times):  # pairs of value and time
        return next(time for time in times if time.index > role.index)
    before = [time for time in times if time.index < role.index]
    if before:
        last = before[-1].index
        times = [time for back, time in enumerate(before[::-1]) if time.index == last - back][::-1]
    return max(
        times,
        key=lambda time: (
            round(float(np.mean(time.looks.steps > 0)), 1) if len(time.looks.steps) else 0,
            bool(seconds_per(time.column.unit)),
        ),
        default=None,
    )


def _trim_padding(clocks: dict[Role, _Clock], times: list[Role]) -> None:
    """Where each sensor has its own clock, exports fill the shorter columns up with zeros."""
    lengths = column_lengths(next(iter(clocks)).table, filler=0.0)
    padded = [time for time in times if 0 < lengths[time.index] < time.n_rows]
    for time in padded:
        time.n_rows = int(lengths[time.index])
    for role, (own_time, _) in clocks.items():
        # One last 0 may be a sample, and a trigger or a converter's code may well rest at 0.
        if 0 < lengths[role.index] < role.n_rows - 1 and not role.looks.is_whole():
            role.n_rows = int(lengths[role.index])
        if own_time and own_time in padded:
            role.n_rows = min(role.n_rows, own_time.n_rows)


def _assume_thesis_file(
    channels: list[Role], has_time: bool, flags: Flags, warnings: list[str]
) -> float | None:
    """The hand ergometer's raw file has fixed units and, if it has no times, a fixed rate."""
    in_order = sorted(channels, key=lambda role: role.index)
    if [role.type for role in in_order] != list(_THESIS_UNITS):
        return None
    if not in_order[1].label.casefold().startswith("displacement"):
        return None
    if not any(role.column.unit for role in channels):
        warnings.append(
            "The columns are those of the hand ergometer's raw file, so its units are assumed: "
            f"kg, cm and {flags.unit or 'µV'}. To change that, add units to the header."
        )
        columns = list(channels[0].table.columns)
        for role in channels:
            unit = flags.unit if role.type == "EMG" else None
            columns[role.index] = replace(role.column, unit=unit or _THESIS_UNITS[str(role.type)])
        table = replace(channels[0].table, columns=columns)
        for role in channels:
            role.table = table
    if has_time or flags.rate_hz or channels[0].column.rate_hz:
        return None
    warnings.append(
        "The hand ergometer's raw files without times are at 1000 Hz, which is assumed. "
        "If that is wrong, use --rate."
    )
    return _THESIS_RATE_HZ


def _name(file_name: str, group: _Group, n_emg: int) -> str:
    own = group.roles[0].table.name if n_emg > 1 else ""
    part = {"EMG": own, "Force": "Mechanics"}.get(group.type, "Other")
    return f"{file_name}-{part}" if part else file_name


def _signal(group: _Group, name: str, flags: Flags, warnings: list[str]) -> Signal:
    unit = flags.unit if group.type == "EMG" else None
    if group.type == "EMG" and group.axis.rate_hz < LOWEST_EMG_RATE_HZ:
        warnings.append(
            f"{group.axis.rate_hz:.4g} Hz is too slow for raw EMG. If the times are not in the "
            "unit that the file states, use --rate."
        )
    for stated in dict.fromkeys(role.column.unit for role in group.roles):
        if unit and microvolts_per(stated) not in (None, microvolts_per(unit)):
            warnings.append(f"The file states the unit {stated}; --unit {unit} is used instead.")
    channels = tuple(_channel(role, unit) for role in group.roles)
    table, axis = group.roles[0].table, group.axis
    picks = [Pick(role.index, role.minus.index if role.minus else None) for role in group.roles]
    lengths = np.array([role.n_rows for role in group.roles])
    n_samples = int(lengths.max())

    def chunks() -> Iterator[Chunk]:
        for start, stop in table.spans(n_samples):
            samples = take_picks(table.read(start, stop), picks)
            if stop > lengths.min():
                samples = np.where(np.arange(start, stop)[:, None] < lengths, samples, np.nan)
            yield Chunk(samples, axis.times_s(start, stop))

    info = SignalInfo(name=name, type=group.type, rate_hz=axis.rate_hz, channels=channels)
    pairs = "\n".join(role.label for role in group.roles if role.minus)
    metadata = {**table.metadata, **({BIPOLAR: pairs} if pairs else {})}
    return Signal(replace(info, metadata=metadata), n_samples, chunks)


def _channel(role: Role, unit: str | None) -> Channel:
    if role.minus:
        halves = [Channel(half.label, half.column.unit or None) for half in (role, role.minus)]
        halves[0] = replace(halves[0], label=role.label.removesuffix(f"-{role.minus.label}"))
        return picked_channel(halves, Pick(0, 1), unit)
    return Channel(role.label, unit or role.column.unit or None, str(role.type))


def _unknown_rate() -> InputError:
    return MissingFlagError(
        "it states no sampling rate and has no usable time column. Give the rate with --rate HZ."
    )
