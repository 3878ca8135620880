"""LabRecorder's remote-control socket: lines in, `OK` with no line end out."""

import contextlib
import re
import selectors
import socket
from collections.abc import Callable

from lsl_emg.errors import LslEmgError
from lsl_emg_apps.console import warn

MAX_CLIENTS = 32
MAX_LINE_BYTES = 1 << 13

# Any web page can make the browser post lines to a port of this computer.
_WEB_REQUEST = re.compile(rb"[A-Z]+ \S+ HTTP/\d")


class RemoteControl:
    """Listens at once. `serve` gives each line to `obey`, which returns whether it succeeded."""

    def __init__(self, host: str, port: int, obey: Callable[[str], bool]) -> None:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            self._server = socket.create_server((host, port), family=family)
        except (OSError, ValueError, TypeError) as error:
            raise LslEmgError(
                f"Remote control cannot listen on {host}:{port}: {error}. Close LabRecorder if it "
                "has that port, or give --remote-control another port or address."
            ) from error
        self.port: int = self._server.getsockname()[1]
        self._obey = obey
        self._unread: dict[socket.socket, bytes] = {}  # the client heard longest ago first
        self._server.setblocking(False)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._server, selectors.EVENT_READ)

    def serve(self, timeout_s: float) -> None:
        ready = {key.fileobj for key, _ in self._selector.select(timeout_s)}
        # Scripts that connect anew for each command rely on the order of their connections.
        for client in [client for client in self._unread if client in ready]:
            self._read(client)
        if self._server in ready:
            self._accept()

    def close(self) -> None:
        for client in list(self._unread):
            self._drop(client)
        self._selector.close()
        self._server.close()

    def _accept(self) -> None:
        try:
            client, _ = self._server.accept()
        except OSError:
            return
        if len(self._unread) >= MAX_CLIENTS:
            self._drop(next(iter(self._unread)))
        client.setblocking(False)
        self._unread[client] = b""
        self._selector.register(client, selectors.EVENT_READ)

    def _read(self, client: socket.socket) -> None:
        try:
            data = client.recv(1 << 16)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        *lines, self._unread[client] = (self._unread.pop(client) + data).split(b"\n")
        for line in (*lines, self._unread[client]):
            if len(line) > MAX_LINE_BYTES or _WEB_REQUEST.match(line):
                warn("Remote control: a client sent something other than commands, and is cut off.")
                self._drop(client)
                return
        for line in lines:
            has_succeeded = self._obey(line.decode("utf-8-sig", errors="replace").strip())
            with contextlib.suppress(OSError):  # many scripts never read the answers
                client.send(b"OK" if has_succeeded else b"ERROR")
        if not data:
            self._drop(client)

    def _drop(self, client: socket.socket) -> None:
        del self._unread[client]
        self._selector.unregister(client)
        client.close()
