"""Copies every whole chunk of a damaged recording, gives it new footers, and tells the loss."""

import io
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO
from xml.etree import ElementTree

from lsl_emg.errors import InputError
from lsl_emg.files.xdf import chunks
from lsl_emg.files.xdf.chunks import Tag
from lsl_emg.files.xdf.disk import create_file
from lsl_emg.files.xdf.scanner import (
    Damage,
    Piece,
    Scanner,
    header_text,
    open_xdf,
    promised_samples,
)
from lsl_emg.model.signals import SignalInfo

MAX_LISTED = 20


@dataclass(frozen=True)
class Hole:
    """Damage lies between a stream's samples at these times, in seconds from its first."""

    start_s: float
    stop_s: float
    n_lost: int | None  # None if the stream has no rate


@dataclass
class RepairedStream:
    """`n_promised` is the old footer's count. `has_unsure_times` if samples after damage had no
    timestamp of their own, so that they are timed as if none were lost."""

    info: SignalInfo
    footer: chunks.Footer = field(default_factory=chunks.Footer)
    n_promised: int | None = None
    holes: list[Hole] = field(default_factory=list)
    has_unsure_times: bool = False
    n_damages_passed: int = 0


@dataclass
class Repair:
    """`damages` and each stream's `holes` list the first MAX_LISTED."""

    streams: dict[int, RepairedStream] = field(default_factory=dict)
    damages: list[Damage] = field(default_factory=list)
    n_damages: int = 0
    n_lost_bytes: int = 0


def repair_xdf(source: Path, target: Path) -> Repair:
    """Write `target`, which must not exist. It is removed again if that fails."""
    with open_xdf(source) as file:
        created = create_file(target)
        try:
            with io.BufferedWriter(created) as copy:
                repair = _copy(Scanner(file, goes_past_damage=True), copy)
                copy.flush()
                os.fsync(copy.fileno())
            if not repair.streams:
                raise InputError(
                    f"{source} holds no stream that can be saved. Check that it is an XDF file."
                )
        except BaseException:
            target.unlink()
            raise
    return repair


def _copy(scanner: Scanner, copy: BinaryIO) -> Repair:
    repair = Repair()
    copy.write(chunks.MAGIC)
    has_header = False
    for piece in scanner:
        if isinstance(piece, Damage):
            repair.damages += [piece][: MAX_LISTED - len(repair.damages)]
            repair.n_damages += 1
            repair.n_lost_bytes += piece.stop - piece.start
            continue
        if not has_header:
            copy.write(_file_header(piece))
            has_header = True
        if piece.stream_id is not None:
            copy.write(_stream_chunk(piece, piece.stream_id, scanner, repair))
        elif piece.tag != Tag.FILE_HEADER:
            copy.write(chunks.encode_chunk(piece.tag, piece.content))
    for stream_id, stream in repair.streams.items():
        copy.write(stream.footer.encode(stream_id))
    return repair


def _file_header(first: Piece) -> bytes:
    try:
        if first.tag == Tag.FILE_HEADER and b"<!DOCTYPE" not in first.content:
            ElementTree.fromstring(first.content)
            return chunks.encode_chunk(first.tag, first.content)
    except (ElementTree.ParseError, ValueError, LookupError):
        pass
    return chunks.file_header()


def _stream_chunk(piece: Piece, stream_id: int, scanner: Scanner, repair: Repair) -> bytes:
    if piece.tag == Tag.STREAM_HEADER:
        repair.streams[stream_id] = RepairedStream(scanner.infos[stream_id])
        return chunks.stream_header(stream_id, header_text(piece).strip())
    stream = repair.streams[stream_id]
    if piece.tag == Tag.STREAM_FOOTER:
        stream.n_promised = promised_samples(piece)
        return b""
    if piece.tag == Tag.CLOCK_OFFSET:
        stream.footer.add_offset(*chunks.CLOCK_OFFSET.unpack(piece.content))
        return chunks.encode_chunk(piece.tag, piece.content, stream_id)
    if piece.n_samples:
        codec, footer = scanner.codecs[stream_id], stream.footer
        times_s = codec.decode(piece.content, piece.n_samples, footer.last_s).times_s
        if stream.n_damages_passed < repair.n_damages:
            stream.n_damages_passed = repair.n_damages
            stream.has_unsure_times |= piece.content[0] == 0
            _note_hole(stream, float(times_s[0]))
        footer.add_samples(piece.n_samples, times_s[0], times_s[-1])
    content = chunks.encode_length(piece.n_samples) + piece.content
    return chunks.encode_chunk(piece.tag, content, stream_id)


def _note_hole(stream: RepairedStream, next_s: float) -> None:
    footer, rate_hz = stream.footer, stream.info.rate_hz
    periods = (next_s - footer.last_s) * rate_hz
    if (
        footer.n_samples
        and len(stream.holes) < MAX_LISTED
        and (not rate_hz or 1.5 < periods < 1e15)
    ):
        n_lost = round(periods) - 1 if rate_hz else None
        stream.holes.append(Hole(footer.last_s - footer.first_s, next_s - footer.first_s, n_lost))
