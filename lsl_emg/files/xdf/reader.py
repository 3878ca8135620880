"""Reads XDF, whole or cut off. Memory holds a few MB of samples, and 24 bytes for each chunk."""

import dataclasses
import functools
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.xdf.alignment import Shifts, Timing, align
from lsl_emg.files.xdf.chunks import CLOCK_OFFSET, DamageError, Tag
from lsl_emg.files.xdf.clock import SenderClock
from lsl_emg.files.xdf.samples import SampleCodec
from lsl_emg.files.xdf.scanner import (
    Damage,
    Piece,
    Scanner,
    header_text,
    open_xdf,
    promised_samples,
)
from lsl_emg.model.signals import Chunk, Recording, Signal, SignalInfo
from lsl_emg.model.stamps import CLOCK_REMEDY, judge_delay
from lsl_emg.model.stream_xml import declared_delay_s, label_warnings

_BATCH_BYTES = 1 << 20


def read_xdf(path: Path) -> Recording:
    """Times are on the recording computer's clock, and neither smoothed nor closed over gaps."""
    streams: dict[int, _Stream] = {}
    warnings = []
    n_unknown = 0
    with open_xdf(path) as file:
        scanner = Scanner(file, goes_past_damage=False)
        if not scanner.has_magic:
            raise InputError(
                f"{path} does not start as an XDF file does. If it is compressed, unpack it. If it "
                "is a damaged recording, try `lsl-emg repair`."
            )
        for piece in scanner:
            if isinstance(piece, Damage):
                warnings.append(_judge(piece, path))
            elif piece.stream_id is None:
                n_unknown += piece.tag > Tag.STREAM_FOOTER
            elif piece.tag == Tag.STREAM_HEADER:
                info = scanner.infos[piece.stream_id]
                streams[piece.stream_id] = _Stream(path, info, header_text(piece))
            else:
                streams[piece.stream_id].add(piece)
    if not streams:
        raise InputError(f"{path} holds no stream. Check that it is the file you meant.")
    if not warnings and any(stream.n_promised is None for stream in streams.values()):
        warnings.append(f"{path.name} is cut off, or still being recorded. All it holds is read.")
    if n_unknown:
        warnings.append(f"{path.name} has {n_unknown} chunks of an unknown kind. They are skipped.")
    has_offsets = any(stream.offsets_s for stream in streams.values())
    for stream in streams.values():
        warnings += stream.warnings(others_have_offsets=has_offsets)
    with np.errstate(invalid="ignore", over="ignore"):  # stamps may be absurd
        shifts, clock_warnings = align([stream.timing() for stream in streams.values()])
    signals = sorted(map(_Stream.signal, streams.values(), shifts), key=lambda s: not s.info.is_emg)
    return Recording(path, "XDF", tuple(signals), (*warnings, *clock_warnings))


def _judge(damage: Damage, path: Path) -> str:
    if not damage.is_cut:
        raise InputError(
            f"{path} is damaged at byte {damage.start}: a length is false or bytes are garbled. "
            "Run `lsl-emg repair` on it, which saves all the rest and says what was lost."
        )
    return (
        f"{path.name} is cut off. Its last {damage.stop - damage.start} bytes are not whole and "
        "are left out; all before them is read."
    )


