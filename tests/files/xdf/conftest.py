import numpy as np
import pytest

from lsl_emg.files.xdf import chunks
from lsl_emg.files.xdf.samples import SampleCodec
from lsl_emg.model.signals import Channel, Chunk, SignalInfo
from tests.support.files.xdf import stream_xml


class Handmade:
    """Two streams in ten turns, with the place of every chunk of samples known."""

    def __init__(self):
        emg = SignalInfo(name="emg", rate_hz=100.0, channels=(Channel("a"), Channel("b")))
        cues = SignalInfo(
            name="cues", type="Markers", rate_hz=0, channels=(Channel("m"),), sample_format="string"
        )
        self.sent = {
            "emg": Chunk(np.arange(400, dtype="f4").reshape(200, 2), 50 + np.arange(200) / 100),
            "cues": Chunk(np.array([[f"µ{n}"] for n in range(10)], object), 50 + np.arange(10) / 5),
        }
        self.spans = {"emg": [], "cues": []}
        self.data = chunks.MAGIC + chunks.file_header()
        self.data += chunks.stream_header(1, stream_xml(emg))
        self.first_header_stop = len(self.data)
        self.data += chunks.stream_header(2, stream_xml(cues))
        self.data += chunks.clock_offset(1, 50.0, 0.0) + chunks.clock_offset(2, 50.0, 0.0)
        for turn in range(10):
            for stream_id, info, size in ((1, emg, 20), (2, cues, 1)):
                sent, part = self.sent[info.name], slice(turn * size, (turn + 1) * size)
                content = SampleCodec(info).encode(Chunk(sent.samples[part], sent.times_s[part]))
                start = len(self.data)
                self.data += chunks.encode_chunk(chunks.Tag.SAMPLES, content, stream_id)
                self.spans[info.name].append((start, len(self.data)))
            self.data += chunks.boundary() * (turn == 8)
        self.data += chunks.Footer(200).encode(1) + chunks.Footer(10).encode(2)

    def count_before(self, name, position):
        """The samples in the chunks that end by `position`."""
        return len(self.sent[name]) // 10 * sum(stop <= position for _, stop in self.spans[name])


@pytest.fixture(scope="session")
def handmade():
    return Handmade()
