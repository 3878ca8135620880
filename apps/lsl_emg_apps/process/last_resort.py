"""Catches the rarer ways in which a process is ended, for one that must not just vanish."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator

# By default, each of these kills the process or, like Ctrl+Z, freezes it.
_SIGNAL_NAMES = ("SIGQUIT", "SIGTSTP", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU")
_CTRL_CLOSE_EVENT = 2  # logging off and shutting down have higher numbers


@contextlib.contextmanager
def before_any_end(make_safe: Callable[[], None]) -> Iterator[None]:
    """Treat those signals as SIGTERM, and call `make_safe` when a Windows console is closed."""
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (getattr(signal, name, None) for name in _SIGNAL_NAMES)):
                if isinstance(previous := signal.getsignal(number), signal.Handlers):
                    signal.signal(number, lambda *_: signal.raise_signal(signal.SIGTERM))
                    stack.callback(signal.signal, number, previous)
        if sys.platform == "win32":
            import ctypes
            from ctypes import wintypes

            # Windows ends the process when this returns, before a Python signal handler can run.
            def on_console_event(event: int) -> bool:
                if event >= _CTRL_CLOSE_EVENT:
                    make_safe()
                return False

            handler = ctypes.WINFUNCTYPE(wintypes.BOOL, wintypes.DWORD)(on_console_event)
            set_handler = ctypes.windll.kernel32.SetConsoleCtrlHandler
            set_handler(handler, True)
            stack.callback(set_handler, handler, False)
        yield
