"""What the lines above a table say of its rate and its columns."""

import itertools
import json
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lsl_emg.files.opensignals import sensor_column
from lsl_emg.files.tables.table import Column
from lsl_emg.files.text.cells import any_number
from lsl_emg.files.text.dialect import Dialect
from lsl_emg.model.channels.kinds import is_unit, kind_of, seconds_per, split_unit

_NUMBER = r"(\d\d?[ '’]\d{3}(?= ?hz|$)|\d[\d.,]*(?:[eE][-+]?\d+)?)"
_BETWEEN = r"""[\s"':=,;\uff1a]*"""
_RATE_WORDS = (
    r"sampl\w*[ _-]?(?:rate|freq\w*)|abtast(?:rate|frequenz)|fr[ée]quence d.[ée]chantillonnage"
    r"|fre[cq]u[eê]n[cz]i?a de (?:muestreo|amostragem)|frequenza di campionamento|\bs?fs\b"
    r"|tasa de muestreo|taxa de amostragem|частота дискретизации|采样频?率|サンプリング周波数"
    r"|\bs(?:rate|freq)\b|^\W*(?:(?:analog|data|scan|emg)[ _])?(?:rate|frequency|frequenz|freq)"
)
_RATE = re.compile(
    rf"(?:{_RATE_WORDS})(?:[ _]?[(\[]?(?:in )?(k?hz)[)\]]?)?{_BETWEEN}{_NUMBER}"
    r"\s*(k?hz|k(?:sps|sa?/s)\b|k$)?",
    re.I,
)
_RATE_IN_PROSE = re.compile(
    rf"(?:sampled at|recorded at|^\W*)(){_BETWEEN}{_NUMBER} ?(k?hz|samples/s\w*)\W*$", re.I
)
_INTERVAL = re.compile(
    rf"^\W*(?:(?:sampl\w*[ _])?interval|sampl\w*[ _]period|delta[ _]?[xt]|dt)"
    rf"(?: ?[(\[](\w+)[)\]])?{_BETWEEN}{_NUMBER} ?(\w*)|^(){_NUMBER} (\w+)/sample",
    re.I,
)
_DELSYS = re.compile(
    rf"Label: (.*?) Sampling frequency: {_NUMBER}(?:.* Unit: (\S*) Domain Unit)?", re.I
)
_BIOMETRICS = re.compile(r"\W*(Channel \d+|Digitals)[^:]*:(?: '(.*)',)?(?:.*units: ([^,]*))?")
_KEYED = re.compile(r"\W*(\w[\w ]*?)\s*(?::=|[:=\t,;])(.*)")
_LABEL_KEYS = ("labels", "channel names", "channel_names", "columns")
_UNIT_KEYS = ("unit", "units", "measure unit", "y_unit_label", "einheit", "unité", "unidad")


def read_preamble(
    lines: Sequence[str], columns: list[Column], dialect: Dialect, n_filled: int
) -> list[Column]:
    """`columns`, with whatever they lack and the preamble states.

    Those after the first `n_filled` come of trailing separators.
    """
    if described := _labchart(lines, columns, n_filled):
        columns, lines = described, [line for line in lines if line.startswith("Interval=")]
    lines = [text for line in lines if (text := _unpadded(line))]
    if described := _opensignals(lines, len(columns)):
        return described
    lines = [line[:2000].replace("\xa0", " ") for line in lines]
    stated = _noraxon(lines, dialect)
    lines += [f"{key}: {value}" for key, value in stated.items()]
    if stated.get("type") == "signal" and (name := stated.get("name")):
        columns = [replace(c, label=name) if c.label == "value" else c for c in columns]
    for describe in (_delsys, _biometrics, _acqknowledge, _openbci, _bts):
        columns = describe(lines, columns)
    columns = _listed_units(lines, _listed_labels(lines, columns[:n_filled])) + columns[n_filled:]
    rate_hz = stated_rate_hz(lines)
    return [replace(column, rate_hz=column.rate_hz or rate_hz) for column in columns]


def _unpadded(line: str) -> str:
    """A line without the quotes and the empty cells that a spreadsheet gives it."""
    line = line.strip().rstrip(",; \t")
    inner = line[1:-1]
    is_one_cell = line.startswith('"') and line.endswith('"') and '"' not in inner.replace('""', "")
    return inner.replace('""', '"') if is_one_cell else line


