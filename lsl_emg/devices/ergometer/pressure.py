"""The pressure output. A person grips the cylinder, and the board keeps its last voltage.

One thread does all the writing, so no late step of a ramp can follow the safe level. It does
not depend on acquisition, and so can act when that hangs.
"""

import atexit
import math
import threading
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from lsl_emg.devices.ergometer.link import Board, BoardError
from lsl_emg.devices.ergometer.pressure_course import TICK_S, Course
from lsl_emg.devices.ergometer.settings import PressureSettings
from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Clock, Floats, Marker

_SAFE_INTERVAL_S = 0.5
_N_LAST_TRIES = 3
_CLOSE_PATIENCE_S = 8.0
_N_REMEMBERED_LEVELS = 1200
_UNSAFE = "THE PRESSURE MAY STILL BE ON. Release it at the manual control box."


class PressureOutput:
    """Rises from the first `keep_alive`, and falls to the safe level for good at any `release`.

    It releases itself when `keep_alive` stays away for `stall_s`. Any thread may call any method.
    """

    def __init__(
        self,
        board: Board,
        settings: PressureSettings,
        *,
        stall_s: float,
        notify: Callable[[str], None],
    ) -> None:
        self._board, self._settings, self._stall_s, self._notify = board, settings, stall_s, notify
        self._clock: Clock = time.monotonic
        self._thread: threading.Thread | None = None
        self._wake = threading.Event()
        self._levels: deque[tuple[float, float]] = deque(
            [(-math.inf, math.nan)], _N_REMEMBERED_LEVELS
        )
        self._markers: deque[Marker] = deque()
        self._course = Course(settings)
        self._nudges: deque[bool] = deque(maxlen=4)
        self._alive_s: float | None = None
        self._reason: str | None = None
        self._is_closing = False
        self._is_safe = False
        self._failure: BaseException | None = None

    def start(self, clock: Clock) -> None:
        """Write the safe level, or raise."""
        self._clock = clock
        self._write(self._settings.safe_kpa)
        self._thread = threading.Thread(target=self._run, name="pressure", daemon=True)
        self._thread.start()
        atexit.register(self.close)

    def keep_alive(self) -> None:
        """Say that samples are flowing."""
        # After the whole process was frozen, this may come before the next tick.
        self._watch_for_stall()
        self._alive_s = self._clock()

    def nudge(self, *, up: bool) -> None:
        """Shift the course by one step. It does nothing before the start or after a release."""
        if self._alive_s is not None and not self._reason:
            self._nudges.append(up)

    @property
    def is_released(self) -> bool:
        return self._reason is not None

    def release(self, reason: str) -> None:
        """Have the safe level written at once, without waiting for it."""
        self._reason = self._reason or reason
        self._wake.set()

    def close(self) -> None:
        """Return once the safe level is written, or raise."""
        atexit.unregister(self.close)
        self.release("stopped")
        self._is_closing = True
        self._wake.set()
        if self._thread is not None:
            self._thread.join(_CLOSE_PATIENCE_S)
            if not self._is_safe:
                raise LslEmgError(f"The safe level could not be written. {_UNSAFE}")

    def take_markers(self) -> list[Marker]:
        """What has happened since the last call. Also passes on a failure of the thread."""
        if self._failure is not None:
            raise self._failure
        return [self._markers.popleft() for _ in range(len(self._markers))]

    def commanded_kpa(self, times_s: Floats) -> Floats | float:
        """The level that the output had at each time, NaN where that is not known."""
        changed_s, level_kpa = self._levels[-1]
        if changed_s <= times_s[0]:
            return level_kpa
        changes = [(-math.inf, math.nan)]
        for change in reversed(self._levels.copy()):
            changes.insert(1, change)
            if change[0] <= times_s[0]:
                break
        changes_s, levels_kpa = np.array(changes).T
        return levels_kpa[changes_s.searchsorted(times_s, "right") - 1]

    def status(self) -> str:
        level_kpa = self._levels[-1][1]
        level = "UNKNOWN" if math.isnan(level_kpa) else f"{level_kpa:.0f} kPa"
        if self._reason:
            return f"pressure {level}, released ({self._reason})"
        offset_kpa = self._course.offset_kpa
        return f"pressure {level}" + (f", nudged by {offset_kpa:+.0f}" if offset_kpa else "")

    def _run(self) -> None:
        cause = ""
        try:
            self._drive()
        except BoardError as error:
            self.release("error")
            cause = f"{error} "
        except Exception as failure:
            self._failure = failure
            self.release("error")
        self._keep_safe(cause)
        self._board.close_output()

    def _drive(self) -> None:
        started_s = None
        while not self._wake.wait(TICK_S):
            self._watch_for_stall()
            if self._alive_s is None or self._reason:
                continue
            now_s = self._clock()
            if started_s is None:
                started_s = now_s
                self._markers.append(Marker(now_s, "pressure/on"))
            self._write(self._course.step(now_s - started_s))
            while self._nudges:
                wanted_kpa = self._course.nudge(up=self._nudges.popleft())
                self._markers.append(Marker(now_s, f"pressure/nudge/{wanted_kpa:.4g}"))

    def _keep_safe(self, cause: str) -> None:
        """Write the safe level again and again, since a board that is plugged back in has 0 V."""
        told = None
        n_last_tries = 0
        while True:
            self._wake.clear()
            n_last_tries += self._is_closing
            try:
                self._write(self._settings.safe_kpa)
            except Exception as error:  # whatever it was, the next try may work
                news = f"{error} {_UNSAFE}"
            else:
                news = (
                    f"{cause}The pressure is at its safe level ({self._reason}), and stays there "
                    "until this command is started again."
                )
            if n_last_tries and (self._is_safe or n_last_tries == _N_LAST_TRIES):
                return
            if told != self._is_safe:
                told = self._is_safe
                text = f"pressure/safe/{self._reason}" if told else "pressure/unknown"
                self._markers.append(Marker(self._clock(), text))
                if not told or self._reason not in ("stopped", "requested"):
                    self._notify(news)
            self._wake.wait(_SAFE_INTERVAL_S)

    def _watch_for_stall(self) -> None:
        if (alive_s := self._alive_s) is not None and self._clock() - alive_s > self._stall_s:
            self.release("stall")

    def _write(self, level_kpa: float) -> None:
        self._is_safe = False
        try:
            self._board.write(self._settings.to_volts(level_kpa))
        except BaseException:
            if not math.isnan(self._levels[-1][1]):
                self._levels.append((self._clock(), math.nan))
            raise
        self._is_safe = level_kpa == self._settings.safe_kpa
        if level_kpa != self._levels[-1][1]:
            self._levels.append((self._clock(), level_kpa))
