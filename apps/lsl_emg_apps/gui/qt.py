"""Whether a window can open. Qt aborts a process that tries and fails, so a child tries first."""

import os
import re
import subprocess
import sys

from lsl_emg.errors import LslEmgError

_PROBE_TIMEOUT_S = 60.0
# pyqtgraph's choice of binding, without the second that its import takes.
_PROBE = """
import importlib.util, os, sys
if sys.platform != "win32":
    import resource
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
names = [os.environ.get("PYQTGRAPH_QT_LIB"), "PyQt6", "PySide6", "PyQt5"]
name = next((n for n in names if n and importlib.util.find_spec(n)), "PyQt5")
importlib.import_module(name + ".QtWidgets").QApplication(["probe"])
"""
_DEBIAN_PACKAGES = (
    "libgl1 libegl1 libglib2.0-0 libfontconfig1 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 "
    "libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 "
    "libxcb-xinerama0"
)


def why_no_windows() -> str | None:
    """The cause and the remedy if no window can open here, else None."""
    places = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform not in ("win32", "darwin") and not any(map(os.environ.get, places)):
        return "There is no display (DISPLAY is not set). Use a desktop session, or `ssh -X`."
    try:
        probe = subprocess.run(
            [sys.executable, "-P", "-c", _PROBE],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"QT_DEBUG_PLUGINS": "1"},
            errors="replace",
            timeout=_PROBE_TIMEOUT_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"The display did not answer in {_PROBE_TIMEOUT_S:g} s. Check DISPLAY."
    return _explain(probe.stderr) if probe.returncode else None


def require_windows(alternative: str = "") -> None:
    if reason := why_no_windows():
        raise LslEmgError(f"No window can open. {reason} {alternative}".strip())


def _explain(complaints: str) -> str:
    if library := re.search(r"([\w.+-]+): cannot open shared object", complaints):
        return (
            f"Qt needs the system library {library[1]}. On Debian or Ubuntu, run: "
            f"sudo apt install {_DEBIAN_PACKAGES}"
        )
    if "ModuleNotFoundError" in complaints:
        return "Qt is not installed. Run `pip install PyQt5`, or `pip install PySide6-Essentials`."
    if "could not connect to display" in complaints:
        display = os.environ.get("DISPLAY", "")
        return (
            f"The display {display!r} does not answer. Correct DISPLAY, or use a desktop session."
        )
    telling = re.findall(r"^(?:qt\.qpa|\w+Error)\b.*", complaints, re.MULTILINE)
    cause = telling[-1].strip() if telling else "it gave no reason"
    return f"Qt did not start ({cause}). Check QT_QPA_PLATFORM, or install Qt anew with pip."
