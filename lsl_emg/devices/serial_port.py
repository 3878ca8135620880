"""Serial ports, through pyserial."""

import contextlib
import errno
import sys
import time

import serial

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import LslEmgError

_READ_S = 0.05
_GATHER_S = 0.025  # a read for each line would take several times the CPU
_WINDOWS_BUFFER_BYTES = 1 << 20


def describe_ports() -> list[str]:
    """A line for each port of this computer, which begins with its name. None is opened."""
    try:
        from serial.tools.list_ports import comports
    except (AttributeError, ImportError) as error:  # as under Wine
        raise LslEmgError("This system cannot list its serial ports. Give the name.") from error
    ports = sorted(comports(), key=lambda port: (port.vid is None, port))
    return [f"{port.device}  {port.description}".removesuffix("  n/a") for port in ports]


def name_ports() -> str:
    """A sentence for a message."""
    try:
        names = [line.split()[0] for line in describe_ports()]
    except LslEmgError:
        return ""
    return f"This computer has {', '.join(names[:12])}." if names else "This computer has no port."


def open_port(name: str, baud: int) -> serial.Serial:
    """Open a port for us alone: two readers would each get some of its bytes."""
    try:
        return serial.Serial(name, baud, timeout=_READ_S, exclusive=True)
    except (OSError, ValueError) as error:
        raise LslEmgError(f"Cannot open the port {name}: {_explain(error)}") from error


def _explain(error: Exception) -> str:
    number = getattr(error, "errno", None)
    # On Windows, pyserial gives the cause only as text.
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is none of that name. Plug the board in, or choose another. {name_ports()}"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return "another program has it. Close that one, such as the Arduino IDE's serial monitor."
    if number == errno.EACCES:
        return "you may not use it. Join the group that owns it, often `dialout`, and log in again."
    return f"it is no serial port, or refuses this baud rate. {name_ports()}"


class SerialLink:
    def __init__(self, name: str, baud: int) -> None:
        self.address, self._baud = name, baud
        self._port: serial.Serial | None = None
        self._next_read_s = 0.0

    def connect(self) -> None:
        self._port = open_port(self.address, self._baud)
        if sys.platform == "win32":
            self._port.set_buffer_size(_WINDOWS_BUFFER_BYTES)

    def receive(self, timeout_s: float) -> bytes:
        """Waits for the port's own timeout, since changing that sets the port up anew."""
        assert self._port is not None
        time.sleep(max(0.0, self._next_read_s - time.monotonic()))
        try:
            data = self._port.read(1)
            data += self._port.read(self._port.in_waiting)
        except OSError as error:
            raise LinkLostError(f"The port {self.address} is gone. Check its cable.") from error
        self._next_read_s = time.monotonic() + _GATHER_S * (len(data) < 1024)
        return data

    def disconnect(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError):
                self._port.close()
        self._port = None
