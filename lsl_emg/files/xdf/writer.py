"""Writes a recording. Each stream may be fed from a thread of its own."""

import threading
import time
from datetime import datetime
from pathlib import Path

from lsl_emg.files.xdf import chunks
from lsl_emg.files.xdf.disk import BackgroundFile
from lsl_emg.files.xdf.samples import SampleCodec
from lsl_emg.model.signals import Chunk
from lsl_emg.model.stream_xml import parse_stream_xml

BOUNDARY_INTERVAL_S = 10.0


class XdfWriter:
    """Creates `path`, which must not exist. Times are stored as sent, never corrected."""

    def __init__(self, path: Path) -> None:
        self.file = BackgroundFile(path)
        self._streams: list[tuple[SampleCodec, chunks.Footer]] = []
        self._lock = threading.Lock()
        self._boundary_due_s = 0.0
        started = datetime.now().astimezone().strftime("%Y-%m-%dT%H:%M:%S%z")
        self.file.append(chunks.MAGIC + chunks.file_header(started))

    def add_stream(self, xml: str) -> int:
        """Start a stream with its whole description, and return its id."""
        codec = SampleCodec(parse_stream_xml(xml))
        with self._lock:
            self._streams.append((codec, chunks.Footer()))
            self.file.append(chunks.stream_header(len(self._streams), xml))
            return len(self._streams)

    def add_samples(self, stream_id: int, chunk: Chunk) -> None:
        if len(chunk) == 0:
            return
        codec, footer = self._streams[stream_id - 1]
        encoded = chunks.encode_chunk(chunks.Tag.SAMPLES, codec.encode(chunk), stream_id)
        with self._lock:
            if time.monotonic() >= self._boundary_due_s:
                self._boundary_due_s = time.monotonic() + BOUNDARY_INTERVAL_S
                self.file.append(chunks.boundary())
            self.file.append(encoded)
            footer.add_samples(len(chunk), chunk.times_s[0], chunk.times_s[-1])

    def add_clock_offset(self, stream_id: int, sender_time_s: float, offset_s: float) -> None:
        with self._lock:
            self.file.append(chunks.clock_offset(stream_id, sender_time_s, offset_s))
            self._streams[stream_id - 1][1].add_offset(sender_time_s, offset_s)

    def close(self) -> None:
        """Write the footers and wait for the disk. Raises if any write has failed."""
        with self._lock:
            self.file.append(chunks.boundary())
            for stream_id, (_, footer) in enumerate(self._streams, start=1):
                self.file.append(footer.encode(stream_id))
        self.file.close()
