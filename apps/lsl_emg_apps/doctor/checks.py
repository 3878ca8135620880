"""The checks of `lsl-emg doctor`. Each returns what it saw, or raises with the remedy.

Each runs in a process of its own, and so imports only what it needs.
"""

import importlib.metadata
import platform
import shutil
import sys
import tempfile
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lsl_emg.errors import LslEmgError
from lsl_emg.streams.config import preload_named_library
from lsl_emg.version import __version__

_TIMEOUT_S = 10.0
_MIN_FREE_BYTES = 2 * 10**9
_LIBRARIES = (
    "numpy",
    "scipy",
    "pylsl",
    "bleak",
    "nidaqmx",
    "pyserial",
    "brainflow",
    "pyqtgraph",
    "PyQt5",
    "PySide6_Essentials",
    "wakepy",
)
_FIREWALL_PLACE = {
    "win32": "Windows Security, Firewall & network protection, Allow an app through firewall",
    "darwin": "System Settings, under Firewall and under Local Network",
}.get(sys.platform, "ufw or firewalld")
_FIREWALL = (
    f"Let Python through the firewall (TCP and UDP ports 16571 to 16604) in {_FIREWALL_PLACE}, "
    "or try --local."
)
_NO_SLEEP = "If it sleeps when idle, turn that off in its power settings."
_BLUETOOTH_CRASH = (
    # macOS ends a program that may not use it.
    "Allow your terminal to use it in System Settings, Privacy & Security, Bluetooth."
    if sys.platform == "darwin"
    else "Update the adapter's driver."
)
_OTHER_LIBLSL = "Try another liblsl: docs/troubleshooting.md says how."


@dataclass(frozen=True)
class Check:
    """`needed_for` is empty if nothing works without it."""

    name: str
    needed_for: str
    run: Callable[[], str]
    remedy_for_crash: str


def describe_computer() -> str:
    versions = []
    for library in _LIBRARIES:
        try:
            versions.append(f"{library} {importlib.metadata.version(library)}")
        except importlib.metadata.PackageNotFoundError:
            continue
    python = f"Python {platform.python_version()}"
    return f"lsl-emg {__version__}, {python}, {platform.platform()}\n{', '.join(versions)}\n"


def _configuration() -> str:
    from lsl_emg.streams import config

    content = config.config_in_force()
    origin = config.user_config_path() or "liblsl's defaults"
    return f"{origin}{', kept local' * config.is_local()}\n{content.strip()}"


def _library() -> str:
    from lsl_emg.streams.config import load_pylsl

    major, minor = divmod(load_pylsl().library_version(), 100)
    return f"version {major}.{minor}"


def _round_trip() -> str:
    preload_named_library()
    import numpy as np

    from lsl_emg.model.signals import Channel, Chunk, SignalInfo
    from lsl_emg.streams.clock import now_s
    from lsl_emg.streams.discovery import Discovery
    from lsl_emg.streams.outlet import Outlet
    from lsl_emg.streams.raw_inlet import RawInlet

    name = f"lsl-emg-doctor-{uuid.uuid4().hex[:8]}"
    channels = (Channel("test", type="Test"),)
    with Outlet(SignalInfo(name=name, type="Test", rate_hz=0.0, channels=channels)) as outlet:
        discovery, deadline_s = Discovery(), time.monotonic() + _TIMEOUT_S
        while not (ours := [found for found in discovery.streams() if found.name == name]):
            if time.monotonic() > deadline_s:
                raise LslEmgError(f"A test stream on this computer was not found. {_FIREWALL}")
            time.sleep(0.05)
        inlet = RawInlet(ours[0], _TIMEOUT_S)
        sent_s = now_s()
        outlet.push(Chunk(np.array([[42.0]]), np.array([sent_s])))
        received = inlet.pull(_TIMEOUT_S).samples.tolist()
        delay_ms = 1000 * (now_s() - sent_s)
        if received != [[42.0]]:
            raise LslEmgError(f"A test stream was found, but its sample was lost. {_FIREWALL}")
        deadline_s = time.monotonic() + _TIMEOUT_S
        while inlet.clock_offset() is None:
            if time.monotonic() > deadline_s:
                raise LslEmgError(f"Samples arrive, but no clock offset does. {_FIREWALL}")
            time.sleep(0.05)
        inlet.close()
    return f"a sample came back in {delay_ms:.1f} ms, and so did a clock offset"


def _bluetooth() -> str:
    from lsl_emg.devices.gforce.bluetooth import scan

    return f"the adapter scans; gForce armbands in reach: {len(scan(1.0))}"


def _serial_ports() -> str:
    from lsl_emg.devices.serial_port import describe_ports

    return "\n".join(describe_ports()) or "they can be listed, and there is none"


def _brainflow() -> str:
    from lsl_emg.devices.brainflow.boards import list_boards

    return f"its library loads, and knows {len(list_boards())} boards with EMG channels"


def _ni_driver() -> str:
    from lsl_emg.devices.ergometer.nidaq import list_devices

    return f"the driver answers; boards: {', '.join(list_devices()) or 'none'}"


def _windows() -> str:
    from lsl_emg_apps.gui.qt import why_no_windows

    if reason := why_no_windows():
        raise LslEmgError(reason)
    return "a window can open"


def _sound() -> str:
    from lsl_emg_apps.pacer.sound import why_no_sound

    if reason := why_no_sound():
        raise LslEmgError(reason)
    return "there is an output device"


def _staying_awake() -> str:
    from wakepy import keep

    with keep.running(on_fail="pass") as mode:
        method = mode.active_method
    if method is None:
        raise LslEmgError(f"The system cannot be asked to stay awake. {_NO_SLEEP}")
    return f"sleep is held off through {method}; a closed lid still causes it"


def _disk() -> str:
    with tempfile.TemporaryFile(dir=Path.cwd()) as file:
        file.write(b"test")
    free_bytes = shutil.disk_usage(Path.cwd()).free
    seen = f"{free_bytes / 1e9:.1f} GB are free in the current folder"
    if free_bytes < _MIN_FREE_BYTES:
        raise LslEmgError(f"Only {seen}. Make room, or record to another disk.")
    return seen


CHECKS = (
    Check("LSL configuration", "", _configuration, "Check the file that LSLAPICFG names."),
    Check("liblsl", "", _library, _OTHER_LIBLSL),
    Check("LSL round trip", "", _round_trip, _OTHER_LIBLSL),
    Check("Bluetooth", "gforce", _bluetooth, _BLUETOOTH_CRASH),
    Check("Serial ports", "serial", _serial_ports, "Update the board's USB driver."),
    Check("BrainFlow", "brainflow", _brainflow, "Run `pip install --force-reinstall brainflow`."),
    Check("NI driver", "ergometer", _ni_driver, "Repair NI-DAQmx, or install it anew."),
    Check("Qt", "view and pacer", _windows, "Update the graphics driver."),
    Check("Sound", "the pacer's tones", _sound, "Update the sound driver, or connect speakers."),
    Check(
        "Staying awake", "long holds, when nobody touches the computer", _staying_awake, _NO_SLEEP
    ),
    Check("Disk", "recording here", _disk, "Record to a local disk."),
)
