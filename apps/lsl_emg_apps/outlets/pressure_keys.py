"""The researcher's keys for the pressure: from this terminal, or passed on by `run`."""

import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress

from lsl_emg_apps.process.stopping import parent_keys

UP, DOWN, RELEASE = "+", "-", " "
KEYS_HELP = "Keys: + and - nudge the pressure, and the space bar releases it for good."

_POLL_S = 0.02
_REPEAT_S = 0.25


class KeyFilter:
    """A + that is held down, or pasted, must not run the pressure up."""

    def __init__(self) -> None:
        self._raised_s = -math.inf

    def passes(self, key: str, now_s: float) -> bool:
        if key == UP:
            last_s, self._raised_s = self._raised_s, now_s
            return now_s - last_s > _REPEAT_S
        return key in (DOWN, RELEASE)


@contextmanager
def pressure_keys(on_key: Callable[[str], None]) -> Iterator[bool]:
    """While inside, `on_key` is called from a thread. Yields whether a terminal is listened to.

    A file or a pipe on standard input is never read.
    """
    done, keys = threading.Event(), KeyFilter()

    def listen() -> None:
        while not done.wait(_POLL_S):
            typed = [parent_keys.popleft() for _ in range(len(parent_keys))]
            with suppress(OSError):  # the terminal has gone
                typed += _typed() if has_terminal else ""
            for key in typed:
                if keys.passes(key, time.monotonic()):
                    on_key(key)

    with ExitStack() as stack:
        if has_terminal := _is_in_front():
            stack.enter_context(_key_by_key())
        thread = threading.Thread(target=listen, name="keys", daemon=True)
        thread.start()
        stack.callback(thread.join, 2.0)
        stack.callback(done.set)
        yield has_terminal


if sys.platform == "win32":
    import ctypes
    import msvcrt
    from contextlib import nullcontext

    def _is_in_front() -> bool:
        # NUL also claims to be a terminal, but has no console mode.
        with suppress(OSError):
            handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(0)), ctypes.c_ulong()
            return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
        return False

    def _key_by_key() -> AbstractContextManager[object]:
        _typed()  # what was typed ahead was not meant for the pressure
        return nullcontext()

    def _typed() -> str:
        text = ""
        while msvcrt.kbhit():
            if (key := msvcrt.getwch()) not in "\0\xe0":
                text += key
            elif msvcrt.kbhit():
                msvcrt.getwch()  # a function key's code, which may look like one of ours
        return text

else:
    import select
    import termios
    import tty

    def _is_in_front() -> bool:
        """A background job that touches its terminal is frozen, with the pressure on."""
        try:
            return os.tcgetpgrp(0) == os.getpgrp()
        except OSError:  # a terminal that is not ours to control cannot freeze us
            return os.isatty(0)

    def _key_by_key() -> AbstractContextManager[object]:
        def restore() -> None:
            if _is_in_front():
                with suppress(termios.error):
                    termios.tcsetattr(0, termios.TCSANOW, before)

        stack = ExitStack()
        before = termios.tcgetattr(0)
        tty.setcbreak(0, termios.TCSANOW)  # the other moments wait for blocked output
        stack.callback(restore)
        termios.tcflush(0, termios.TCIFLUSH)  # what was typed ahead was not meant for the pressure
        return stack

    def _typed() -> str:
        if _is_in_front() and select.select([0], [], [], 0)[0]:
            return os.read(0, 256).decode("latin-1")
        return ""
