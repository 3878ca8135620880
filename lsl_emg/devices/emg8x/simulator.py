"""A board made of software, which serves the real one's bytes on a loopback port."""

import contextlib
import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.emg8x.protocol import FULL_SCALE, MAGIC, QUEUE_BLOCKS
from lsl_emg.devices.emg8x.settings import Emg8xSettings
from lsl_emg.devices.simulation.faults import Faults, PacketSchedule

DEFAULT_RATE_HZ = 1000.0

_DEFAULT_BLOCK_SIZE = 128
_ALL_LEADS_ON = 0xC00000
_POLL_S = 0.05
_SEND_S = 1.0


def encode_block(counter: int, codes: NDArray[Any]) -> bytes:
    """The bytes of one block of `codes`, shaped (n_samples, 8)."""
    rows = np.vstack([np.full(len(codes), _ALL_LEADS_ON), codes.T])
    return MAGIC + struct.pack("<II", counter % 2**32, 0) + rows.astype("<i4").tobytes()


class SimulatedBoard:
    """Serves one client at `address` while inside `with`, built as `settings` describe it.

    `next_emg_uv(n)` gives the next `n` samples of all eight channels. Like the real board, it
    keeps four blocks for the next client, drops the rest, and never stops counting. In a
    stall, it samples into the unsent half of the block that it was sending.
    """

    def __init__(
        self,
        next_emg_uv: Callable[[int], NDArray[Any]],
        settings: Emg8xSettings,
        faults: Faults | None = None,
    ) -> None:
        self._next_emg_uv, self.faults = next_emg_uv, faults or Faults()
        self._steps_uv = settings.steps_uv
        self._block_size = settings.block_size or _DEFAULT_BLOCK_SIZE
        block_s = self._block_size / (settings.rate_hz or DEFAULT_RATE_HZ)
        self._schedule = PacketSchedule(self.faults, block_s)
        self._counter = 0
        self._queue: list[bytes] = []
        self._client: socket.socket | None = None
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address: tuple[str, int] = self._server.getsockname()
        self._thread = ThreadPoolExecutor(1, "simulated board")
        self._serving = self._thread.submit(self._serve)
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.shutdown(wait=False)
        self._serving.result(timeout=10 * _SEND_S)

    def _serve(self) -> None:
        start_s = time.perf_counter()
        try:
            while not self._stopping.is_set():
                wait_s = self._schedule.next_s - (time.perf_counter() - start_s)
                self._wait_for_client(min(max(wait_s, 0.0), _POLL_S))
                elapsed_s = time.perf_counter() - start_s
                if self.faults.is_cut(elapsed_s):
                    self._hang_up()
                for gets_through in self._schedule.take_due(elapsed_s):
                    self._sample_block(gets_through)
                    self._send_queue()
                self._send_queue()
        finally:
            self._hang_up()
            self._server.close()

    def _wait_for_client(self, timeout_s: float) -> None:
        if self._client is not None:
            time.sleep(timeout_s)
        elif select.select([self._server], [], [], timeout_s)[0]:
            with contextlib.suppress(ConnectionError):
                self._client = self._server.accept()[0]
                self._client.settimeout(_SEND_S)
                self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _sample_block(self, gets_through: bool) -> None:
        codes = np.rint(self._next_emg_uv(self._block_size) / self._steps_uv)
        block = encode_block(self._counter, codes.clip(-FULL_SCALE, FULL_SCALE - 1))
        if gets_through and len(self._queue) < QUEUE_BLOCKS:
            self._queue.append(block)
        elif gets_through and self.faults.is_stalled and self._client is not None:
            n_sent = len(block) // 8 * 4
            self._queue[0] = self._queue[0][:n_sent] + block[n_sent:]
        self._counter += 1

    def _send_queue(self) -> None:
        while self._client is not None and self._queue and not self.faults.is_stalled:
            block = self._queue.pop(0)
            piece_bytes = self.faults.max_piece_bytes or len(block)
            try:
                for start in range(0, len(block), piece_bytes):
                    self._client.sendall(block[start : start + piece_bytes])
            except OSError:
                self._hang_up()

    def _hang_up(self) -> None:
        if self._client is not None:
            self._client.close()
        self._client = None
