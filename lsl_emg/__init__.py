"""Surface EMG on LabStreamingLayer. `__all__` is the whole public API; all else is private."""

import importlib
from typing import TYPE_CHECKING, Any

from lsl_emg.version import __version__

if TYPE_CHECKING:
    from lsl_emg.analysis.analyzer import Analyzer
    from lsl_emg.analysis.settings import Settings, load_settings
    from lsl_emg.calibration import load_mvc
    from lsl_emg.devices.reconnecting import LinkLostError
    from lsl_emg.devices.sample_clock import SampleClock
    from lsl_emg.errors import InputError, LslEmgError
    from lsl_emg.files.reading import read_file
    from lsl_emg.findings import Burst
    from lsl_emg.model import Channel, Chunk, Gap, Marker, SignalInfo, Source
    from lsl_emg.offline import analyze_file
    from lsl_emg.reference import load_reference
    from lsl_emg.streams.clock import now_s
    from lsl_emg.streams.opening import open_stream
    from lsl_emg.streams.outlet import Outlet

__all__ = [
    "Analyzer",
    "Burst",
    "Channel",
    "Chunk",
    "Gap",
    "InputError",
    "LinkLostError",
    "LslEmgError",
    "Marker",
    "Outlet",
    "SampleClock",
    "Settings",
    "SignalInfo",
    "Source",
    "__version__",
    "analyze_file",
    "load_mvc",
    "load_reference",
    "load_settings",
    "now_s",
    "open_stream",
    "read_file",
]

# Each name is imported on first use, so that `lsl-emg --help` need not wait for SciPy.
_MODULES = {
    "analysis.analyzer": ("Analyzer",),
    "analysis.settings": ("Settings", "load_settings"),
    "calibration": ("load_mvc",),
    "devices.reconnecting": ("LinkLostError",),
    "devices.sample_clock": ("SampleClock",),
    "errors": ("InputError", "LslEmgError"),
    "files.reading": ("read_file",),
    "findings": ("Burst",),
    "model": ("Channel", "Chunk", "Gap", "Marker", "SignalInfo", "Source"),
    "offline": ("analyze_file",),
    "reference": ("load_reference",),
    "streams.clock": ("now_s",),
    "streams.opening": ("open_stream",),
    "streams.outlet": ("Outlet",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
