"""Walks through an XDF file, checks every chunk, and finds the way again after damage."""

import functools
import os
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

from lsl_emg.errors import InputError
from lsl_emg.files.xdf.chunks import (
    BOUNDARY_MARK,
    CLOCK_OFFSET,
    MAGIC,
    STREAM_TAGS,
    DamageError,
    Tag,
    decode_length,
)
from lsl_emg.files.xdf.samples import SampleCodec
from lsl_emg.model.signals import SignalInfo
from lsl_emg.model.stream_xml import decode_text, parse_stream_xml

MAX_CHUNK_BYTES = 1 << 28
MAX_STREAMS = 4096

_MAX_HEADER_BYTES = 1 << 24
_BLOCK_BYTES = 1 << 20
_HEAD_BYTES = 24  # the longest length, tag, stream id and count
_FIXED_SIZES = {Tag.CLOCK_OFFSET: CLOCK_OFFSET.size, Tag.BOUNDARY: len(BOUNDARY_MARK)}
_XML_TAGS = (Tag.FILE_HEADER, Tag.STREAM_HEADER, Tag.STREAM_FOOTER)
_LIKE_A_CHUNK = re.compile(rb"(?=(?:\x01.|\x04.{4}|\x08.{4}\0{4})[\x02-\x06]\0)", re.DOTALL)
_SAMPLE_COUNT = re.compile(rb"<sample_count>\s*(\d{1,18})\s*<")


class Piece(NamedTuple):
    """A whole chunk. Its `content` lies at `position`, after any stream id and sample count."""

    tag: int
    stream_id: int | None
    n_samples: int
    position: int
    content: bytes


class _Head(NamedTuple):
    tag: int
    stream_id: int | None
    n_samples: int
    position: int
    stop: int


@dataclass(frozen=True)
class Damage:
    """Bytes that hold no whole chunk. `is_cut` if the file merely ends before its last one does."""

    start: int
    stop: int
    is_cut: bool


def promised_samples(footer: Piece) -> int:
    """How many samples a footer says its stream has; 0 if it does not say."""
    match = _SAMPLE_COUNT.search(footer.content)
    return int(match[1]) if match else 0


def open_xdf(path: Path) -> BinaryIO:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


