"""Keeps the computer from falling asleep during a hold, when nobody touches it."""

import contextlib
import threading
from collections.abc import Iterator

from lsl_emg_apps.console import say

_RELEASE_TIMEOUT_S = 2.0


@contextlib.contextmanager
def keep_awake(*, screen: bool = False) -> Iterator[None]:
    """`screen` also keeps the screen on and unlocked. It never raises, and never delays a start."""
    is_over = threading.Event()
    # The system is asked through a message bus or a helper program, and either can hang.
    holder = threading.Thread(target=_hold, args=(screen, is_over), name="awake", daemon=True)
    holder.start()
    try:
        yield
    finally:
        is_over.set()
        holder.join(_RELEASE_TIMEOUT_S)


def _hold(screen: bool, is_over: threading.Event) -> None:
    with contextlib.suppress(Exception):
        from wakepy import keep

        with (keep.presenting if screen else keep.running)(on_fail="pass") as mode:
            if mode.active:
                is_over.wait()
    if not is_over.is_set():
        say(
            "This computer cannot be kept awake. If it sleeps when idle, turn that off for the run."
        )
