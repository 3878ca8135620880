"""The cues' tones. With no sound device there are none, and all else goes on."""

import importlib
import math
import struct
import sys
import tempfile
import wave
from pathlib import Path
from types import ModuleType

from lsl_emg.errors import LslEmgError
from lsl_emg.model.cues import COUNT, END, RELEASE, SQUEEZE
from lsl_emg_apps.process.isolation import run_apart

# Pitch in Hz and length in seconds. High means squeeze, low means let go.
TONES = {COUNT: (660, 0.07), SQUEEZE: (880, 0.18), RELEASE: (440, 0.14), END: (330, 0.6)}

_RATE_HZ = 44100
_FADE_S = 0.005


def why_no_sound() -> str | None:
    """The cause and the remedy if no tone can be played, else None."""
    try:
        _multimedia()
    except LslEmgError as error:
        return str(error)
    return None


class Tones:
    """Raises `LslEmgError` if there is no way to play them."""

    def __init__(self) -> None:
        from pyqtgraph.Qt import QtCore

        if sys.platform == "win32":  # where listing the devices can crash Qt, and the cues with it
            has_sound, reason = run_apart(_try_sound, "Update the sound driver, or give --mute.")
            if not has_sound:
                raise LslEmgError(reason)
        multimedia = _multimedia()
        self._folder = tempfile.TemporaryDirectory(prefix="lsl_emg_", ignore_cleanup_errors=True)
        self._effects = {phase: multimedia.QSoundEffect() for phase in TONES}
        for phase, effect in self._effects.items():
            path = Path(self._folder.name, f"{phase}.wav")
            write_tone(path, *TONES[phase])
            effect.setSource(QtCore.QUrl.fromLocalFile(str(path)))

    def play(self, phase: str) -> None:
        if effect := self._effects.get(phase):
            effect.play()

    def close(self) -> None:
        self._effects = {}
        self._folder.cleanup()


def write_tone(path: Path, pitch_hz: float, length_s: float) -> None:
    times_s = [index / _RATE_HZ for index in range(round(length_s * _RATE_HZ))]
    levels = [
        min(1.0, time_s / _FADE_S, (length_s - time_s) / _FADE_S)  # an abrupt edge would click
        * math.sin(2 * math.pi * pitch_hz * time_s)
        for time_s in times_s
    ]
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE_HZ, len(levels), "NONE", ""))
        file.writeframes(struct.pack(f"={len(levels)}h", *(int(20000 * x) for x in levels)))


def _try_sound() -> str:
    _multimedia()
    return ""


def _multimedia() -> ModuleType:
    try:
        from pyqtgraph.Qt import QT_LIB, QtCore

        multimedia = importlib.import_module(f"{QT_LIB}.QtMultimedia")
    except ImportError as error:
        raise LslEmgError(
            f"Qt's sound module did not load ({error}). With PyQt5 on Debian or Ubuntu, run "
            "`sudo apt install libpulse-mainloop-glib0`. With PySide6, install PySide6-Addons."
        ) from error
    # Qt finds its sound plugins only while there is an application.
    _app = QtCore.QCoreApplication.instance() or QtCore.QCoreApplication([])
    if hasattr(multimedia, "QMediaDevices"):
        outputs = multimedia.QMediaDevices.audioOutputs()
    else:
        listed = multimedia.QAudioDeviceInfo.availableDevices(multimedia.QAudio.AudioOutput)
        outputs = [each for each in listed if each.deviceName()]  # Qt 5 lists a nameless dummy
    if not outputs:
        raise LslEmgError("There is no sound device. Connect speakers or headphones.")
    return multimedia
