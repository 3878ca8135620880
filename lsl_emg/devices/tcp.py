"""A TCP connection to a device."""

import re
import socket
from typing import NamedTuple

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import InputError, LslEmgError

_CONNECT_S = 4.0
_READ_BYTES = 1 << 16
_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w.-]{1,253}))(?::([0-9]{1,5}))?")


class Peer(NamedTuple):
    """What messages call the other end, and what they advise."""

    name: str
    if_unreachable: str
    if_lost: str


def split_address(text: str, default_port: int) -> tuple[str, int]:
    """
    >>> split_address("board.local", 3000), split_address("[::1]:3001", 3000)
    (('board.local', 3000), ('::1', 3001))
    """
    match = _ADDRESS.fullmatch(text.strip())
    port = int(match[3] or default_port) if match else 0
    if not match or not 0 < port < 65536:
        raise InputError(
            f"{text!r} is not an address. Give HOST or HOST:PORT, with a port from 1 to 65535."
        )
    return match[1] or match[2], port


class TcpConnection:
    def __init__(self, host: str, port: int, peer: Peer) -> None:
        self.address = f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
        self._host, self._port, self._peer = host, port, peer
        self._socket: socket.socket | None = None
        self._is_cancelled = False

    def connect(self) -> None:
        try:
            self._socket = socket.create_connection((self._host, self._port), _CONNECT_S)
        except (OSError, UnicodeError) as error:
            raise LslEmgError(
                f"Cannot reach {self._peer.name} at {self.address}: {_describe(error)}. "
                f"{self._peer.if_unreachable}"
            ) from error

    def send(self, data: bytes) -> None:
        assert self._socket is not None
        self._socket.settimeout(_CONNECT_S)
        try:
            self._socket.sendall(data)
        except OSError as error:
            raise self._loss(_describe(error)) from error

    def receive(self, timeout_s: float) -> bytes:
        assert self._socket is not None
        if self._is_cancelled:
            raise LinkLostError(f"The connection to {self.address} was closed from this end.")
        self._socket.settimeout(timeout_s)
        try:
            if data := self._socket.recv(_READ_BYTES):
                return data
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError as error:
            raise self._loss(_describe(error)) from error
        raise self._loss("the other end closed it")

    def cancel(self) -> None:
        """Make every later `receive` fail. Any thread may call this."""
        self._is_cancelled = True

    def disconnect(self) -> None:
        if self._socket is not None:
            self._socket.close()
        self._socket = None

    def _loss(self, reason: str) -> LinkLostError:
        return LinkLostError(
            f"The connection to {self.address} is lost: {reason}. {self._peer.if_lost}"
        )


def _describe(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)
