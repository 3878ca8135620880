"""Moved to `lsl_emg.model.senders.stream_xml`."""

from lsl_emg.model.senders.stream_xml import parse_stream_xml

__all__ = ["parse_stream_xml"]
