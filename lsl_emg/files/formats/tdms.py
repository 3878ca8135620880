"""NI's TDMS."""

from pathlib import Path
from typing import Any

import numpy as np

from lsl_emg.errors import import_optional
from lsl_emg.files.formats.variable_search import stated_rate_hz
from lsl_emg.files.tables.table import Column, Contents, Spool, Table
from lsl_emg.model.channels.kinds import seconds_per, split_unit

_BLOCK_ROWS = 1 << 15


def read_tdms(path: Path) -> Contents:
    nptdms = import_optional("nptdms", extra="formats", purpose="Reading TDMS")
    with nptdms.TdmsFile.open(path) as file:
        tables = [_table(group, file.properties) for group in file.groups()]
        is_cut = file.file_status.incomplete_final_segment
    notes = ["The file is cut short; the samples that it has are read."] if is_cut else []
    return Contents("TDMS", tables, notes)


def _table(group: Any, of_file: dict[str, Any]) -> Table:
    channels = [c for c in group.channels() if len(c) > 1 and c.dtype.kind in "iufM"]
    shared_hz = stated_rate_hz(group.properties) or stated_rate_hz(of_file)
    columns = []
    for channel in channels:
        label, unit = split_unit(channel.name)
        properties = channel.properties
        unit = properties.get("unit_string") or properties.get("NI_UnitDescription") or unit
        # LabVIEW writes an increment of 1 when it knows none.
        interval_s = properties.get("wf_increment", 1.0)
        interval_s *= seconds_per(properties.get("wf_xunit_string")) or 1
        rate_hz = float(f"{1 / interval_s:.9g}") if 0 < interval_s != 1 else None
        rate_hz = rate_hz or stated_rate_hz(properties) or shared_hz
        columns.append(Column(label, unit, None, "", rate_hz, channel.dtype.kind == "M"))
    spool = Spool(len(channels))
    n_rows = max(map(len, channels), default=0)
    for start in range(0, n_rows, _BLOCK_ROWS):
        rows = np.full((min(_BLOCK_ROWS, n_rows - start), len(channels)), np.nan)
        for index, channel in enumerate(channels):
            values = channel[start : start + _BLOCK_ROWS]
            if values.dtype.kind == "M":
                values = (values - channel[0]) / np.timedelta64(1, "s")
            rows[: len(values), index] = values
        spool.append(rows)
    return Table(columns, spool.n_rows, spool.fetch, group.name)
