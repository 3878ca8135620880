"""The TCP connection to a board."""

import re
import socket

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import InputError, LslEmgError

DEFAULT_PORT = 3000

_CONNECT_S = 4.0
_READ_BYTES = 1 << 16
_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?")


def parse_address(text: str) -> tuple[str, int]:
    """
    >>> parse_address("board.local"), parse_address("[::1]:3001")
    (('board.local', 3000), ('::1', 3001))
    """
    match = _ADDRESS.fullmatch(text.strip())
    port = int(match[3] or DEFAULT_PORT) if match else 0
    if not match or not 0 < port < 65536:
        raise InputError(
            f"{text!r} is not a board's address. Give HOST or HOST:PORT, with a port from 1 to "
            "65535."
        )
    return match[1] or match[2], port


class TcpLink:
    def __init__(self, host: str, port: int) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._host, self._port = host, port
        self._socket: socket.socket | None = None
        self._is_cancelled = False

    def connect(self) -> None:
        try:
            self._socket = socket.create_connection((self._host, self._port), _CONNECT_S)
        except (OSError, UnicodeError) as error:
            raise LslEmgError(
                f"Cannot reach an EMG8x board at {self.address}: {_describe(error)}. Check that it "
                "is on and on this network, and look up its address in your router. If it "
                "stays away, reset it: it gives up joining the Wi-Fi after ten tries."
            ) from error

    def receive(self, timeout_s: float) -> bytes:
        assert self._socket is not None
        if self._is_cancelled:
            raise LinkLostError(f"The connection to {self.address} was closed from this end.")
        self._socket.settimeout(timeout_s)
        try:
            if data := self._socket.recv(_READ_BYTES):
                return data
            reason = "the board closed it"
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            reason = _describe(error)
        raise LinkLostError(
            f"The connection to {self.address} is lost: {reason}. Check its power and Wi-Fi."
        )

    def cancel(self) -> None:
        """Make every later `receive` fail. Any thread may call this."""
        self._is_cancelled = True

    def disconnect(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None


def _describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
