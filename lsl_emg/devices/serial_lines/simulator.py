"""An Arduino made of software, which greets and then prints a line for each sample."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.simulation.faults import Faults

DEFAULT_RATE_HZ = 1000.0
N_CHANNELS = 2
STEP_UV = 5e6 / 1024 / 1000  # ten bits over 5 V, behind a gain of 1000

_GREETING = b"12\r\nSimulated EMG sensor 1.0\r\n"  # after the tail of an old line
_GATHER_S = 0.01


class SimulatedArduino:
    """A link to it. `next_emg_uv(n)` gives the next `n` samples. Connecting resets it."""

    address = "the simulated board"

    def __init__(
        self,
        next_emg_uv: Callable[[int], NDArray[Any]],
        rate_hz: float,
        faults: Faults | None = None,
    ) -> None:
        self._next_emg_uv, self._faults = next_emg_uv, faults or Faults()
        self._rate_hz = rate_hz * (1 + self._faults.clock_error_ppm * 1e-6)
        self._start_s = time.perf_counter()

    def connect(self) -> None:
        self._check_cable()
        self._reset_s, self._n_printed, self._unread = time.perf_counter(), 0, _GREETING

    def receive(self, timeout_s: float) -> bytes:
        time.sleep(min(timeout_s, _GATHER_S))
        self._check_cable()
        data, self._unread = self._unread, b""
        if n_due := int((time.perf_counter() - self._reset_s) * self._rate_hz) - self._n_printed:
            self._n_printed += n_due
            codes = np.rint(512 + self._next_emg_uv(n_due) / STEP_UV).clip(0, 1023).astype(int)
            data += "".join(",".join(map(str, row)) + "\r\n" for row in codes.tolist()).encode()
        return data

    def disconnect(self) -> None:
        pass

    def _check_cable(self) -> None:
        if self._faults.is_cut(time.perf_counter() - self._start_s):
            raise LinkLostError("The simulated cable is pulled.")
