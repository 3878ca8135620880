"""Show what is in a file, as it was understood."""

import argparse
import json
import math
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsl_emg_apps.console import show_result
from lsl_emg_apps.flags.common import add_signal_flags

if TYPE_CHECKING:
    from lsl_emg.model.signals import Signal

EXAMPLE = """
lsl-emg info trial.csv
lsl-emg info trial.txt --rate 1000 --channels 1,2 --json
"""

_N_FIRST_VALUES = 3
_N_TEXTS = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    parser.add_argument(
        "--stream", action="append", metavar="NAME", help="the stream or sheet that holds the EMG"
    )
    add_signal_flags(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg_apps.flags.recording import open_recording

    recording = open_recording(args.file, args)
    signals = [_describe(signal) for signal in recording.signals]
    if args.json:
        found = {
            "format": recording.format,
            "signals": signals,
            "warnings": recording.warnings,
            "notes": recording.notes,
        }
        print(json.dumps(found, indent=2))
        return
    show_result(f"{recording.path}: {recording.format}")
    for signal in signals:
        _show(signal)


def _describe(signal: "Signal") -> dict[str, Any]:
    from lsl_emg.model.markers import count_texts, is_markers, markers_of
    from lsl_emg.model.signals import stated_array

    rows: list[list[Any]] = []
    for chunk in signal.chunks():
        rows += chunk.samples[: _N_FIRST_VALUES - len(rows)].tolist()
        if len(rows) == _N_FIRST_VALUES:
            break
    return {
        "name": signal.info.name,
        "type": signal.info.type,
        "rate_hz": signal.info.rate_hz,
        "n_samples": signal.n_samples,
        "channels": [
            {
                "label": channel.label,
                "type": channel.type,
                "unit": channel.unit,
                "first_values": [_json_value(row[index]) for row in rows],
            }
            for index, channel in enumerate(signal.info.channels)
        ],
        "markers": count_texts(markers_of(signal)) if is_markers(signal.info) else None,
        "array": asdict(array) if (array := stated_array(signal.info)) else None,
    }


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(signal: dict[str, Any]) -> None:
    title = f"\n{signal['name']}: {signal['type']}"
    if (counts := signal["markers"]) is not None:
        show_result(f"{title}, {sum(counts.values())} markers")
        rows = [[str(n), repr(text[:80])] for text, n in list(counts.items())[:_N_TEXTS]]
        rows += [["", f"and {len(counts) - _N_TEXTS} more, in --json"]] * (len(counts) > _N_TEXTS)
        _show_table([["Count", "Text"], *rows] if rows else [])
        return
    rate_hz, n_samples = signal["rate_hz"], signal["n_samples"]
    timing = f"at {rate_hz:.7g} Hz ({n_samples / rate_hz:.1f} s)" if rate_hz else "at no fixed rate"
    show_result(f"{title}, {n_samples} samples {timing}")
    if array := signal["array"]:
        shape = f"{len(array['layout'])} by {len(array['layout'][0])}"
        show_result(f"  An array of {shape} electrodes, {array['spacing_mm']:g} mm apart")
    rows = [["Channel", "Type", "Unit", "First values"]]
    for channel in signal["channels"]:
        values = ("missing" if x is None else f"{x:.7g}" for x in channel["first_values"])
        rows.append([channel["label"], channel["type"], channel["unit"] or "?", ", ".join(values)])
    _show_table(rows)


def _show_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show_result(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip())
