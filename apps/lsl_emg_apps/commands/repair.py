"""Write a whole copy of a cut-off or damaged XDF recording, and say what was lost."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from lsl_emg_apps.console import show_result

if TYPE_CHECKING:
    from lsl_emg.files.xdf.repair import Repair, RepairedStream

EXAMPLE = "lsl-emg repair run1.xdf run1-repaired.xdf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Path, metavar="IN.xdf", help="the recording; it is only read"
    )
    parser.add_argument("target", type=Path, metavar="OUT.xdf", help="the copy; it must not exist")


def run(args: argparse.Namespace) -> None:
    from lsl_emg.files.xdf.repair import repair_xdf

    repair = repair_xdf(args.source, args.target)
    show_result(f"Wrote {args.target}.")
    for line in _describe_damage(repair):
        show_result(line)
    for stream in repair.streams.values():
        show_result("\n  ".join(_describe_stream(stream)))


def _describe_damage(repair: "Repair") -> Iterator[str]:
    if not repair.n_damages:
        yield "No chunk was damaged."
        return
    yield f"{repair.n_lost_bytes} bytes were lost:"
    for damage in repair.damages:
        cause = "the file is cut off" if damage.is_cut else "damaged"
        yield f"  bytes {damage.start} to {damage.stop}: {cause}"
    if n_more := repair.n_damages - len(repair.damages):
        yield f"  and in {n_more} more places"
    if not all(damage.is_cut for damage in repair.damages):
        yield "A stream that is not listed below has lost its description, and with it its samples."


def _describe_stream(stream: "RepairedStream") -> Iterator[str]:
    footer = stream.footer
    duration_s = footer.last_s - footer.first_s
    yield f"{stream.info.name}: {footer.n_samples} samples kept, over {duration_s:.3f} s"
    if stream.n_promised is None:
        yield "it had no footer, so whatever was sent after its last sample is lost"
    elif stream.n_promised <= footer.n_samples:
        yield "none lost, by the count in its footer"
        return
    else:
        yield f"{stream.n_promised - footer.n_samples} lost, by the count in its footer"
    for hole in stream.holes:
        loss = "some may be lost" if hole.n_lost is None else f"about {hole.n_lost} lost"
        yield f"{loss} between {hole.start_s:.3f} s and {hole.stop_s:.3f} s after its first sample"
    if stream.has_unsure_times:
        yield "samples just after the damage have no timestamps, so their times may be too early"
