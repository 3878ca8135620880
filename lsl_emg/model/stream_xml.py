"""Reads a stream's XML description, as an inlet or an XDF file holds it."""

import math
import re
from xml.etree import ElementTree

from lsl_emg.errors import InputError
from lsl_emg.model.channels.kinds import kind_of
from lsl_emg.model.channels.selection import distinct_labels
from lsl_emg.model.signals import MANUFACTURER, MODEL, SERIAL_NUMBER, Channel, SignalInfo

METADATA_ELEMENT = "lsl_emg"
MAX_CHANNELS = 65536
SAMPLE_FORMATS = ("float32", "double64", "string", "int32", "int16", "int8", "int64")

# liblsl lets control characters through, raw or as references, and XML forbids both.
_FORBIDDEN_IN_XML = re.compile(
    r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|&#0*(?:[0-8]|1[124-9]|2\d|3[01]);"
)
_TAG_START = re.compile(r"<[^\s<>!?]+")
_CHANNELS = "desc/channels/channel"
_DELAY = re.compile(r"<offset_mean>([^<]*)<")
# mne-lsl gives a unit as a power of ten of the SI unit that goes with the channel's type.
_UNITS_BY_POWER = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}
_VOLTAGE_TYPES = ("emg", "eeg", "ecg", "eog")


def parse_stream_xml(xml: str) -> SignalInfo:
    """Describe the stream. Every channel gets a label of its own, whatever the sender said."""
    try:
        if "<!DOCTYPE" in xml:
            raise ValueError("it declares a document type")
        root = ElementTree.fromstring(well_formed(xml.strip()))
        n_channels = int(_text(root, "channel_count"))
        rate_hz = float(_text(root, "nominal_srate") or 0)
        sample_format = _text(root, "channel_format")
        if not 0 <= n_channels <= MAX_CHANNELS:
            raise ValueError(f"it has {n_channels} channels, and the limit is {MAX_CHANNELS}")
        if not (math.isfinite(rate_hz) and rate_hz >= 0):
            raise ValueError(f"its rate is {rate_hz}")
        if sample_format not in SAMPLE_FORMATS:
            raise ValueError(f"its sample format is {sample_format!r}")
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"A stream's description cannot be read: {error}. Check the program that sent it."
        ) from error
    stream_type = _text(root, "type")
    described = _one_for_each(root.findall(_CHANNELS), n_channels)
    labels = distinct_labels([_label(each) for each in described], by_position=True)
    return SignalInfo(
        name=root.findtext("name") or "",
        type=stream_type,
        rate_hz=rate_hz,
        sample_format=sample_format,
        source_id=root.findtext("source_id") or "",
        channels=tuple(
            _channel(each, label, stream_type)
            for label, each in zip(labels, described, strict=True)
        ),
        metadata=_amplifier(root)
        | {
            entry.findtext("key") or "": entry.findtext("value") or ""
            for entry in root.findall(f"desc/{METADATA_ELEMENT}/entry")
        },
    )


def label_warnings(xml: str, info: SignalInfo) -> list[str]:
    """For a description that `parse_stream_xml` has read as `info`."""
    n_described = len(ElementTree.fromstring(well_formed(xml.strip())).findall(_CHANNELS))
    if n_described <= len(info.channels):
        return []
    return [
        f"{info.name!r} describes {n_described} channels but has {len(info.channels)}, so they "
        f"are taken as {', '.join(info.labels[:8])}. Correct its sender's description."
    ]


def declared_delay_s(xml: str) -> float:
    """The sender's `offset_mean`. LSL's convention is to subtract it from the timestamps.

    >>> declared_delay_s("<synchronization><offset_mean> 0,0335</offset_mean></synchronization>")
    0.0335
    """
    match = _DELAY.search(xml.partition("<synchronization>")[2].partition("</synchronization>")[0])
    try:
        delay_s = float(match[1].replace(",", ".")) if match else 0.0
    except ValueError:
        return 0.0
    return delay_s if math.isfinite(delay_s) else 0.0


def decode_text(raw: bytes) -> str:
    """Programs on Windows often write descriptions and markers in their own code page.

    >>> decode_text("µV".encode()), decode_text("µV".encode("cp1252"))
    ('µV', 'µV')
    """
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def well_formed(xml: str) -> str:
    """Mend what liblsl lets through and XML parsers refuse."""
    if "xmlns:" not in xml:  # a colon in a name would need a declared namespace
        xml = _TAG_START.sub(lambda match: match[0].replace(":", "_"), xml)
    return _FORBIDDEN_IN_XML.sub("\ufffd", xml)


def _amplifier(root: ElementTree.Element) -> dict[str, str]:
    """XDF's convention puts these under `acquisition`, and LSL's own examples right in `desc`."""
    return {
        key: text
        for key in (MANUFACTURER, MODEL, SERIAL_NUMBER)
        if (text := _text(root, f"desc/acquisition/{key}") or _text(root, f"desc/{key}"))
    }


def _one_for_each(
    described: list[ElementTree.Element], n_channels: int
) -> list[ElementTree.Element]:
    """Of too many, those of a time or a counter go. If that is not it, no label can be trusted."""
    blank = ElementTree.Element("channel")
    if len(described) > n_channels:
        described = [each for each in described if kind_of(_label(each)) not in ("Time", "Counter")]
        if len(described) != n_channels:
            for tag in ("type", "unit"):
                if len(shared := {_text(each, tag) for each in described}) == 1:
                    ElementTree.SubElement(blank, tag).text = shared.pop()
            described = []
    return described + [blank] * (n_channels - len(described))


def _label(channel: ElementTree.Element) -> str:
    return _text(channel, "label") or _text(channel, "name")


def _channel(element: ElementTree.Element, label: str, stream_type: str) -> Channel:
    unit, channel_type = _text(element, "unit"), _text(element, "type") or stream_type
    # 0 also stands for no unit, except from mne-lsl's player, which alone writes range_cal.
    is_power = unit != "0" or element.find("range_cal") is not None
    if is_power and channel_type.casefold() in _VOLTAGE_TYPES:
        unit = _UNITS_BY_POWER.get(unit, unit)
    return Channel(label, unit or None, channel_type)


def _text(element: ElementTree.Element, tag: str) -> str:
    return (element.findtext(tag) or "").strip()
