"""How signals are read and analysed: what the flags said, and what the researcher has changed."""

import argparse
import dataclasses
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.settings_file import build_settings
from lsl_emg.workflows.mvc_loading import load_mvc
from lsl_emg.workflows.options import Options
from lsl_emg.workflows.reference_loading import load_reference
from lsl_emg_apps.flags.analysis import analysis_settings

SETTINGS_FILE = "settings.toml"


@dataclass(frozen=True, kw_only=True)
class Choices:
    """`settings` is what a settings file holds. Each other field is a flag of `analyze`."""

    settings: Settings = field(default_factory=Settings)
    rate: float | None = None
    unit: str | None = None
    channels: tuple[str, ...] | None = None
    stream: tuple[str, ...] | None = None
    mvc: Path | None = None
    reference: Path | None = None
    mechanics: str | None = None
    markers: tuple[str, ...] | None = None
    bursts: Path | None = None
    start_s: float | None = None
    stop_s: float | None = None
    jobs: int | None = None
    no_report: bool = False

    @classmethod
    def from_flags(cls, args: argparse.Namespace) -> "Choices":
        given: dict[str, Any] = {name: getattr(args, name) for name in _flag_names()}
        given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        return cls(settings=analysis_settings(args), **given)

    @property
    def described(self) -> dict[str, Any]:
        """What the source does not say, as readers take it."""
        return {"rate_hz": self.rate, "unit": self.unit, "channels": self.channels}

    def for_another_source(self) -> "Choices":
        """The method stays. One file's rate or one person's MVC would be wrong for the next."""
        return Choices(settings=self.settings, jobs=self.jobs, no_report=self.no_report)

    def options(self) -> Options:
        """Reads the files that they name, but for tables and mechanics."""
        return Options(
            settings=self.settings,
            mvc=load_mvc(self.mvc, self.settings, **self.described) if self.mvc else None,
            reference=load_reference(self.reference) if self.reference else None,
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
        for name in _flag_names():
            if name != "no_report" and (value := getattr(self, name)) is not None:
                value = ",".join(value) if name == "channels" else value
                values = value if isinstance(value, tuple) else (value,)
                flags += [f"--{name.removesuffix('_s')}={each}" for each in values]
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


def _flag_names() -> list[str]:
    return [each.name for each in dataclasses.fields(Choices) if each.name != "settings"]


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    return {
        name: _without_none(value) if isinstance(value, dict) else value
        for name, value in table.items()
        if value is not None
    }
