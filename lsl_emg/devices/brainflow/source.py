"""A BrainFlow board as a source."""

import contextlib
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.devices.brainflow.boards import Board, load_brainflow
from lsl_emg.devices.clock.measuring_clock import MeasuringClock
from lsl_emg.devices.measured_source import Arrival, MeasuredSource
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.serial_port import open_port
from lsl_emg.devices.simulation.faults import Faults
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Channel, Floats, SignalInfo

_POLL_S = 0.025  # it sets the CPU and the latency, but not the timestamps
_BUFFER_S = 30
_RATE_TOLERANCE = 0.02
_NO_ANSWER = "Switch it on, check its port or address, and close any other program that uses it."
_REMEDIES = {
    "INVALID_ARGUMENTS_ERROR": "It needs another port, address or --send text. BrainFlow's page "
    "Supported Boards says which.",
    "UNSUPPORTED_BOARD_ERROR": "BrainFlow does not drive it on this operating system.",
    "GENERAL_ERROR": f"{_NO_ANSWER} It may also need its maker's driver.",
}


@dataclass(frozen=True, kw_only=True)
class BrainFlowSettings:
    name: str
    board: Board
    channels: tuple[int, ...]  # from 1, among the board's EMG channels
    connection: Mapping[str, str | int] = field(default_factory=dict)  # of BrainFlowInputParams
    commands: tuple[str, ...] = ()
    step_uv: float | None = None  # None is as BrainFlow gives it
    latency_s: float = 0.0


class BrainFlow(MeasuredSource):
    """`faults` can cut the link to the synthetic board."""

    def __init__(
        self,
        settings: BrainFlowSettings,
        warn: Callable[[str], None] = lambda _: None,
        faults: Faults | None = None,
    ) -> None:
        super().__init__(warn)
        self._settings, self._board, self._faults = settings, settings.board, faults or Faults()
        self._rows = [self._board.emg_rows[number - 1] for number in settings.channels]
        self._shim = load_brainflow()
        self._held_open = contextlib.ExitStack()
        self._start_s = time.monotonic()

    def close(self) -> None:
        with contextlib.suppress(self._shim.BrainFlowError, OSError):
            self._held_open.close()

    def _connect(self) -> None:
        self._check_cut()
        self._claim_port()
        parameters = self._shim.BrainFlowInputParams()
        vars(parameters).update(self._settings.connection)
        self._session = self._shim.BoardShim(self._board.number, parameters)
        try:
            self._session.prepare_session()
            self._held_open.callback(self._session.release_session)
            for command in self._settings.commands:
                with contextlib.suppress(UnicodeDecodeError):  # of its reply, which we do not need
                    self._session.config_board(command)
            self._stated_hz = float(self._session.get_board_sampling_rate())
            self._session.start_stream(int(_BUFFER_S * self._stated_hz))
        except self._shim.BrainFlowError as error:
            raise self._explain(error) from error
        if not self._signals:
            numbering = self._board.numbering
            self._stamps = MeasuringClock(
                self._stated_hz,
                loss_step=numbering.round_size if numbering else 1,
                latency_s=self._settings.latency_s,
            )
        self._last_number: float | None = None
        self._polled_s = self._now_s()

    def _claim_port(self) -> None:
        """BrainFlow tells no cause when a port does not open, and shares a busy one on POSIX."""
        if name := self._settings.connection.get("serial_port"):
            port = self._held_open.enter_context(open_port(str(name), 115_200))
            if sys.platform == "win32":  # which lets only one handle have it
                port.close()

    def _receive(self, timeout_s: float) -> Sequence[Arrival]:
        time.sleep(min(timeout_s, _POLL_S))
        self._check_cut()
        earliest_s, self._polled_s = self._polled_s, self._now_s()
        try:
            data, n_lost = self._count_lost(self._session.get_board_data())
        except self._shim.BrainFlowError as error:
            raise LinkLostError(str(self._explain(error))) from error
        if not data.size:
            return []
        # BrainFlow notes arrivals by the wall clock, which may step. They lie between our polls.
        now_s = self._now_s()
        times_s = np.clip(data[self._board.time_row] + (now_s - time.time()), earliest_s, now_s)
        samples = (data[self._rows].T * (self._settings.step_uv or 1.0)).astype(np.float32, "C")
        starts = sorted({0, *np.flatnonzero(n_lost).tolist()})
        return [
            Arrival(samples[start:stop], float(times_s[:stop].max()), int(n_lost[start]))
            for start, stop in pairwise([*starts, len(samples)])
        ]

    def _count_lost(self, data: Floats) -> tuple[Floats, NDArray[np.int64]]:
        """The sound samples, which are `data`'s columns, and the number lost before each."""
        numbers = data[self._board.number_row]
        if (numbering := self._board.numbering) is None or not len(numbers):
            return data, np.zeros(len(numbers), np.int64)
        last = numbers[0] - numbering.step if self._last_number is None else self._last_number
        self._last_number = float(numbers[-1])
        is_sound = numbering.find_sound(numbers, last)
        return data[:, is_sound], numbering.count_lost(numbers[is_sound], last)

    def _check_cut(self) -> None:
        if self._faults.is_cut(time.monotonic() - self._start_s):
            raise LinkLostError("The simulated link is cut.")

    def _explain(self, error: Any) -> LslEmgError:
        code = str(error).partition(":")[0]
        kind = InputError if code == "INVALID_ARGUMENTS_ERROR" else LslEmgError
        cause = code.removesuffix("_ERROR").replace("_", " ").lower()
        return kind(
            f"BrainFlow cannot use the board {self._board.name}: {cause}. "
            f"{_REMEDIES.get(code, _NO_ANSWER)}"
        )

    def _explain_silence(self) -> str:
        return f"The board {self._board.name} sends no samples. Check its battery and its link."

    def _describe(self) -> SignalInfo:
        settings, board = self._settings, self._board
        unit = "uV" if settings.step_uv or board.gives_microvolts else None
        if unit is None:
            self._warn("BrainFlow states no unit for this board. If you know it, give --unit.")
        metadata = {
            "device": "BrainFlow",
            "manufacturer": board.manufacturer,
            "model": board.model,
            "serial_number": str(settings.connection.get("serial_number", "")),
            "board": board.name,
            "brainflow": self._shim.BoardShim.get_version(),
            "sent": " ".join(settings.commands),
            "losses": "counted" if board.numbering else "inferred",
            "latency_ms": f"{settings.latency_s * 1000:g}",
        }
        return SignalInfo(
            name=settings.name,
            rate_hz=self._choose_rate_hz(self._stated_hz, _RATE_TOLERANCE),
            channels=tuple(Channel(f"EMG{number}", unit) for number in settings.channels),
            metadata={key: text for key, text in metadata.items() if text},
        )
