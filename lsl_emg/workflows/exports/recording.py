"""Exports a recording's EMG with its bursts. Nothing is overwritten, or left half written."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.analysis.timeline.gaps import Timeline
from lsl_emg.errors import InputError
from lsl_emg.files import edf_terms
from lsl_emg.files.exports.bids import SHARED_FILES, bids_label, write_bids
from lsl_emg.files.exports.edf import write_edf
from lsl_emg.files.exports.signal_layout import Content, Event, Grid
from lsl_emg.files.exports.tables import event_rows, write_csv, write_table
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.channels.selection import distinct_labels
from lsl_emg.model.signals import DERIVED_FROM, Chunk, Gap, Marker, Recording, Signal
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses

_EVENT_HEADER = ("onset_s", "duration_s", "event", "channel", "complete", "artifact")


@dataclass
class Exported:
    paths: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def export_recording(
    recording: Recording,
    format_name: str,
    out: Path,
    options: dict[str, Any],
    *,
    subject: str = "01",
    task: str | None = None,
) -> Exported:
    """Write csv, edf, bdf or bids. `options` are the analyzer's.

    `out` is the first signal's file, or a folder: the data set's for bids, else an existing one.
    """
    plans = plan_analyses(recording)
    is_folder = format_name == "bids" or out.is_dir()
    if out.exists() and not out.is_dir():
        raise _exists(out)
    folder = out if is_folder else out.parent
    names = [plan.signal.info.name for plan in plans]
    names = _distinct([(bids_label if format_name == "bids" else safe_file_name)(n) for n in names])
    exported = Exported()
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".export") as scratch_name:
        scratch = Path(scratch_name)
        for plan, name in zip(plans, names, strict=True):
            grid = Grid(_content(plan, recording, options, exported.notes))
            if grid.has_gone_back and format_name != "csv":
                raise InputError(
                    f"The times of {plan.signal.info.name} jump back, which {format_name} cannot "
                    "hold. Use --format csv."
                )
            if format_name == "bids":
                exported.notes += write_bids(
                    scratch,
                    grid,
                    subject=subject,
                    task=task or bids_label(recording.path.stem) or "emg",
                    acquisition=bids_label(name) if len(plans) > 1 else "",
                )
                continue
            path = scratch / (f"{name}.{format_name}" if is_folder else out.name)
            if not is_folder and plan is not plans[0]:
                path = path.with_name(f"{out.stem}-{name}{out.suffix}")
            exported.notes += _write_file(path, grid, format_name)
        exported.paths = _move(scratch, folder)
    written = {plan.signal for plan in plans} | {p.mechanics for p in plans if _is_aligned(p)}
    if others := [s.info.name for s in recording.signals if s not in written and not _is_marker(s)]:
        exported.notes.append(f"Not exported, since they are not EMG: {', '.join(others)}.")
    return exported


def _write_file(path: Path, grid: Grid, format_name: str) -> list[str]:
    if format_name != "csv":
        return write_edf(path, grid, bits=16 if format_name == "edf" else 24).notes
    write_csv(path, grid.content)
    rows = event_rows(grid.events(on_grid=False), absent="")
    write_table(path.with_name(f"{path.stem}_events.csv"), _EVENT_HEADER, rows)
    return []


def _content(
    plan: FileAnalysis, recording: Recording, options: dict[str, Any], notes: list[str]
) -> Content:
    info = plan.signal.info
    analyzer = plan.analyzer(**options)
    bursts = []
    for findings in plan.run(analyzer):
        # An export has no summary.json to point to.
        notes += [re.sub(r"; summary\.json [^.]*", "", text) for text in findings.warnings]
        bursts += [
            Event(b.onset_s, b.duration_s, "burst", b.label, b.complete, b.artifact)
            for b in findings.bursts
        ]
    mechanics = plan.mechanics if _is_aligned(plan) else None

    def items() -> Iterator[Chunk | Gap]:
        timeline = Timeline(info.rate_hz)
        for chunk in _side_by_side(plan.signal, mechanics) if mechanics else plan.signal.chunks():
            yield from timeline.feed(chunk)
        yield from timeline.finish()

    markers = [
        Marker(time_s, str(row[0]))
        for signal in filter(_is_marker, recording.signals)
        for chunk in signal.chunks()
        for time_s, row in zip(chunk.times_s.tolist(), chunk.samples, strict=True)
        # Those of an earlier export are found anew.
        if not str(row[0]).startswith((edf_terms.BURST_IN, edf_terms.GAP, edf_terms.MISSING_IN))
    ]
    channels = info.channels + (mechanics.info.channels if mechanics else ())
    mains_hz = analyzer.summary()["mains_hz"]
    return Content(info.name, info.rate_hz, channels, items, bursts, markers, mains_hz)


def _is_marker(signal: Signal) -> bool:
    return signal.info.is_text and DERIVED_FROM not in signal.info.metadata


def _is_aligned(plan: FileAnalysis) -> bool:
    """Whether the mechanics were sampled along with the EMG."""
    emg, mechanics = plan.signal, plan.mechanics
    if not mechanics or set(emg.info.labels) & set(mechanics.info.labels):
        return False
    if (emg.info.rate_hz, emg.n_samples) != (mechanics.info.rate_hz, mechanics.n_samples):
        return False
    starts_s = [next(filter(len, signal.chunks())).times_s[0] for signal in (emg, mechanics)]
    return bool(np.ptp(starts_s) < 0.5 / emg.info.rate_hz)


def _side_by_side(emg: Signal, mechanics: Signal) -> Iterator[Chunk]:
    others = mechanics.chunks()
    rest = next(others).samples
    for chunk in emg.chunks():
        while len(rest) < len(chunk):
            rest = np.concatenate([rest, next(others).samples])
        yield Chunk(np.hstack([chunk.samples, rest[: len(chunk)]]), chunk.times_s)
        rest = rest[len(chunk) :]


def _distinct(names: list[str]) -> list[str]:
    """Names that differ even where a file system ignores case."""
    folded = distinct_labels([name.lower() for name in names])
    return [name if name.lower() == key else key for name, key in zip(names, folded, strict=True)]


def _move(scratch: Path, folder: Path) -> list[Path]:
    targets = {
        source: folder / source.relative_to(scratch)
        for source in sorted(scratch.rglob("*"))
        if source.is_file()
        and not (source.name in SHARED_FILES and (folder / source.name).exists())
    }
    for target in targets.values():
        if target.exists():
            raise _exists(target)
    for source, target in targets.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.rename(target)
    return list(targets.values())


def _exists(path: Path) -> InputError:
    other = "--subject or --task" if path.name.startswith("sub-") else "--out"
    return InputError(f"{path} exists, and is never overwritten. Give another {other}.")
