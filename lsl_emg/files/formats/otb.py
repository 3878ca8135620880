"""OT Bioelettronica's .otb+: a tar archive of samples (.sig), their description and markers.

The scales are those of the maker's MATLAB scripts, and the layouts those of its OTComm library.
"""

import itertools
import re
import tarfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from lsl_emg.errors import InputError
from lsl_emg.files.tables.table import Column, Contents, Table, check_width
from lsl_emg.model.channels.kinds import kind_of
from lsl_emg.model.channels.selection import distinct_labels
from lsl_emg.model.signals import MANUFACTURER, MODEL, ElectrodeArray, Marker

_MAX_XML_BYTES = 16 << 20
# The converter's range in volts, and the gain at 16 bits. None: the file states the gain.
_AMPLIFIERS: dict[str, tuple[float, float | None]] = {
    **dict.fromkeys(("EMG-USB", "MEBA"), (5.0, None)),
    **dict.fromkeys(("QUATTROCENTO", "QUATTRO"), (5.0, 150.0)),
    "DUE": (5.0, 200.0),
    **dict.fromkeys(("DUE+", "QUATTRO+"), (3.3, 202.0)),
    **dict.fromkeys(("MUOVI", "MUOVI+", "SESSANTAQUATTRO", "SESSANTAQUATTRO+"), (4.8, 256.0)),
    "SYNCSTATION": (4.8, 256.0),
}
_NO_EMG_ADAPTER = re.compile(r"(?i)direct connection|aux|control|quaternion|imu|load")
_ARRAY = re.compile(r"(\d+) Adhesive Array ([\d.]+) mm")
_LINEAR_ARRAY = re.compile(r"SA\d+_[\d_]+|ELSCH0(04q?|08|16)")
_GRID_CODE = re.compile(r"(?:GR|HD)(\d\d)MM\d{4}")
# Each grid's rows and columns, and whether its numbers run up every second column.
_GRIDS = {
    **dict.fromkeys(("GR04MM1305", "GR08MM1305", "HD08MM1305", "ELSCH064R3S"), (13, 5, True)),
    "HD04MM1305": (13, 5, False),
    **dict.fromkeys(("GR10MM0808", "HD10MM0808", "ELSCH064NM3"), (8, 8, False)),
    **dict.fromkeys(("GR10MM0804", "HD10MM0804", "ELSCH032NM6"), (8, 4, False)),
}


@dataclass(frozen=True)
class _Input:
    """A channel of the file. `index` is its place in a sample, and `site` its side and muscle."""

    index: int
    adapter: str
    gain: float
    sensor: str
    description: str
    site: str

    @property
    def is_emg(self) -> bool:
        return not _NO_EMG_ADAPTER.search(self.adapter) and "EEG" not in self.sensor


def read_otb(path: Path) -> Contents:
    contents = Contents("OTB+", [])
    with tarfile.open(path, "r:") as archive:
        members = {member.name: member for member in archive if member.isfile()}
        if not (sampled := [name for name in members if name.endswith(".sig")]):
            raise InputError("it is an archive. Unpack it first.")
        for name in sampled:
            if (description := members.get(name.removesuffix("sig") + "xml")) is None:
                raise InputError(
                    f"nothing in it describes {name}, as in an .otb4 file. Export it as .mat."
                )
            device = _parse(archive, description)
            contents.tables += _tables(path, members[name], device, contents.warnings)
        for name, member in members.items():
            if re.fullmatch(r"(.*/)?markers?\w*\.xml", name):
                contents.markers += _markers(_parse(archive, member), contents.warnings)
    contents.markers = list(dict.fromkeys(contents.markers))  # each window may hold them all
    return contents


def _parse(archive: tarfile.TarFile, member: tarfile.TarInfo) -> ElementTree.Element:
    file = archive.extractfile(member)
    if not file or member.size > _MAX_XML_BYTES or b"<!DOCTYPE" in (xml := file.read()):
        raise InputError(f"its {member.name} is not as OTBioLab+ writes it. Save it again.")
    return ElementTree.fromstring(xml)


