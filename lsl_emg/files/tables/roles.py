"""Decides what each column holds: by what the file states, then by name, then by its values."""

import re
from dataclasses import dataclass

import numpy as np

from lsl_emg.files.tables.table import Column, Table
from lsl_emg.model.channels.kinds import kind_of, names_a_muscle
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Bools, Floats

_NUMBERED_INPUT = re.compile(r"(ch|chan|channel|kanal|canal|electrode)[ _]?\d+", re.IGNORECASE)
# Beside channels that are called EMG, these are something else.
_SPARE_INPUT = re.compile(
    r"(.*(voltage|analog|potential|input)\D*|ch|channel|ai?|adc|fp|af|[fctpo]{1,2}|)"
    r"[ _.]?(\d+|z|)(-\w+)?",
    re.IGNORECASE,
)
_N_EXCERPTS = 12
_EXCERPT_ROWS = 2048
_MIN_ROWS_TO_JUDGE = 200


@dataclass(eq=False)
class Role:
    """A column that holds values. `type` is None while nothing speaks for or against EMG."""

    table: Table
    index: int
    n_rows: int  # up to its last value
    type: str | None
    label: str
    excerpts: list[Floats]
    minus: "Role | None" = None  # the other half of a bipolar pair

    @property
    def column(self) -> Column:
        return self.table.columns[self.index]

    def read(self, start: int, stop: int) -> Floats:
        return self.table.read(start, min(stop, self.n_rows))[:, self.index]

    def steps(self) -> Floats:
        return np.concatenate([np.diff(excerpt) for excerpt in self.excerpts])

    def counts_samples(self) -> bool:
        """Whether it rises by one from row to row, but for wrapping around and a few skips."""
        steps = self.steps()
        is_whole = all((excerpt % 1 == 0).all() for excerpt in self.excerpts)
        if not is_whole or len(steps) < 2:
            return False
        return bool(np.mean(steps == 1) > 0.7 and np.mean((steps == 1) | (steps < -2)) > 0.9)

    def rises_steadily(self) -> bool:
        steps = self.steps()
        if len(steps) < 2 or np.mean(steps < 0) > 0.02 or np.count_nonzero(steps > 0) < 2:
            return False
        moving = [excerpt for excerpt in self.excerpts if len(excerpt) > 2 and np.ptp(excerpt) > 0]
        if len(moving) < 0.7 * len(self.excerpts):
            return False
        rises = steps[steps > 0]
        if np.mean(np.abs(steps - np.median(rises)) < 0.3 * np.median(rises)) > 0.9:
            return True
        straightness = [np.corrcoef(np.arange(len(x)), x - x[0])[0, 1] for x in moving]
        # A gesture's number also climbs, but in few steps and by one.
        is_staircase = len(rises) < 0.01 * len(steps) and self.excerpts[0][0] < 1e6
        return bool(np.median(straightness) > 0.8 and not is_staircase)


