"""Show what is in a file, as it was understood."""

import argparse
import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lsl_emg_apps.console import show_result, warn
from lsl_emg_apps.flags.common import add_signal_flags

if TYPE_CHECKING:
    from lsl_emg.model.signals import Signal

EXAMPLE = """
lsl-emg info trial.csv
lsl-emg info trial.txt --rate 1000 --channels 1,2 --json
"""

_N_FIRST_VALUES = 3


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    add_signal_flags(parser)


def run(args: argparse.Namespace) -> None:
    from lsl_emg.files.reading import read_file

    recording = read_file(args.file, rate_hz=args.rate, unit=args.unit, channels=args.channels)
    for warning in recording.warnings:
        warn(warning)
    signals = [_describe(signal) for signal in recording.signals]
    if args.json:
        found = {"format": recording.format, "signals": signals, "warnings": recording.warnings}
        print(json.dumps(found, indent=2))
        return
    show_result(f"{recording.path}: {recording.format}")
    for signal in signals:
        _show(signal)


def _describe(signal: "Signal") -> dict[str, Any]:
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
    }


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _show(signal: dict[str, Any]) -> None:
    rate_hz, n_samples = signal["rate_hz"], signal["n_samples"]
    timing = f"at {rate_hz:.7g} Hz ({n_samples / rate_hz:.1f} s)" if rate_hz else "at no fixed rate"
    show_result(f"\n{signal['name']}: {signal['type']}, {n_samples} samples {timing}")
    rows = [["Channel", "Type", "Unit", "First values"]]
    for channel in signal["channels"]:
        values = (
            "missing"
            if value is None
            else f"{value:.7g}"
            if isinstance(value, float)
            else repr(value)
            for value in channel["first_values"]
        )
        rows.append([channel["label"], channel["type"], channel["unit"] or "?", ", ".join(values)])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        show_result(f"  {'  '.join(map(str.ljust, row, widths))}".rstrip())
