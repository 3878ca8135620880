"""Surface EMG on LabStreamingLayer. `__all__` is the whole public API; all else is private."""

import importlib
from typing import TYPE_CHECKING, Any

from lsl_emg.version import __version__

if TYPE_CHECKING:
    from lsl_emg.analysis.analyzer import Analyzer
    from lsl_emg.analysis.settings import Settings, load_settings
    from lsl_emg.devices.clock.sample_clock import SampleClock
    from lsl_emg.devices.reconnecting import LinkLostError
    from lsl_emg.errors import InputError, LslEmgError
    from lsl_emg.files.reading import read_file
    from lsl_emg.model.findings import Burst
    from lsl_emg.model.signals import Channel, Chunk, Gap, Marker, SignalInfo, Source
    from lsl_emg.streams.by_name import open_stream
    from lsl_emg.streams.clock import now_s
    from lsl_emg.streams.outlet import Outlet
    from lsl_emg.workflows.in_python import analyze_file
    from lsl_emg.workflows.mvc_loading import load_mvc
    from lsl_emg.workflows.reference_loading import load_reference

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
    "workflows.mvc_loading": ("load_mvc",),
    "devices.reconnecting": ("LinkLostError",),
    "devices.clock.sample_clock": ("SampleClock",),
    "errors": ("InputError", "LslEmgError"),
    "files.reading": ("read_file",),
    "model.findings": ("Burst",),
    "model.signals": ("Channel", "Chunk", "Gap", "Marker", "SignalInfo", "Source"),
    "workflows.in_python": ("analyze_file",),
    "workflows.reference_loading": ("load_reference",),
    "streams.clock": ("now_s",),
    "streams.by_name": ("open_stream",),
    "streams.outlet": ("Outlet",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