def find_roles(table: Table) -> list[Role]:
    """A role for each column that is not empty."""
    lengths = _lengths(table)
    n_rows = int(lengths.max(initial=0))
    size = min(_EXCERPT_ROWS, (1 << 18) // len(table.columns))
    starts = np.linspace(0, max(n_rows - size, 0), max(1, min(_N_EXCERPTS, n_rows // size)))
    blocks = [table.read(int(start), int(start) + size) for start in starts]
    roles = []
    for index, column in enumerate(table.columns):
        if not lengths[index]:
            continue
        excerpts = [x for block in blocks if len(x := block[~np.isnan(block[:, index]), index])]
        kind = "Time" if column.is_clock else column.type or kind_of(column.label, column.unit)
        if kind == "EMG" and not column.type and kind_of(column.group) == "ECG":
            kind = "ECG"  # Delsys calls the channel of its EKG sensor "EMG 1"
        roles.append(
            Role(table, index, int(lengths[index]), kind, column.label, excerpts or [np.zeros(1)])
        )
    for role in roles:
        # A script's column "sample" may hold the samples rather than their numbers.
        is_by_name = not (role.column.type or role.column.is_clock or role.column.unit)
        if is_by_name and role.type == "Counter" and _share(role.steps() < 0) > 0.3:
            role.type = None
    for role in roles:
        is_last_candidate = not any(o.type in (None, "EMG") for o in roles if o is not role)
        is_named_voltage = role.column.label and microvolts_per(role.column.unit)
        if role.type is None and not is_last_candidate and not is_named_voltage:
            if role.counts_samples():
                role.type = "Counter"
            elif role.rises_steadily():
                role.type = "Time"
    return roles


def choose_emg(roles: list[Role]) -> list[str]:
    """Give each undecided column a type, and return the doubts that remain."""
    undecided = [role for role in roles if role.type is None]
    if named := [role for role in roles if role.type == "EMG"]:
        units = {role.column.unit for role in named if microvolts_per(role.column.unit)}
        emg = [
            role
            for role in undecided
            if names_a_muscle(role.label)
            or (role.column.unit in units and not _SPARE_INPUT.fullmatch(role.label))
        ]
    else:
        emg = [role for role in undecided if kind_of(role.column.group) == "EMG"]
        if emg:
            emg += [role for role in undecided if role not in emg and names_a_muscle(role.label)]
        else:
            emg = _by_values([role for role in undecided if not _is_of_other_device(role)])
    for role in undecided:
        role.type = "EMG" if role in emg else "Misc"
    doubts = []
    if left_out := [role for role in undecided if role not in emg]:
        doubts.append(f"Not taken as EMG: {_listed(left_out)}. If that is wrong, use --channels.")
    unsure = [
        role
        for role in emg
        if not (microvolts_per(role.column.unit) or names_a_muscle(role.label))
        and kind_of(role.column.group) != "EMG"
        and not _NUMBERED_INPUT.fullmatch(role.column.label)
    ]
    if unsure and len(emg) > 1:
        doubts.append(
            f"Taken as EMG, though the file does not say so: {_listed(unsure)}. "
            "If that is wrong, use --channels."
        )
    return doubts


def _is_of_other_device(role: Role) -> bool:
    kind = kind_of(role.column.group)
    is_other = kind in ("ForcePlate", "Force", "Accelerometer", "Gyroscope", "Angle")
    return is_other and not names_a_muscle(role.label)


def _by_values(roles: list[Role]) -> list[Role]:
    """Leave out what is plainly too slow for EMG, provided that something else is not."""
    if any(microvolts_per(role.column.unit) for role in roles):
        roles = [r for r in roles if microvolts_per(r.column.unit) or names_a_muscle(r.label)]
    # Some programs pack a slower channel's values at the top of its column.
    longest = max((role.n_rows for role in roles), default=0)
    fast = [
        role
        for role in roles
        if names_a_muscle(role.label)
        or not (_is_slow(role) or (not role.column.label and 4.5 * role.n_rows < longest))
    ]
    return fast if any(role.steps().any() for role in fast) else roles


def _is_slow(role: Role) -> bool:
    steps = role.steps()
    values = np.concatenate(role.excerpts)
    if len(steps) < _MIN_ROWS_TO_JUDGE or not np.ptp(values):
        return False  # a flat channel may be EMG with a fault, which the analysis reports
    share_held = np.mean(steps == 0)
    if share_held > 0.97:
        return True
    # EMG on a large drift also has small steps, but they are never this smooth or this coarse.
    is_smooth = np.diff(steps).std() < 0.05 * steps.std()
    is_creeping = np.abs(steps).max() < 0.05 * np.ptp(values) and share_held > 0.2
    return bool(is_smooth or is_creeping)


def _share(is_so: Bools) -> float:
    return np.count_nonzero(is_so) / max(len(is_so), 1)


def _lengths(table: Table) -> np.typing.NDArray[np.int64]:
    lengths = np.zeros(len(table.columns), dtype=np.int64)
    for start, stop in reversed(list(table.spans(table.n_rows))):
        is_present = ~np.isnan(table.read(start, stop))
        ends_here = (lengths == 0) & is_present.any(axis=0)
        lengths[ends_here] = stop - is_present[::-1, ends_here].argmax(axis=0)
        if lengths.all():
            break
    return lengths


def _listed(roles: list[Role]) -> str:
    more = f" and {len(roles) - 8} more" if len(roles) > 8 else ""
    return ", ".join(role.label for role in roles[:8]) + more