def _tables(
    path: Path, samples: tarfile.TarInfo, device: ElementTree.Element, notes: list[str]
) -> list[Table]:
    """A table for each array, one for all other EMG, and one for what is no EMG."""
    inputs = sorted(_inputs(device), key=lambda each: each.index)
    check_width(width := int(device.get("DeviceTotalChannels", len(inputs))))
    if not inputs or not 0 <= inputs[0].index <= inputs[-1].index < width:
        raise InputError(f"its description does not fit its {width} channels. Save it again.")
    model = device.get("Name", "").partition(";")[0].strip()
    rate_hz, bits = _number(device.attrib["SampleFrequency"]), int(device.attrib["ad_bits"])
    dtype = np.dtype("<i2" if bits <= 16 else "<i4")
    n_rows, n_left_over = divmod(samples.size, width * dtype.itemsize)
    notes += ["The last sample is cut short and is left out."] * bool(n_left_over)

    def table(name: str, some: Sequence[_Input], labels: Sequence[str], **metadata: str) -> Table:
        scales = [_uv_per_code(model, bits, each) if each.is_emg else None for each in some]
        if some[0].is_emg and None in scales:
            notes.append(f"The scale of {model!r} is not known, so its values are in no unit.")
        columns = [
            Column(label, "µV" if scale else None, _type(each), rate_hz=rate_hz)
            for each, label, scale in zip(some, distinct_labels(labels), scales, strict=True)
        ]
        indices, factors = [each.index for each in some], [scale or 1.0 for scale in scales]

        def fetch(start: int, stop: int) -> Any:
            offset = samples.offset_data + start * width * dtype.itemsize
            codes = np.fromfile(path, dtype, max(stop - start, 0) * width, offset=offset)
            return codes.reshape(-1, width)[:, indices] * np.array(factors)

        metadata |= {MANUFACTURER: "OT Bioelettronica", MODEL: model}
        return Table(columns, n_rows, fetch, name, metadata=metadata)

    arrays = list(_arrays(inputs))
    names = distinct_labels([array[0].site or array[0].sensor for array in arrays])
    tables = []
    for name, array in zip(names, arrays, strict=True):
        labels = [f"{name} {number}" for number in range(1, len(array) + 1)]
        if not (layout := _layout(array[0], labels)):
            notes.append(f"The layout of {name} ({array[0].sensor}) is not known.")
        tables.append(table(name, array, labels, **(layout.metadata() if layout else {})))
    rest = sorted(set(inputs).difference(*arrays), key=lambda each: each.index)
    if emg := [each for each in rest if each.is_emg]:
        tables.append(table("EMG", emg, [each.site or f"ch{each.index + 1}" for each in emg]))
    if others := [each for each in rest if not each.is_emg]:
        tables.append(table("Other", others, [each.sensor for each in others]))
    return tables


def _inputs(device: ElementTree.Element) -> Iterator[_Input]:
    for adapter in device.iter("Adapter"):
        for channel in adapter.iter("Channel"):
            side, muscle = (
                re.sub("(?i)not (defined|a muscle)", "", channel.get(key, ""))
                for key in ("Side", "Muscle")
            )
            yield _Input(
                index=int(adapter.attrib["ChannelStartIndex"]) + int(channel.attrib["Index"]),
                adapter=adapter.get("ID", ""),
                gain=_number(adapter.get("Gain", "0")),
                sensor=" ".join(channel.get("ID", "").split()),
                description=channel.get("Description", ""),
                site=" ".join(f"{side} {muscle}".split()) if muscle else "",
            )


def _type(each: _Input) -> str:
    if each.is_emg:
        return "EMG"
    return kind if (kind := kind_of(each.sensor)) and kind not in ("EMG", "Aux") else "Misc"


def _uv_per_code(model: str, bits: int, each: _Input) -> float | None:
    is_relayed = model == "SYNCSTATION" and each.adapter in ("Due+", "Quattro+")
    range_v, gain = _AMPLIFIERS.get(each.adapter.upper() if is_relayed else model, (0.0, None))
    gain = gain if gain and bits == 16 else each.gain
    return 1e6 * range_v / 2**bits / gain if range_v and gain > 0 else None


def _arrays(inputs: Sequence[_Input]) -> Iterator[list[_Input]]:
    """The channels of each array. One array may take several adapters, and two may share one."""
    emg = (each for each in inputs if each.is_emg)
    for (_, description, _), run in itertools.groupby(
        emg, lambda each: (each.sensor, each.description, each.site)
    ):
        if (match := _ARRAY.match(description)) and (size := int(match[1])):
            alike = list(run)
            yield from (alike[at : at + size] for at in range(0, len(alike), size))


def _layout(first: _Input, labels: list[str]) -> ElectrodeArray | None:
    """No file says how an array lay on the muscle. Its long side is taken along the fibres."""
    stated = _ARRAY.match(first.description)
    is_linear = _LINEAR_ARRAY.fullmatch(first.sensor)
    if not (stated and int(stated[1]) == len(labels) and (is_linear or first.sensor in _GRIDS)):
        return None
    n_rows, n_columns, meanders = _GRIDS.get(first.sensor, (len(labels), 1, False))
    sites = [""] * (n_rows * n_columns - len(labels)) + labels  # 13 by 5 lacks its first corner
    columns = [sites[at : at + n_rows] for at in range(0, len(sites), n_rows)]
    if meanders:
        columns[1::2] = [column[::-1] for column in columns[1::2]]
    # The product's code comes first, since OTBioLab+ describes HD08MM1305 as 4 mm.
    spacing_mm = float(code[1] if (code := _GRID_CODE.fullmatch(first.sensor)) else stated[2])
    return ElectrodeArray(tuple(zip(*columns, strict=True)), spacing_mm)


def _markers(root: ElementTree.Element, notes: list[str]) -> Iterator[Marker]:
    for marker in root.iter("Marker"):
        if time_ms := marker.findtext("Milliseconds"):
            text = (marker.findtext("Description") or "").strip()
            yield Marker(_number(time_ms) / 1000, text or "marker")
        else:
            notes.append("Markers that state no time in milliseconds are left out.")


def _number(text: str) -> float:
    """OTBioLab+ writes some numbers with the computer's own decimal mark."""
    return float(text.replace(",", "."))
