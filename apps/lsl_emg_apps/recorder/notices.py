"""Messages from the threads that record, which must never wait for a terminal or a pipe."""

from collections import deque
from collections.abc import Callable

from lsl_emg_apps import console


class Notices:
    """A click into a Windows console holds up whoever prints, so only the main thread does."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[Callable[[str], None], str]] = deque(maxlen=1000)

    def say(self, text: str) -> None:
        self._waiting.append((console.say, text))

    def warn(self, text: str) -> None:
        self._waiting.append((console.warn, text))

    def show(self) -> None:
        while self._waiting:
            tell, text = self._waiting.popleft()
            tell(text)