def _noraxon(lines: list[str], dialect: Dialect) -> dict[str, str]:
    """Noraxon writes a row of names over a row of values."""
    for names, values in itertools.pairwise(lines):
        if "frequency" in (keys := dialect.split(names.casefold()))[1:]:
            return dict(zip(keys, dialect.split(values), strict=False))
    return {}


def stated_rate_hz(lines: list[str]) -> float | None:
    if "Devices" in (titles := [line.strip(',;\t" ') for line in lines])[:-1]:
        return any_number(titles[titles.index("Devices") + 1])
    if any("Sampling frequency" in line and "Label:" in line for line in lines):
        return None  # each column has its own
    # Where sensors differ in rate, the EMG's counts.
    lines = sorted(lines, key=lambda line: not re.search(r"(?i)emg\D{0,3}(sampl|rate|fs)", line))
    for pattern in (_RATE, _RATE_IN_PROSE):
        for line in lines:
            if (match := pattern.search(line)) and (rate_hz := _rate_hz(match)):
                return rate_hz
    for line in lines:
        if match := _INTERVAL.search(line):
            unit = match[1] or match[3] or match[6]
            interval = _leading_number(match[2] or match[5], is_small=True)
            # An interval of 1 with no unit is LabVIEW's way of saying that it does not know.
            if interval and (seconds_per(unit) or interval < 0.1):
                return float(f"{1 / (interval * (seconds_per(unit) or 1)):.9g}")
    return None


def _rate_hz(match: re.Match[str]) -> float | None:
    unit = (match[1] or match[3] or "").lower()
    if unit.startswith("k"):
        return 1000 * (_leading_number(match[2], is_small=True) or 0)
    if re.fullmatch(r"[1-9]\.\d{3}", match[2]):  # no EMG has 2.048 Hz; Germans write 2048 so
        return float(match[2].replace(".", "")) if unit else None
    return _leading_number(match[2])


def _leading_number(text: str, *, is_small: bool = False) -> float | None:
    text = text.rstrip(".,")
    if is_small and "." not in text:
        text = text.replace(",", ".", 1)
    return any_number(text) or any_number(text.partition(",")[0])


def _opensignals(lines: list[str], width: int) -> list[Column] | None:
    line = next((line for line in lines if line.startswith("# {")), None)
    if line is None:
        return None
    try:
        devices: list[dict[str, Any]] = list(json.loads(line[1:]).values())
        columns = []
        for device in sorted(devices, key=lambda device: device.get("position", 0)):
            names, sensors = device["column"], device.get("sensor", [])
            rate_hz, group = float(device["sampling rate"]), str(device.get("device name", ""))
            n_leading = len(names) - len(sensors or device["label"])
            units = device.get("convertedValues") == 1
            for index, name in enumerate(names):
                if index < n_leading:
                    kind = kind_of(str(name)) or "Status"
                    columns.append(Column(str(name), None, kind, group, rate_hz))
                else:
                    sensor = str(sensors[index - n_leading]) if sensors else ""
                    column = sensor_column(str(name), sensor, group, rate_hz)
                    is_converted_emg = units and column.type == "EMG"
                    columns.append(replace(column, unit="mV") if is_converted_emg else column)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None
    return (columns + [Column()] * width)[:width]


def _labchart(lines: Sequence[str], columns: list[Column], n_filled: int) -> list[Column] | None:
    """Its rows have a cell for each channel, perhaps empty. A unit `*` is that of the range."""
    rows = {}
    for line in lines:
        if match := re.match(r'"?(ChannelTitle|Range|UnitName)="?([\t;,])', line):
            rows[match[1]] = Dialect(match[2]).split(line)[1:]
    if not (titles := rows.get("ChannelTitle")):
        return None
    while len(titles) > 1 and not titles[-1]:
        titles.pop()
    ranges, units = (rows.get(key, []) + [""] * len(titles) for key in ("Range", "UnitName"))
    described = []
    for title, span, unit in zip(titles, ranges, units, strict=False):
        label, own_unit = split_unit(title) if title.endswith((")", "]")) else (title, None)
        if unit == "*" or "UnitName" not in rows:
            unit = span.partition(" ")[2]
        described.append(Column(label, unit or own_unit))
    # The times and dates at the left are optional, and so are the comments at the right.
    first = max(n_filled - len(described), 0)
    return (columns[:first] + described + columns[first + len(described) :])[: len(columns)]


def _delsys(lines: list[str], columns: list[Column]) -> list[Column]:
    stated = {
        split_unit(match[1])[0].casefold(): match
        for line in lines
        if (match := _DELSYS.search(line))
    }
    return [
        replace(column, rate_hz=_leading_number(match[2]), unit=column.unit or match[3] or None)
        if (match := stated.get(column.label.casefold()))
        else column
        for column in columns
    ]


