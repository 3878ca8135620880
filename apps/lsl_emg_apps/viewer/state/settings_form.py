"""The fields of the settings panel. They follow from the settings that the library declares."""

import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, cast

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.declared_settings import (
    METHOD,
    OTHER_FILES,
    SIGNAL,
    TRIALS,
    Setting,
    declared_settings,
)
from lsl_emg.workflows.choices import FOR_FILES_ONLY, Choices
from lsl_emg_apps.flags.common import number_or_nan
from lsl_emg_apps.viewer.state.view import View

FormKind = Literal["switch", "choice", "number", "band", "names", "pairs", "text", "file", "folder"]

_WHEN_EMPTY = {"pairs": "EMG1 = biceps", "number": "auto"}
_STREAM_HELP = "the names of the streams that hold the EMG, whatever their type"


@dataclass(frozen=True)
class Field:
    """`key` is for `Choices.get`. `hint` stands in an empty field."""

    key: str
    title: str
    kind: FormKind
    hint: str = ""
    options: tuple[str, ...] = ()
    help: str = ""
    repeats: bool = False
    is_path: bool = False

    def text_of(self, value: Any) -> str:
        if value is None:
            return ""
        if isinstance(value, Mapping):
            return "; ".join(f"{name} = {text}" for name, text in value.items())
        if isinstance(value, tuple):
            return (" to " if self.kind == "band" else ", ").join(map(self.text_of, value))
        return f"{value:.12g}" if isinstance(value, float) else str(value)

    def value_of(self, text: str) -> Any:
        """
        >>> band = Field("a", "Band", "band")
        >>> band.value_of("20,450"), band.value_of("7,5 to 450"), band.value_of("20-450")
        ((20, 450), (7.5, 450), (20, 450))
        """
        if not (text := text.strip()):
            return None
        if self.kind == "number":
            return self._number(text)
        if self.kind == "band":
            edges = re.split(r",?\s+(?:(?:to|[-–])\s+)?|[-–;]", text)
            if len(edges := edges if len(edges) > 1 else text.split(",")) != 2:
                raise InputError(f"{self.title}: {text!r} is no band, such as 20 to 450.")
            return tuple(map(self._number, edges))
        if self.kind == "names":
            return tuple(name.strip() for name in text.split(",") if name.strip()) or None
        if self.kind == "pairs":
            pairs = [part.partition("=") for part in text.split(";") if part.strip()]
            if not all(equals for _, equals, _ in pairs):
                raise InputError(f"{self.title}: write them as EMG1 = biceps; EMG2 = triceps.")
            return {name.strip(): value.strip() for name, _, value in pairs}
        if self.repeats and not (self.is_path and os.path.exists(text)):  # noqa: PTH110
            return tuple(part.strip() for part in text.split(", "))
        return Path(text) if self.is_path else text

    def _number(self, text: str) -> float:
        number = number_or_nan(text.replace(",", ".").replace("−", "-"))
        if not math.isfinite(number) or (self.key == "rate" and number <= 0):
            raise InputError(f"{self.title}: {text!r} is not a number, such as 2.5.")
        return int(number) if number.is_integer() else number


def sections(*, is_live: bool) -> dict[str, list[Field]]:
    found: dict[str, list[Field]] = {SIGNAL: [], METHOD: [], TRIALS: [], OTHER_FILES: []}
    if is_live:
        found[SIGNAL] += [
            Field("rate", "Rate, Hz", "number", "the stream's"),
            Field("unit", "Unit", "choice", options=("", "V", "mV", "uV")),
            Field("channels", "Channels", "names", "all EMG"),
        ]
    found[SIGNAL] += [Field("stream", "Take as EMG", "names", "its type tells", help=_STREAM_HELP)]
    for each in declared_settings(Settings):
        key = f"settings.{each.name}"
        if each.kind == "table":
            inner = declared_settings(type(each.default))
            found[each.title] = [_field(f"{key}.{x.name}", x, is_live) for x in inner]
        else:
            found.setdefault(each.section, []).append(_field(key, each, is_live))
    for each in declared_settings(Choices):
        if each.flag and each.section and not (is_live and each.name in FOR_FILES_ONLY):
            found[each.section].append(_field(each.name, each, is_live))
    return found


def preset_sections() -> dict[str, str]:
    """The title of each table that has a say only under the preset of its name, and that name."""
    declared = declared_settings(Settings)
    presets = next(each.choices for each in declared if each.name == "preset")
    return {each.title: each.name for each in declared if each.name in presets}


def source_facts(view: View) -> list[tuple[str, str]]:
    """What is known of the chosen stream and, live, how its analyzer really runs."""
    session, lane = view.session, view.muscle
    metadata = dict(lane.stream.info.metadata) if lane else {}
    replayed = metadata.pop("replay_of", None)
    rows = [("source", "file" if not session.is_live else "replay" if replayed else "live")]
    rows += [("replay of", replayed)] if replayed else []
    if lane is None:
        return rows
    rows += [("stream", lane.stream.name), ("rate_hz", f"{lane.stream.info.rate_hz:g}")]
    rows += list(metadata.items())
    if session.is_live and (analysis := session.analysis_of(lane.stream, lane.label)):
        settings = dict(analysis.settings)
        for name in set(preset_sections().values()) - {settings.get("preset")}:
            settings.pop(name, None)
        rows += _flatten(settings)
    return rows


def _flatten(table: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flatten(value)
        elif isinstance(value, list | tuple):
            yield from [(key, ", ".join(map(str, value)))] * bool(value)
        elif value is not None:
            yield key, str(value).lower() if isinstance(value, bool) else str(value)


def _field(key: str, declared: Setting, is_live: bool) -> Field:
    shown_as = {"count": "number", "source": "text" if is_live else "file"}
    kind = cast(FormKind, shown_as.get(declared.kind or "", declared.kind))
    return Field(
        key,
        declared.title,
        kind,
        declared.when_empty or _WHEN_EMPTY.get(kind, ""),
        options=("",) * (declared.default is None) + declared.choices,
        # The help of a flag that turns something off would say the opposite of its box.
        help="" if declared.default is True else declared.help,
        repeats=declared.repeats,
        is_path=declared.kind in ("file", "folder"),
    )
