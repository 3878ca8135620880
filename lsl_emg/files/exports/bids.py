"""Writes EMG-BIDS: a BDF+ file with its description, channels and events."""

import json
import re
from pathlib import Path
from typing import Any

from lsl_emg.files.exports.edf import write_edf
from lsl_emg.files.exports.signal_layout import Grid
from lsl_emg.files.exports.tables import event_rows, write_table
from lsl_emg.model.electrodes import Electrodes
from lsl_emg.model.signals import (
    BIPOLAR,
    MANUFACTURER,
    MODEL,
    SERIAL_NUMBER,
    SignalInfo,
    stated_array,
)
from lsl_emg.version import __version__

# Files that belong to the whole data set, and stay as they are when a recording is added.
SHARED_FILES = ("dataset_description.json", "README")

_README = """\
Surface EMG, exported by lsl_emg.

Each events table lists the bursts that lsl_emg detected, the gaps, and the recording's markers.
Samples within a gap are filler. Before sharing, check the electrodes' placement and reference in
each _emg.json file, and the authors and licence in dataset_description.json.
"""
_NOT_STATED = "Not stated in the original recording"
# Streams of these devices name the device, and not its maker.
_MAKERS = {"gForce": "OYMotion", "EMG8x": "RF-Lab"}
_EVENT_COLUMNS = {
    "trial_type": "burst, gap (lost in all channels), missing (lost in one), or a marker's text",
    "channel": "The channel of a burst or of missing samples",
    "complete": "0 if a gap or an end cuts the burst, else 1",
    "artifact": "1 if the burst is clipped or otherwise not to be trusted, else 0",
}


def bids_label(text: str) -> str:
    """BIDS allows only letters and digits in a label."""
    return re.sub(r"[^A-Za-z0-9]", "", text)[:60]


def write_bids(
    root: Path, grid: Grid, info: SignalInfo, *, subject: str, task: str, acquisition: str
) -> list[str]:
    """Write into an empty folder, or one that this has written to. Return what was lost."""
    folder = root / f"sub-{subject}" / "emg"
    folder.mkdir(parents=True, exist_ok=True)
    stem = f"sub-{subject}_task-{task}{f'_acq-{acquisition}' if acquisition else ''}"
    content = grid.content
    written = write_edf(folder / f"{stem}_emg.bdf", grid, bits=24)
    pairs = list(zip(content.channels, written.scales, strict=True))
    electrodes = content.electrodes
    is_bipolar = set(info.labels) <= set(info.metadata.get(BIPOLAR, "").splitlines())
    muscles = ["target_muscle"] if electrodes.muscles else []
    write_table(
        folder / f"{stem}_channels.tsv",
        ["name", "type", "units", "description", *muscles],
        [
            [scale.label, "EMG" if c.type == "EMG" else "MISC", scale.unit or "n/a", c.label]
            + [electrodes.muscles.get(c.label) or "n/a" for _ in muscles]
            for c, scale in pairs
        ],
    )
    rows = event_rows(grid.events(on_grid=True), absent="n/a")
    short = {channel.label: scale.label for channel, scale in pairs}
    if rows:
        write_table(
            folder / f"{stem}_events.tsv",
            ["onset", "duration", *_EVENT_COLUMNS],
            [[*row[:3], short.get(str(row[3]), "n/a"), *row[4:]] for row in rows],
        )
        described = {name: {"Description": text} for name, text in _EVENT_COLUMNS.items()}
        _write_json(folder / f"{stem}_events.json", described)
    _write_json(
        folder / f"{stem}_emg.json",
        {
            "TaskName": task,
            "SamplingFrequency": written.rate_hz,
            "PowerLineFrequency": content.mains_hz or "n/a",
            "SoftwareFilters": content.filters or "n/a",
            "EMGReference": electrodes.reference or ("Bipolar" if is_bipolar else "n/a"),
            "EMGPlacementScheme": "Other",
            "EMGPlacementSchemeDescription": electrodes.placement or _NOT_STATED,
            "EMGChannelCount": sum(channel.type == "EMG" for channel in content.channels),
            "RecordingDuration": written.n_rows / written.rate_hz,
            "RecordingType": "continuous",
            **_stated_fields(electrodes, info),
        },
    )
    _write_json(
        root / "dataset_description.json",
        {
            "Name": content.name,
            "BIDSVersion": "1.11.0",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "lsl_emg", "Version": __version__}],
        },
    )
    (root / "README").write_text(_README, encoding="utf-8")
    if unknown := set(electrodes.muscles) - {channel.label for channel in content.channels}:
        listed = ", ".join(sorted(unknown))
        return [*written.notes, f"The settings name muscles that {content.name} lacks: {listed}."]
    return written.notes


def _stated_fields(electrodes: Electrodes, info: SignalInfo) -> dict[str, Any]:
    """What the signal says of its amplifier, and the settings of the electrodes."""
    metadata, array = info.metadata, stated_array(info)
    maker = _MAKERS.get(device := metadata.get("device", ""))
    size = f"{electrodes.size_mm:g} mm" if electrodes.size_mm else None
    fields = {
        "Manufacturer": metadata.get(MANUFACTURER) or maker,
        "ManufacturersModelName": metadata.get(MODEL) or (maker and device),
        "DeviceSerialNumber": metadata.get(SERIAL_NUMBER),
        "EMGGround": electrodes.ground,
        "ElectrodeType": ", ".join(filter(None, [electrodes.kind, size])),
        "InterelectrodeDistance": electrodes.spacing_mm or (array and array.spacing_mm),
        "SkinPreparation": electrodes.skin,
    }
    return {name: value for name, value in fields.items() if value}


def _write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(content, indent=2) + "\n", encoding="utf-8")
