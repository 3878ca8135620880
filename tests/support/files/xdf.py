"""Makes XDF files, and reads them with pyxdf, the reader that users have."""

import logging
from xml.sax.saxutils import escape

import numpy as np

from lsl_emg.files.xdf.writer import XdfWriter
from lsl_emg.model.signals import Chunk


def stream_xml(info):
    def elements(**texts):
        return "".join(f"<{tag}>{escape(str(text))}</{tag}>" for tag, text in texts.items())

    channels = "".join(
        f"<channel>{elements(label=each.label, type=each.type, unit=each.unit or '')}</channel>"
        for each in info.channels
    )
    entries = "".join(
        f"<entry>{elements(key=key, value=value)}</entry>" for key, value in info.metadata.items()
    )
    core = elements(
        name=info.name,
        type=info.type,
        channel_count=len(info.channels),
        nominal_srate=info.rate_hz,
        channel_format=info.sample_format,
        source_id=info.source_id,
    )
    description = f"<desc><channels>{channels}</channels><lsl_emg>{entries}</lsl_emg></desc>"
    return f'<?xml version="1.0"?><info>{core}{description}</info>'


def write_xdf(path, signals, chunk_size=500):
    """Write pairs of a SignalInfo and one Chunk, all on the recorder's clock. Returns `path`."""
    writer = XdfWriter(path)
    for info, chunk in signals:
        stream_id = writer.add_stream(stream_xml(info))
        writer.add_clock_offset(stream_id, 0.0, 0.0)
        for start in range(0, len(chunk), chunk_size):
            part = slice(start, start + chunk_size)
            writer.add_samples(stream_id, Chunk(chunk.samples[part], chunk.times_s[part]))
    writer.close()
    return path


def whole(signal):
    """All of a Signal as one Chunk."""
    chunks = [Chunk(np.empty((0, len(signal.info.channels))), np.empty(0))]
    chunks = list(signal.chunks()) or chunks
    return Chunk(*(np.concatenate([getattr(c, n) for c in chunks]) for n in ("samples", "times_s")))


def load_with_pyxdf(path, *, as_sent=False):
    """pyxdf's streams by name. `as_sent` leaves the timestamps as they are in the file."""
    import pyxdf

    complaints = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: complaints.append(record.getMessage())
    logging.getLogger("pyxdf").addHandler(handler)
    try:
        streams, _ = pyxdf.load_xdf(
            path, synchronize_clocks=not as_sent, dejitter_timestamps=not as_sent
        )
    finally:
        logging.getLogger("pyxdf").removeHandler(handler)
    assert not complaints, complaints
    return {stream["info"]["name"][0]: stream for stream in streams}


def extreme_samples(sample_format, n_samples):
    """Two channels of the values that are most easily spoilt."""
    if sample_format == "string":
        values = np.array(["", "µV <&>", "a\0b", "x" * 300, "two\nlines"], object)
    elif sample_format.startswith("int"):
        limits = np.iinfo(sample_format)
        values = np.array([limits.min, -1, 0, 8, limits.max], sample_format)
    else:
        kind = "f4" if sample_format == "float32" else "f8"
        values = np.array([np.nan, -np.inf, 0.1, np.finfo(kind).tiny, np.finfo(kind).max], kind)
    return np.resize(values, (n_samples, 2))
