"""The fields of the settings panel. A new setting gets one by itself, under its own name."""

import dataclasses
import math
import re
import types
import typing
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg_apps.flags.common import number_or_nan
from lsl_emg_apps.viewer.state.view import View

Kind = Literal["switch", "choice", "number", "band", "names", "pairs", "text", "file", "folder"]

METHOD, TRIALS, THESIS = "Method", "Trials and cycles", "The thesis's method"

_TABLES = {"bands": "Spectral bands", "kuehl": THESIS}
_UNITS = {"s": "s", "hz": "Hz", "mm": "mm", "cm": "cm", "percent": "%"}
_WORDING = {  # a setting's section, title, and what an empty field means
    "preset": (METHOD, "Preset", ""),
    "mains": (METHOD, "Mains, Hz", ""),
    "band_hz": (METHOD, "Band-pass, Hz", "the preset's"),
    "envelope_hz": (METHOD, "Envelope, Hz", "RMS over 0.1 s"),
    "filter": (METHOD, "Filter the signal", ""),
    "together": (METHOD, "One burst for all channels", ""),
    "hold": (METHOD, "It is all one hold", ""),
    "cue": (TRIALS, "Cue", "none"),
    "response": (TRIALS, "Response", "none"),
    "cycle": (TRIALS, "Cycle", "none"),
    "cocontraction": (TRIALS, "Co-contraction", "two channels"),
}


@dataclass(frozen=True)
class Field:
    """`key` is for `Choices.get`. `hint` stands in an empty field."""

    key: str
    title: str
    kind: Kind
    hint: str = ""
    options: tuple[str, ...] = ()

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
        if self.key == "markers":
            return tuple(part.strip() for part in text.split(", "))
        return Path(text) if self.kind in ("file", "folder") and self.key != "mechanics" else text

    def _number(self, text: str) -> float:
        number = number_or_nan(text.replace(",", ".").replace("−", "-"))
        if not math.isfinite(number) or (self.key == "rate" and number <= 0):
            raise InputError(f"{self.title}: {text!r} is not a number, such as 2.5.")
        return int(number) if number.is_integer() else number


def sections(*, is_live: bool) -> dict[str, list[Field]]:
    found: dict[str, list[Field]] = {"Signal": [], METHOD: [], TRIALS: [], "Other files": []}
    if is_live:
        found["Signal"] += [
            Field("rate", "Rate, Hz", "number", "the stream's"),
            Field("unit", "Unit", "choice", options=("", "V", "mV", "uV")),
            Field("channels", "Channels", "names", "all EMG"),
        ]
    else:
        found["Signal"] += [
            Field("start_s", "Start, s", "number", "the file's"),
            Field("stop_s", "Stop, s", "number", "the file's"),
        ]
    hints = typing.get_type_hints(Settings)
    for name in dict.fromkeys([*_WORDING, *hints]):
        if dataclasses.is_dataclass(hint := hints[name]):
            found[_TABLES.get(name, _title(name))] = [
                _field(f"settings.{name}.{inner}", _title(inner), inner_hint, "")
                for inner, inner_hint in typing.get_type_hints(hint).items()
            ]
        else:
            section, title, empty = _WORDING.get(name, (METHOD, _title(name), ""))
            found[section].append(_field(f"settings.{name}", title, hint, empty))
    source: Kind = "text" if is_live else "file"
    found["Other files"] += [
        Field("mvc", "MVC", "file", "none"),
        Field("reference", "Reference run", "folder", "none"),
        Field("mechanics", "Force", source, "its own"),
        Field("markers", "More markers", source, "none"),
        *([] if is_live else [Field("bursts", "Take bursts from", "file", "a table")]),
    ]
    return found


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
        if settings.get("preset") != "kuehl":
            settings.pop("kuehl", None)  # they have no say in another preset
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


def _field(key: str, title: str, hint: Any, empty: str) -> Field:
    is_union = typing.get_origin(hint) in (types.UnionType, typing.Union)
    parts = typing.get_args(hint) if is_union else (hint,)
    first, origin = parts[0], typing.get_origin(parts[0])
    if origin is Literal:
        options = ("",) * (type(None) in parts) + tuple(map(str, typing.get_args(first)))
        return Field(key, title, "choice", options=options)
    kinds: dict[Any, Kind] = {bool: "switch", int: "number", float: "number", tuple: "band"}
    kind = kinds.get(origin or first, "pairs" if origin is dict else "text")
    if kind == "text" and any(typing.get_origin(part) is tuple for part in parts):
        kind = "names"
    return Field(
        key, title, kind, empty or {"pairs": "EMG1 = biceps", "number": "auto"}.get(kind, "")
    )


def _title(name: str) -> str:
    """
    >>> _title("min_burst_s"), _title("force_unit")
    ('Min burst, s', 'Force unit')
    """
    *words, last = name.split("_")
    title = f"{' '.join(words)}, {_UNITS[last]}" if last in _UNITS else " ".join([*words, last])
    return title[0].upper() + title[1:]