class _Stream:
    """Where one stream's chunks lie."""

    def __init__(self, path: Path, info: SignalInfo, xml: str) -> None:
        self.n_promised: int | None = None
        self.offsets_s = array("d")
        self._offset_times_s = array("d")
        self._offset_positions = array("q")
        self._path = path
        self._info = dataclasses.replace(info, type="EMG") if info.is_emg else info
        self._positions, self._sizes, self._counts = array("q"), array("I"), array("I")
        self._first_s, self._ends_s = 0.0, array("d")
        self._codec = SampleCodec(info)
        self._delay_s, self._doubts = judge_delay(info.name, declared_delay_s(xml))
        self._doubts += label_warnings(xml, info)

    def add(self, piece: Piece) -> None:
        if piece.n_samples:
            self._positions.append(piece.position)
            self._sizes.append(len(piece.content))
            self._counts.append(piece.n_samples)
            previous_s = self._ends_s[-1] if self._ends_s else 0.0
            first_s, last_s = self._codec.edge_stamps(piece.content, piece.n_samples, previous_s)
            self._first_s = self._first_s if self._ends_s else first_s
            self._ends_s.append(last_s)
        elif piece.tag == Tag.CLOCK_OFFSET:
            time_s, offset_s = CLOCK_OFFSET.unpack(piece.content)
            self._offset_times_s.append(time_s)
            self.offsets_s.append(offset_s)
            self._offset_positions.append(piece.position)
        elif piece.tag == Tag.STREAM_FOOTER:
            self.n_promised = promised_samples(piece)

    def warnings(self, *, others_have_offsets: bool) -> Iterator[str]:
        name, n_samples = self._info.name, sum(self._counts)
        if n_samples < (self.n_promised or 0):
            yield f"{name!r} should have {self.n_promised} samples, but the file holds {n_samples}."
        if n_samples and others_have_offsets and not self.offsets_s:
            yield (
                f"{name!r} has no clock offsets. If it came from another computer, its times do "
                "not line up with the other streams."
            )
        if n_samples and self._clock.has_unix_offsets:
            yield (
                f"{name!r} was stamped in Unix time, not on LSL's clock. The recorder has measured "
                f"the difference, so it lines up with the other streams. {CLOCK_REMEDY}"
            )
        yield from self._doubts if n_samples else ()

    def timing(self) -> Timing:
        positions = np.array(self._positions, float)
        first_s = self._first_s
        if len(positions):
            first_s = self._clock.correct(np.array([first_s]), positions[:1], 0)[0][0]
        ends_s, _ = self._clock.correct(np.array(self._ends_s), positions, 0)
        measured_s = np.add(self._offset_times_s, self.offsets_s)
        is_sound = np.abs(measured_s) < 1e12
        offset_positions = np.array(self._offset_positions, float)[is_sound]
        return Timing(
            self._info, first_s, positions, ends_s, offset_positions, measured_s[is_sound]
        )

    def signal(self, shifts: Shifts) -> Signal:
        return Signal(self._info, sum(self._counts), functools.partial(self._chunks, shifts))

    @functools.cached_property
    def _clock(self) -> SenderClock:
        # A program that rewrites a file may put all offsets before or after the samples.
        positions = self._offset_positions
        is_interleaved = bool(positions and self._positions) and (
            positions[0] < self._positions[-1] and self._positions[0] < positions[-1]
        )
        return SenderClock(
            self._offset_times_s, self.offsets_s, positions if is_interleaved else None
        )

    def _batches(self) -> Iterator[slice]:
        start = n_bytes = 0
        for stop, size in enumerate(self._sizes, start=1):
            n_bytes += size
            if n_bytes >= _BATCH_BYTES or stop == len(self._sizes):
                yield slice(start, stop)
                start, n_bytes = stop, 0

    def _chunks(self, shifts: Shifts) -> Iterator[Chunk]:
        if not self._positions:
            return
        previous_s, era = 0.0, 0
        with open_xdf(self._path) as file:
            for batch in self._batches():
                positions, counts, bodies = self._positions[batch], self._counts[batch], []
                for position, size in zip(positions, self._sizes[batch], strict=True):
                    file.seek(position)
                    bodies.append(file.read(size))
                try:
                    chunk = self._codec.decode(b"".join(bodies), sum(counts), previous_s)
                except DamageError:
                    raise InputError(
                        f"{self._path} changed while it was being read. Open it again."
                    ) from None
                previous_s = chunk.times_s[-1]
                with np.errstate(invalid="ignore", over="ignore"):  # stamps may be absurd
                    places = np.repeat(positions, counts)
                    times_s, era = self._clock.correct(chunk.times_s, places, era)
                    times_s = shifts.apply(times_s, places) - self._delay_s
                yield Chunk(chunk.samples, times_s)
