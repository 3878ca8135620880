"""A table of bursts that takes the place of detection, however a spreadsheet has saved it."""

import csv
import os
from collections.abc import Iterable
from pathlib import Path

from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.files.text.small_table import read_small_table
from lsl_emg.model.findings import Span


def write_burst_table(path: str | os.PathLike[str], spans: Iterable[Span]) -> None:
    """Replace `path` in one step, so that a failure leaves an earlier table whole."""
    path, spans = Path(path), sorted(spans, key=lambda span: span.onset_s)
    width = 4 if any(span.signal for span in spans) else 3
    rows = [
        (spreadsheet_text(label), repr(float(onset_s)), repr(float(offset_s)), spreadsheet_text(of))
        for label, onset_s, offset_s, of in spans
    ]
    partial = path.with_name(f"{path.name}.partial")
    with partial.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(
            row[:width] for row in [("channel", "onset_s", "offset_s", "signal"), *rows]
        )
    partial.replace(path)


def read_burst_table(path: str | os.PathLike[str]) -> dict[int, Span]:
    """The bursts by their row, counted as a spreadsheet does. Other columns are ignored."""
    table = read_small_table(path)
    labels = table.texts(table.column("channel"))
    onsets_s, offsets_s = (table.numbers(table.column(name)) for name in ("onset_s", "offset_s"))
    signals = [""] * len(labels) if (at := table.find("signal")) is None else table.texts(at)
    spans = map(Span, labels, onsets_s.tolist(), offsets_s.tolist(), signals)
    return dict(zip(table.line_numbers, spans, strict=True))