class Scanner:
    """Yields each Piece and Damage in turn. `infos` and `codecs` hold the streams met so far."""

    def __init__(self, file: BinaryIO, *, goes_past_damage: bool) -> None:
        self.infos: dict[int, SignalInfo] = {}
        self.codecs: dict[int, SampleCodec] = {}
        self._file = file
        self._goes_past_damage = goes_past_damage
        # A file that is still being recorded is read as far as it has come by now.
        self._size = file.seek(0, os.SEEK_END)

    @property
    def has_magic(self) -> bool:
        return self._read(0, len(MAGIC)) == MAGIC

    def __iter__(self) -> Iterator[Piece | Damage]:
        position = len(MAGIC) if self.has_magic else 0
        while position < self._size:
            try:
                piece = self._piece_at(position)
                if piece.tag == Tag.STREAM_HEADER:
                    self._describe(piece)
            except DamageError:
                looks_cut = self._is_cut_at(position)
                must_search = looks_cut or self._goes_past_damage
                stop = self._next_chunk_after(position) if must_search else self._size
                yield Damage(position, stop, looks_cut and stop == self._size)
                position = stop
            else:
                yield piece
                position = piece.position + len(piece.content)

    def _read(self, position: int, n_bytes: int) -> bytes:
        self._file.seek(position)
        return self._file.read(max(0, min(n_bytes, self._size - position)))

    def _head_at(self, start: int) -> _Head:
        """What a chunk says of itself, if that is possible. Its content is not read."""
        data = self._read(start, _HEAD_BYTES)
        length, used = decode_length(data, 0)
        stop = start + used + length
        try:
            (tag,) = struct.unpack_from("<H", data, used)
            stream_id = struct.unpack_from("<I", data, used + 2)[0] if tag in STREAM_TAGS else None
        except struct.error:
            raise DamageError from None
        used += 2 if stream_id is None else 6
        n_samples = 0
        if tag == Tag.SAMPLES:
            n_samples, used = decode_length(data, used)
        size = stop - start - used
        if not (0 <= size <= MAX_CHUNK_BYTES and 0 < tag < 256):
            raise DamageError
        if tag == Tag.STREAM_HEADER:
            is_possible = stream_id not in self.infos and size <= _MAX_HEADER_BYTES
        elif stream_id is not None and stream_id not in self.codecs:
            is_possible = False
        elif tag == Tag.SAMPLES and stream_id is not None:
            is_possible = self.codecs[stream_id].could_fit(n_samples, size)
        else:
            is_possible = size == _FIXED_SIZES.get(tag, size)
        if not is_possible:
            raise DamageError
        return _Head(tag, stream_id, n_samples, start + used, stop)

    def _piece_at(self, start: int) -> Piece:
        tag, stream_id, n_samples, position, stop = self._head_at(start)
        is_doubtful = stop - position > _BLOCK_BYTES or tag > Tag.STREAM_FOOTER
        if stop > self._size or (is_doubtful and not self._may_start_chunk(stop)):
            raise DamageError
        content = self._read(position, stop - position)
        if tag == Tag.SAMPLES and stream_id is not None:
            self.codecs[stream_id].check(content, n_samples)
        elif tag in _XML_TAGS and not content.rstrip(b"\0 \t\r\n").endswith((b"</info>", b"/>")):
            raise DamageError
        return Piece(tag, stream_id, n_samples, position, content)

    def _may_start_chunk(self, position: int) -> bool:
        data = self._read(position, _HEAD_BYTES)
        return len(data) < _HEAD_BYTES or not any(data) or bool(_LIKE_A_CHUNK.match(data))

    def _describe(self, header: Piece) -> None:
        assert header.stream_id is not None
        if len(self.infos) >= MAX_STREAMS:
            raise InputError(f"The file has over {MAX_STREAMS} streams. Record fewer at once.")
        try:
            info = parse_stream_xml(header_text(header))
        except InputError:
            raise DamageError from None
        self.infos[header.stream_id], self.codecs[header.stream_id] = info, SampleCodec(info)

    def _next_chunk_after(self, position: int) -> int:
        """Any chunk that checks out will do, which saves more than waiting for a boundary."""
        start, n_bytes = position + 1, 1 << 12
        while start < self._end_before_zeros:
            for match in _LIKE_A_CHUNK.finditer(self._read(start, n_bytes + _HEAD_BYTES)):
                try:
                    if not self._may_start_chunk(self._head_at(start + match.start()).stop):
                        continue
                    piece = self._piece_at(start + match.start())
                except DamageError:
                    continue
                if piece.tag != Tag.BOUNDARY or piece.content == BOUNDARY_MARK:
                    return start + match.start()
            start, n_bytes = start + n_bytes, min(2 * n_bytes, _BLOCK_BYTES)
        return self._size

    @functools.cached_property
    def _end_before_zeros(self) -> int:
        """After a power cut, a file may end in zeros where its last writes should be."""
        for start in reversed(range(0, self._size, _BLOCK_BYTES)):
            if n_bytes := len(self._read(start, _BLOCK_BYTES).rstrip(b"\0")):
                return start + n_bytes
        return 0

    def _is_cut_at(self, position: int) -> bool:
        end = self._end_before_zeros
        try:
            return self._head_at(position).stop > end
        except DamageError:
            data = self._read(position, min(end - position, _HEAD_BYTES))
            return _is_part_of_head(data)


def header_text(header: Piece) -> str:
    return decode_text(header.content.rstrip(b"\0"))


def _is_part_of_head(data: bytes) -> bool:
    try:
        length, used = decode_length(data, 0)
    except DamageError:
        return len(data) <= 8
    return length <= MAX_CHUNK_BYTES and len(data) < used + 15
