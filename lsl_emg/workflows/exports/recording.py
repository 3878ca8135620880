"""Exports a recording's EMG with its bursts. Nothing is overwritten, or left half written."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lsl_emg.analysis.front_end import MIN_RATE_HZ
from lsl_emg.errors import InputError
from lsl_emg.files.exports.bids import SHARED_FILES, bids_label, write_bids
from lsl_emg.files.exports.edf import write_edf
from lsl_emg.files.exports.signal_layout import Grid
from lsl_emg.files.exports.tables import event_rows, write_csv, write_table
from lsl_emg.files.safe_text import safe_file_name
from lsl_emg.model.channels.selection import distinct_labels
from lsl_emg.model.markers import is_markers
from lsl_emg.model.signals import DERIVED_FROM, Recording, SignalInfo
from lsl_emg.workflows.exports.gathering import ExportNotes, aligned_mechanics, gather
from lsl_emg.workflows.exports.kuehl import write_kuehl
from lsl_emg.workflows.exports.processed import ProcessedSignal, Processing
from lsl_emg.workflows.file_analysis import FileAnalysis, plan_analyses
from lsl_emg.workflows.options import Options

_EVENT_HEADER = ("onset_s", "duration_s", "event", "channel", "complete", "artifact")


@dataclass(frozen=True)
class Exported:
    paths: list[Path]
    notes: list[str]


def export_recording(
    recording: Recording,
    format_name: str,
    out: Path,
    options: Options | None = None,
    *,
    processing: Processing | None = None,
    subject: str = "01",
    task: str | None = None,
    on_progress: Callable[[int], object] | None = None,
) -> Exported:
    """Write csv, edf, bdf, bids or kuehl. Progress counts each signal's samples as analysed.

    `out` is the first signal's file, or a folder: any for bids and kuehl, else an existing one.
    """
    processing, telling = processing or Processing(), ExportNotes(on_progress)
    is_folder = format_name in ("bids", "kuehl") or out.is_dir()
    if out.exists() and not out.is_dir():
        if is_folder:
            raise InputError(f"{out} is a file. The format {format_name} needs a folder as --out.")
        raise _exists(out)
    if format_name == "kuehl" and processing.signal != "raw":
        raise InputError(
            "The format kuehl holds the raw EMG. For --signal, choose csv, edf or bdf."
        )
    plans = _with_a_rate(plan_analyses(recording, options), telling)
    folder = out if is_folder else out.parent
    names = [plan.signal.info.name for plan in plans]
    names = _distinct([(bids_label if format_name == "bids" else safe_file_name)(n) for n in names])
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".export") as scratch_name:
        scratch = Path(scratch_name)

        def write(grid: Grid, info: SignalInfo, name: str) -> list[str]:
            if format_name == "bids":
                kind = "" if processing.signal == "raw" else processing.signal
                return write_bids(
                    scratch,
                    grid,
                    info,
                    subject=subject,
                    task=task or bids_label(recording.path.stem) or "emg",
                    acquisition=(bids_label(name) if len(plans) > 1 else "") + kind,
                )
            if is_folder:
                return _write_file(scratch / f"{name}.{format_name}", grid, format_name)
            stem = out.stem if name == names[0] else f"{out.stem}-{name}"
            return _write_file(scratch / f"{stem}{out.suffix}", grid, format_name)

        if format_name == "kuehl":
            paths = write_kuehl(plans, scratch, folder, telling)
            return Exported(paths, list(dict.fromkeys(telling.notes)))
        for plan, name in zip(plans, names, strict=True):
            with tempfile.TemporaryFile(dir=folder) as spool:
                is_raw = processing.signal == "raw"
                processed = None if is_raw else ProcessedSignal(plan, processing, spool)
                is_from_edf = recording.format.startswith(("EDF", "BDF"))
                grid = Grid(gather(plan, processed, telling, is_from_edf=is_from_edf))
                telling.notes += write(grid, plan.signal.info, name)
        paths = _move(scratch, folder)
    if others := _left_out(recording, plans):
        telling.note(f"Not exported, since they are not the chosen EMG: {', '.join(others)}.")
    return Exported(paths, list(dict.fromkeys(telling.notes)))


def _with_a_rate(plans: list[FileAnalysis], telling: ExportNotes) -> list[FileAnalysis]:
    """One stream that cannot be analysed must not keep the others from being exported."""
    usable = [plan for plan in plans if plan.signal.info.rate_hz >= MIN_RATE_HZ]
    for info in (plan.signal.info for plan in plans if usable and plan not in usable):
        cause = f"a rate of only {info.rate_hz:g} Hz" if info.rate_hz else "no sampling rate"
        telling.note(
            f"{info.name!r} has {cause}, and is not exported. If you know its true rate, export "
            "it by itself with --stream and --rate."
        )
    return usable or plans


def _left_out(recording: Recording, plans: list[FileAnalysis]) -> list[str]:
    mechanics = [aligned_mechanics(plan) for plan in plans]
    return [
        signal.info.name
        for signal in recording.signals
        if not signal.info.is_emg
        and signal not in mechanics
        and (DERIVED_FROM in signal.info.metadata or not is_markers(signal.info))
    ]


def _write_file(path: Path, grid: Grid, format_name: str) -> list[str]:
    if format_name != "csv":
        return write_edf(path, grid, bits=16 if format_name == "edf" else 24).notes
    write_csv(path, grid.content)
    rows = event_rows(grid.events(on_grid=False), absent="")
    write_table(path.with_name(f"{path.stem}_events.csv"), _EVENT_HEADER, rows)
    return []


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
