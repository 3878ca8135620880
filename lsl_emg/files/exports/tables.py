"""The samples as CSV, and the table of events that CSV and BIDS share."""

import csv
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from lsl_emg.files.exports.signal_layout import Event, ExportedSignal
from lsl_emg.files.safe_text import spreadsheet_text
from lsl_emg.model.signals import Chunk

_BLOCK_VALUES = 1 << 16
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")
_BREAKS = re.compile(r"[\x00-\x1f\x85\u2028\u2029]")


def write_csv(path: Path, content: ExportedSignal) -> None:
    """Each value with as many digits as give it back exactly. At a gap, the times jump."""
    headings = [f"{c.label} ({c.unit})" if c.unit else c.label for c in content.channels]
    write_table(path, ["time_s", *map(one_line, headings)], [])
    step = max(1, _BLOCK_VALUES // len(headings))
    with path.open("a", encoding="utf-8", newline="") as file:
        for chunk in (item for item in content.items() if isinstance(item, Chunk)):
            for start in range(0, len(chunk), step):
                samples = chunk.samples[start : start + step]
                # NumPy knows the shortest form of a float32, and Python is faster with the rest.
                cells = samples.astype(str) if samples.dtype == np.float32 else samples
                times_s = chunk.times_s[start : start + step].round(9).tolist()
                lines = (
                    f"{time_s},{','.join(map(str, row))}\n"
                    for time_s, row in zip(times_s, cells.tolist(), strict=True)
                )
                file.write("".join(lines).replace("nan", ""))


def event_rows(events: Iterable[Event], *, absent: str) -> list[list[str | float]]:
    """Onset, duration, kind, channel, complete and artifact of each event."""
    return [
        [
            round(event.onset_s, 6),
            round(event.duration_s, 6),
            event.kind or absent,
            event.channel or absent,
            *(absent if flag is None else int(flag) for flag in (event.complete, event.artifact)),
        ]
        for event in events
    ]


def one_line(text: str) -> str:
    """With a space for each tab, line break and other control character."""
    return _BREAKS.sub(" ", text)


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """Tab-separated if the name ends in .tsv. No text can act as a formula, or break a row."""
    is_tsv = path.suffix == ".tsv"

    def cell(text: str) -> str:
        # CSV has quotes for tabs and line breaks, which few readers of BIDS know.
        text = one_line(text) if is_tsv else text.replace("\0", " ")
        return text if _NUMBER.fullmatch(text) else spreadsheet_text(text)

    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, delimiter="\t" if is_tsv else ",", lineterminator="\n")
        for row in (header, *rows):
            writer.writerow(cell(value) if isinstance(value, str) else value for value in row)
