"""A Control Utility made of software, which speaks the real one's protocol on loopback ports."""

import select
import socket
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.simulation.faults import Faults, PacketSchedule
from lsl_emg.devices.trigno.protocol import FRAME_S, INVALID, N_SLOTS, OK, PACKET_END, REFUSED

FRAME_SIZE = 26
RATE_HZ = FRAME_SIZE / FRAME_S
SLOTS = tuple(range(1, 9))

_GREETING = "Simulated Trigno System Digital Protocol Version 3.6.0"
_POLL_S = 0.05
_SEND_S = 1.0


def replies_for(slots: Sequence[int]) -> dict[str, str]:
    """What a base station answers that has a sensor with one EMG channel in each of `slots`."""
    replies = {
        "FRAME INTERVAL?": str(FRAME_S),
        "MAX SAMPLES EMG?": str(FRAME_SIZE),
        "BACKWARDS COMPATIBILITY?": "NO",
        "UPSAMPLING?": "UPSAMPLING ON",
        "ENDIANNESS?": "LITTLE",
        "TRIGGER?": "START OFF STOP OFF",
        "BASE SERIAL?": "BID: 0",
        "BASE FIRMWARE?": "simulated",
    }
    for slot in range(1, N_SLOTS + 1):
        facts = {"PAIRED": "NO"}
        if slot in slots:
            facts = {"PAIRED": "YES", "ACTIVE": "YES", "STARTINDEX": str(slot)}
            facts |= {"EMGCHANNELCOUNT": "1", "SERIAL": f"SID-{slot}"}
            facts |= {"CHANNEL 1 UNITS": "Volts", "CHANNEL 1 RATE": f"{RATE_HZ:.3f}"}
        replies |= {f"SENSOR {slot} {what}?": reply for what, reply in facts.items()}
    return replies


class SimulatedControlUtility:
    """Serves one client at `ports` of 127.0.0.1 while inside `with`.

    `next_emg_uv(n)` gives the next `n` samples of the sensors in `slots`. `replies` replace the
    usual ones. A cut link leaves the acquisition running, as a pulled network cable does.
    """

    def __init__(
        self,
        next_emg_uv: Callable[[int], NDArray[Any]],
        faults: Faults | None = None,
        *,
        slots: Sequence[int] = SLOTS,
        frame_size: int = FRAME_SIZE,
        replies: Mapping[str, str] | None = None,
    ) -> None:
        self.faults, self.replies = faults or Faults(), replies_for(slots) | dict(replies or {})
        self._next_emg_uv, self._frame_size = next_emg_uv, frame_size
        self._columns = np.array(slots, int) - 1
        self._schedule: PacketSchedule | None = None
        self._clients: dict[str, socket.socket] = {}
        self._unread = b""
        self._stopping = threading.Event()

    @property
    def is_running(self) -> bool:
        return self._schedule is not None

    def answer(self, command: str) -> str:
        if command in self.replies:
            return self.replies[command]
        if command == "START":
            if self.is_running:
                return REFUSED
            if "START ON" not in self.replies["TRIGGER?"]:
                self.trigger()
            return OK
        if command in ("STOP", "QUIT"):
            self._schedule = None
            return OK if command == "STOP" else "BYE"
        return INVALID

    def trigger(self) -> None:
        """Begin the acquisition."""
        self._schedule = PacketSchedule(self.faults, FRAME_S, self._elapsed_s)

    def __enter__(self) -> Self:
        self._start_s = time.perf_counter()
        self._servers = {socket.create_server(("127.0.0.1", 0)): r for r in ("commands", "emg")}
        self.ports: list[int] = [server.getsockname()[1] for server in self._servers]
        self._thread = ThreadPoolExecutor(1, "simulated Control Utility")
        self._serving = self._thread.submit(self._serve)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.shutdown(wait=False)
        self._serving.result(timeout=10 * _SEND_S)

    @property
    def _elapsed_s(self) -> float:
        return time.perf_counter() - self._start_s

    def _serve(self) -> None:
        try:
            while not self._stopping.is_set():
                try:
                    self._step()
                except OSError:
                    self._hang_up()
        finally:
            self._hang_up()
            for server in self._servers:
                server.close()

    def _step(self) -> None:
        wait_s = self._schedule.next_s - self._elapsed_s if self._schedule else _POLL_S
        commands = self._clients.get("commands")
        watched = [*self._servers, *filter(None, [commands])]
        readable = select.select(watched, [], [], min(max(wait_s, 0.0), _POLL_S))[0]
        if commands and commands in readable:
            self._obey(commands)
        for server in self._servers.keys() & readable:
            self._accept(server)
        if self.faults.is_cut(self._elapsed_s):
            self._hang_up()
        due = self._schedule.take_due(self._elapsed_s) if self._schedule else ()
        frames = [(self._sample_frame(), gets_through) for gets_through in due]
        data = b"".join(frame for frame, gets_through in frames if gets_through)
        if data and "emg" in self._clients:
            # A backlog goes in larger pieces, or a busy computer would fall ever further behind.
            piece_bytes = len(frames) * (self.faults.max_piece_bytes or len(data))
            for start in range(0, len(data), piece_bytes):
                self._clients["emg"].sendall(data[start : start + piece_bytes])

    def _accept(self, server: socket.socket) -> None:
        role, client = self._servers[server], server.accept()[0]
        client.settimeout(_SEND_S)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if role in self._clients:
            self._clients[role].close()
        self._clients[role] = client
        if role == "commands" and not self.faults.is_cut(self._elapsed_s):
            client.sendall(_GREETING.encode() + PACKET_END)

    def _obey(self, client: socket.socket) -> None:
        if not (data := client.recv(4096)):
            self._hang_up()
        *packets, self._unread = (self._unread + data)[-4096:].split(PACKET_END)
        for command in b"\n".join(packets).decode(errors="replace").splitlines():
            client.sendall(self.answer(command).encode() + PACKET_END)

    def _sample_frame(self) -> bytes:
        is_big = self.replies["ENDIANNESS?"] == "BIG"
        rows = np.zeros((self._frame_size, N_SLOTS), ">f4" if is_big else "<f4")
        rows[:, self._columns] = self._next_emg_uv(self._frame_size) * 1e-6
        return rows.tobytes()

    def _hang_up(self) -> None:
        while self._clients:
            self._clients.popitem()[1].close()
        self._unread = b""
