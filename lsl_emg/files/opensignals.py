"""What the text and the HDF5 files of OpenSignals share."""

import re

from lsl_emg.files.tables.table import Column
from lsl_emg.model.channels.kinds import kind_of


def sensor_column(label: str, sensor: str, device: str, rate_hz: float | None) -> Column:
    """An analogue input. Its sensor is RAW or CUSTOM until the user names it."""
    is_unnamed = re.match(r"raw|custom|$", sensor, re.IGNORECASE)
    kind = None if is_unnamed else kind_of(sensor) or "Misc"
    return Column(label, None, kind, device, rate_hz)
