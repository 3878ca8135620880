"""A study's observations, one for each recording and muscle, and their means for each person."""

import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lsl_emg.analysis.measures.trend.reading import UNRELIABLE
from lsl_emg.errors import InputError
from lsl_emg.files.summaries import read_summary
from lsl_emg.model.study import FACTORS, Entry
from lsl_emg.model.summary import ChannelSummary, Summary
from lsl_emg.model.tables import MICROVOLTS
from lsl_emg.model.wording import count_of, some_of
from lsl_emg.reports.runs_index import RUN_COLUMNS, run_row
from lsl_emg.reports.study.measures import MEASURES, limits_of

Levels: TypeAlias = tuple[str, ...]
# For each combination of levels, each participant's value: a number, or a curve.
Cells: TypeAlias = dict[Levels, dict[str, Any]]


@dataclass(frozen=True, kw_only=True, eq=False)
class Observation:
    """`levels` has the participant, the factors and the muscle, and `values` runs.csv's row."""

    entry: Entry
    levels: Mapping[str, str]
    values: dict[str, Any]
    folder: Path
    summary: Summary
    channel: ChannelSummary

    @property
    def is_reliable(self) -> bool:
        return self.channel["reading"] != UNRELIABLE

    @property
    def has_unit(self) -> bool:
        return not self.summary["source"]["arbitrary_units"]


class LeftOut(NamedTuple):
    """A whole recording, or one value of one of its muscles."""

    entry: Entry
    cause: str
    muscle: str = ""
    measure: str = ""
    value: float | None = None


@dataclass(kw_only=True, eq=False)
class Study:
    """`add` or `leave_out` each entry, and then `finish`. `folder` is where its results go."""

    name: str
    folder: Path
    entries: Sequence[Entry]
    warnings: list[str] = field(default_factory=list)
    observations: list[Observation] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    amplitude_unit: str = MICROVOLTS
    _ranks: dict[tuple[str, str], int] = field(default_factory=dict, init=False)

    @property
    def factors(self) -> tuple[str, ...]:
        """Those that the sheet has."""
        return tuple(name for name in FACTORS if name in self.entries[0].factors)

    def add(self, entry: Entry, folders: Sequence[Path]) -> None:
        """`folders` has the results of each of the recording's signals."""
        summaries = {folder: read_summary(folder) for folder in folders}
        found = [(folder, each) for folder in folders for each in summaries[folder]["channels"]]
        labels = [_muscle(summaries[folder], channel) for folder, channel in found]
        if len(set(labels)) < len(labels):
            labels = [
                f"{name} ({channel['label'] if len(folders) == 1 else folder.name})"
                for name, (folder, channel) in zip(labels, found, strict=True)
            ]
        for column, names in (("muscles", entry.muscles), ("side", entry.sides)):
            if names and len(names) != len(labels):
                raise InputError(
                    f"{column} has {count_of(len(names), 'name')}, but {entry.file} has "
                    f"{count_of(len(labels), 'channel')} ({some_of(labels)}). Give one for each, "
                    "or choose among them in the column channels."
                )
        for at, (folder, channel) in enumerate(found):
            run, summary = Path(os.path.relpath(folder, self.folder)).as_posix(), summaries[folder]
            values = dict(zip(RUN_COLUMNS, run_row(run, summary, channel), strict=True))
            levels = {**entry.factors, "muscle": (entry.muscles or labels)[at]}
            self.observations.append(
                Observation(
                    entry=entry,
                    levels=levels | ({"side": entry.sides[at]} if entry.sides else {}),
                    values=values | {"run": run, "channel": channel["label"]},
                    folder=folder,
                    summary=summary,
                    channel=channel,
                )
            )

    def leave_out(self, entry: Entry, cause: str) -> None:
        self.left_out.append(LeftOut(entry, cause))

    def finish(self) -> None:
        """Take out the values that no mean may hold."""
        if not any(each.has_unit for each in self.observations):
            self.amplitude_unit = "a.u."
        for each in self.observations:
            if not each.is_reliable:
                why, remedy = each.channel.get("unreliable_cause"), each.channel.get("note") or ""
                cause = f"It is unreliable{f' ({why})' * bool(why)}. {remedy}".strip()
                self._take_out(each, [measure.name for measure in MEASURES], cause)
            elif not self.has_amplitudes(each):
                cause = "Its unit is unknown, and others are in µV. Give it in the column unit."
                self._take_out(each, [m.name for m in MEASURES if m.is_amplitude], cause)
        for levels in (each.levels for each in self.observations):
            for pair in levels.items():
                self._ranks.setdefault(pair, len(self._ranks))

    def has_amplitudes(self, observation: Observation) -> bool:
        """Whether they are in the study's unit."""
        return observation.has_unit or self.amplitude_unit != MICROVOLTS

    def cells(self, by: Sequence[str], value: Callable[[Observation], Any]) -> Cells:
        """A person's trials are averaged, so that each person counts once. None is no value."""
        pairs = ((each.levels, value(each)) for each in self.observations if each.is_reliable)
        return self.cells_of(by, pairs)

    def cells_of(self, by: Sequence[str], pairs: Iterable[tuple[Mapping[str, str], Any]]) -> Cells:
        trials: dict[Levels, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
        for levels, value in pairs:
            if value is not None:
                trials[tuple(levels[name] for name in by)][levels["participant"]].append(value)
        return {
            key: {person: np.mean(values, axis=0) for person, values in trials[key].items()}
            for key in self.in_order(by, trials)
        }

    def in_order(self, by: Sequence[str], keys: Iterable[Levels]) -> list[Levels]:
        """Each once. Levels come in the order in which the sheet first has them."""
        last = len(self._ranks)
        return sorted(
            dict.fromkeys(keys),
            key=lambda key: [self._ranks.get(pair, last) for pair in zip(by, key, strict=True)],
        )

    def _take_out(self, observation: Observation, measures: list[str], cause: str) -> None:
        entry, muscle, values = observation.entry, observation.levels["muscle"], observation.values
        for name in measures:
            if values[name] is not None or name == "fatigue_index":  # the analysis withholds that
                self.left_out.append(LeftOut(entry, cause, muscle, name, values[name]))
            values.update(dict.fromkeys([name, *limits_of(name)]))


def _muscle(summary: Summary, channel: ChannelSummary) -> str:
    """As the settings name it, or else its label."""
    named = summary["settings"].get("electrodes", {}).get("muscles", {})
    return named.get(channel["label"], channel["label"])
