"""All that a user chooses for an analysis: by flags, in the viewer or from Python."""

import dataclasses
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from lsl_emg.analysis.measures.array.settings import names_a_file
from lsl_emg.analysis.settings import Settings, load_settings
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import OTHER_FILES, SIGNAL, TRIALS, declared_settings, setting
from lsl_emg.model.settings_file import build_settings

if TYPE_CHECKING:
    from lsl_emg.workflows.options import Options

PathLike = str | os.PathLike[str]

SETTINGS_FILE = "settings.toml"
FOR_FILES_ONLY = ("bursts", "start_s", "stop_s")


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`settings` is what a settings file holds. Each other field is a flag of `analyze`.

    From Python, `markers`, `bursts` and `measures` may also hold those things themselves.
    """

    settings: Settings = field(default_factory=Settings)
    rate: float | None = None
    unit: str | None = None
    channels: Sequence[str] | None = None
    stream: Sequence[str] | None = None
    mvc: PathLike | Sequence[PathLike] | None = setting(
        None,
        "MVC",
        "a file from `calibrate mvc`, a recording of a maximal contraction, or a folder of "
        "them: each channel takes its greatest",
        flag="--mvc",
        metavar="FILE",
        kind="file",
        repeats=True,
        section=OTHER_FILES,
        when_empty="none",
    )
    reference: PathLike | None = setting(
        None,
        "Reference run",
        "the results of this person's earlier run to failure, for the forecast",
        flag="--reference",
        metavar="DIR",
        kind="folder",
        section=OTHER_FILES,
        when_empty="none",
    )
    mechanics: PathLike | None = setting(
        None,
        "Force",
        "force and displacement: a second file, or a stream (default: S-Mechanics)",
        flag="--mechanics",
        metavar="M",
        kind="source",
        when_empty="its own",
        section=OTHER_FILES,
    )
    bursts: PathLike | Sequence[Any] | None = setting(
        None,
        "Take bursts from",
        "take a file's bursts from this table, such as a corrected bursts.csv",
        flag="--bursts",
        metavar="FILE.csv",
        when_empty="a table",
        kind="file",
        section=OTHER_FILES,
    )
    measures: Sequence[Any] | None = setting(
        None,
        "Own measures",
        "add a column: FUNCTION(samples_uv, rate_hz) in a file, or an installed measure's name",
        flag="--measure",
        metavar="FILE.py:FUNCTION",
        kind="text",
        repeats=True,
        section=OTHER_FILES,
        when_empty="none",
    )
    markers: Sequence[Any] | None = setting(
        None,
        "More markers",
        "more markers: a table of times and texts or, live, a stream",
        flag="--markers",
        metavar="X",
        kind="source",
        section=TRIALS,
        repeats=True,
        when_empty="none",
    )
    start_s: float | None = setting(
        None,
        "Start, s",
        "leave out all before this time on the file's own axis",
        flag="--start",
        metavar="S",
        section=SIGNAL,
        when_empty="the file's",
    )
    stop_s: float | None = setting(
        None,
        "Stop, s",
        "leave out all after this time on the file's own axis",
        flag="--stop",
        metavar="S",
        section=SIGNAL,
        when_empty="the file's",
    )
    jobs: int | None = setting(
        None, "Cores", "the most cores (default: all)", flag="--jobs", metavar="N", section=""
    )
    no_report: bool = False

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Choices":
        """From values by the names of these fields and of the settings. Others are passed over.

        `config` is a settings file, which the settings that are given override.
        """
        overrides = {each.name: given.get(each.name) for each in declared_settings(Settings)}
        overrides = {name: v for name, v in overrides.items() if name not in _own_names()}
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value := given[name], list) else value
            for name in _own_names() & given.keys()
        }
        return cls(settings=load_settings(given.get("config"), **overrides), **values)

    @property
    def described(self) -> dict[str, Any]:
        """What the source does not say, as readers take it."""
        return {"rate_hz": self.rate, "unit": self.unit, "channels": self.channels}

    def for_another_source(self) -> "Choices":
        """The method stays. One file's rate or one person's MVC would be wrong for the next."""
        return Choices(
            settings=self.settings, measures=self.measures, jobs=self.jobs, no_report=self.no_report
        )

    def options(self) -> "Options":
        """Reads the files that they name, but for tables and mechanics."""
        from lsl_emg.files.array_layout import read_layout
        from lsl_emg.workflows.measure_loading import load_measure
        from lsl_emg.workflows.mvc_loading import load_mvc
        from lsl_emg.workflows.options import Options
        from lsl_emg.workflows.reference_loading import load_reference

        if self.jobs is not None and self.jobs < 1:
            raise InputError(f"jobs is {self.jobs}. Give 1 or more, or None for all cores.")
        settings = self.settings
        if names_a_file(settings.array):
            settings = dataclasses.replace(settings, array=read_layout(str(settings.array)))
        return Options(
            settings=settings,
            mvc=load_mvc(self.mvc, self.settings, **self.described) if self.mvc else None,
            reference=load_reference(self.reference) if self.reference else None,
            measures=tuple(map(load_measure, self.measures or ())),
            markers=self.markers or (),
            mechanics=self.mechanics,
            bursts=self.bursts,
            start_s=self.start_s,
            stop_s=self.stop_s,
            jobs=self.jobs,
        )

    def flags(self) -> list[str]:
        """Those that `analyze` and `export` share, but for the settings.

        >>> Choices(channels=("a-b", "2"), markers=("x", "y"), start_s=0.0).flags()
        ['--channels=a-b,2', '--markers=x', '--markers=y', '--start=0.0']
        """
        flags = []
        for each in declared_settings(Choices):
            if each.kind not in ("table", "switch") and (value := self.get(each.name)) is not None:
                value = ",".join(value) if each.name == "channels" else value
                values = value if isinstance(value, tuple) else (value,)
                flags += [f"{each.flag or f'--{each.name}'}={one}" for one in values]
        return flags

    def get(self, key: str) -> Any:
        """`key` is a field's name, or a path such as "settings.bands.low_hz"."""
        value: Any = self
        for name in key.split("."):
            value = getattr(value, name)
        return value

    def changed(self, key: str, value: Any) -> "Choices":
        """With one value replaced, and checked as in a settings file. None is the default."""
        if not key.startswith("settings."):
            return dataclasses.replace(self, **{key: value})
        tables = table = _without_none(dataclasses.asdict(self.settings))
        *parents, name = key.split(".")[1:]
        for parent in parents:
            table = table[parent]
        table[name] = value
        try:
            settings = build_settings(Settings, _without_none(tables), "")
        except InputError as error:
            raise InputError(str(error).split(": ", 1)[-1]) from error
        return dataclasses.replace(self, settings=settings)


def _own_names() -> set[str]:
    return {each.name for each in dataclasses.fields(Choices)} - {"settings"}


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_none(value) if isinstance(value, dict) else value
        for name, value in table.items()
        if value is not None
    }