def _biometrics(lines: list[str], columns: list[Column]) -> list[Column]:
    matches = [match for line in lines if (match := _BIOMETRICS.match(line))]
    if not any(match[3] for match in matches):
        return columns
    described = [
        Column(match[2] or match[1], match[3], "Status" if match[1] == "Digitals" else None)
        for match in matches
    ]
    # A slower channel that was "extrapolated" tells the rate of the rows.
    rates = re.findall(r"to (\d+) samples per second", "\n".join(lines))
    rate_hz = float(rates[0]) if len(set(rates)) == 1 else None
    described += [Column()] * len(columns)
    return [replace(column, rate_hz=rate_hz) for column in described[: len(columns)]]


def _acqknowledge(lines: list[str], columns: list[Column]) -> list[Column]:
    """BIOPAC lists each channel's name and unit on lines of their own, after `3 channels`."""
    for index, line in enumerate(lines[:4]):
        if match := re.fullmatch(r"(\d{1,3}) channels?\W*", line):
            listed = [text.strip("\t,;") for text in lines[index + 1 :][: 2 * int(match[1])]]
            described = [Column(*pair) for pair in zip(listed[::2], listed[1::2], strict=False)]
            first = int(kind_of(columns[0].label, columns[0].unit) == "Time")
            return (columns[:first] + described + columns[first + len(described) :])[: len(columns)]
    return columns


def _openbci(lines: list[str], columns: list[Column]) -> list[Column]:
    if not lines or "%OpenBCI" not in lines[0]:
        return columns
    if not any(column.label.startswith("EXG") for column in columns):  # before version 5
        stated = re.search(r"Number of channels = (\d+)", "\n".join(lines))
        fitting = max((n for n in (4, 8, 16) if n + 4 <= len(columns)), default=len(columns) - 1)
        n_channels = min(int(stated[1]) if stated else fitting, len(columns))
        labels = ["Sample Index", *(f"EXG Channel {n}" for n in range(n_channels))]
        labels += [f"Aux {n}" for n in range(len(columns))]
        columns = [
            Column(label, is_clock=c.is_clock) for c, label in zip(columns, labels, strict=False)
        ]
    return [replace(c, unit="uV") if c.label.startswith("EXG") else c for c in columns]


def _bts(lines: list[str], columns: list[Column]) -> list[Column]:
    """BTS puts the quantity before a track's name, as in `Voltage:Biceps`."""
    if not lines or not lines[0].startswith("BTS ASCII"):
        return columns
    return [replace(column, label=column.label.removeprefix("Voltage:")) for column in columns]


def _listed_labels(lines: list[str], columns: list[Column]) -> list[Column]:
    """A line such as `Labels:= EMG`, which leaves out the columns of time at the left."""
    columns = list(columns)
    headings = [text for text in _listed(lines, _LABEL_KEYS) if not text.isdecimal()]
    for index, heading in zip(range(len(columns))[::-1], headings[::-1], strict=False):
        if not columns[index].label:
            label, unit = split_unit(heading)
            columns[index] = replace(columns[index], label=label, unit=unit)
    return columns


def _listed_units(lines: list[str], columns: list[Column]) -> list[Column]:
    """A line such as `Y_Unit_Label Volts Volts`, or one unit for all that may be EMG."""
    ranges = [text.rpartition(" ")[2] for text in _listed(lines, ("range",))]  # as in `10 mV`
    units = _listed(lines, _UNIT_KEYS) or (ranges if all(map(is_unit, ranges)) else [])
    kinds = [kind_of(column.label, column.unit) for column in columns]
    indices = [
        index for index, kind in enumerate(kinds) if kind not in ("Time", "Counter", "Label")
    ]
    if len(units) == 1:
        fitting = (None, kind_of("", units[0]) or "EMG")
        indices = [index for index in indices if kinds[index] in fitting]
        units = units * len(indices) if is_unit(units[0]) else []
    columns = list(columns)
    for index, unit in zip(indices[::-1], units[::-1], strict=False):
        columns[index] = replace(columns[index], unit=columns[index].unit or unit or None)
    return columns


def _listed(lines: list[str], keys: Sequence[str]) -> list[str]:
    for line in lines:
        if (match := _KEYED.match(line)) and match[1].casefold() in keys:
            return [part.strip(' "') for part in re.split(r"[\t,;]", match[2].lstrip("\t,; "))]
    return []
