"""The two connections to the Control Utility: one for commands, and one for EMG."""

import time
from typing import Protocol

from lsl_emg.devices.link import Link
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.tcp import Peer, TcpConnection
from lsl_emg.devices.trigno.protocol import PACKET_END, STOPPED

_REPLY_S, _REST_OF_GREETING_S = 5.0, 0.2
_MAX_REPLY_BYTES = 4096
_IF_LOST = "Check the Control Utility, its base station and the network."
_COMMANDS = Peer(
    "the Trigno Control Utility",
    "Start it with the base station plugged in. If it runs on another computer, give that one's "
    "address, and let it through the firewall there.",
    _IF_LOST,
)
_EMG = Peer(
    "the Control Utility's EMG port",
    "Let that port through the firewall too, or correct --data-port.",
    _IF_LOST,
)


class CommandLink(Link, Protocol):
    """`receive` gives the bytes of the EMG port."""

    def ask(self, command: str) -> str:
        """The reply, or the greeting for an empty command. Raise `LinkLostError` if none comes."""


class ControlUtilityLink:
    def __init__(self, host: str, command_port: int, emg_port: int) -> None:
        self._commands = TcpConnection(host, command_port, _COMMANDS)
        self._emg = TcpConnection(host, emg_port, _EMG)
        self.address = self._commands.address

    def connect(self) -> None:
        self._unread = b""
        self._commands.connect()
        self._emg.connect()

    def ask(self, command: str) -> str:
        if command:
            self._commands.send(command.encode("ascii") + PACKET_END)
        reply = self._read_line()
        if not command:  # a greeting may have more lines, which are no replies
            if not self._unread.endswith(b"\n"):
                self._commands.receive(_REST_OF_GREETING_S)
            self._unread = b""
        return reply

    def _read_line(self) -> str:
        deadline_s = time.monotonic() + _REPLY_S
        while (left_s := deadline_s - time.monotonic()) > 0:
            line, end, rest = self._unread.lstrip().partition(b"\n")
            if end:
                self._unread = rest
                reply = line.decode("ascii", errors="replace").strip()
                if reply != STOPPED:  # which a stop trigger sends unasked
                    return reply
            elif len(line) > _MAX_REPLY_BYTES:
                break
            else:
                self._unread += self._commands.receive(left_s)
        raise LinkLostError(
            f"{self.address} does not answer as the Trigno Control Utility does. Check the address "
            "and the port, or start the Control Utility again."
        )

    def receive(self, timeout_s: float) -> bytes:
        return self._emg.receive(timeout_s)

    def disconnect(self) -> None:
        self._emg.disconnect()
        self._commands.disconnect()
