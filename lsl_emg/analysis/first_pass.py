"""What one pass over a recording keeps for later ones that differ only in their given bursts.

Conditioning and detection do not depend on given bursts, and most bursts stay as they were. That
is two thirds of the work. All other stages run anew, so the results are those of a full analysis.
"""

import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import IO, Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

_MOST_BYTES = 4 << 30  # four hours of 8 channels at 2 kHz
_MOST_OF_FREE_DISK = 0.1


class Calls:
    """Stands between the front end and its stages. This one only makes the calls."""

    def __call__(self, function: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        return function(*args, **kwargs)


class FirstPass(Calls):
    """Writes what each call returns to a temporary file, for as long as there is room.

    `bursts` has the parameters of those that were measured, and `conditioner` is that of the pass.
    """

    def __init__(self) -> None:
        self.bursts: dict[tuple[int, int], dict[str, float]] = {}
        self.conditioner: Any = None  # once the pass is whole
        self.has_room = False
        with suppress(OSError):
            free_bytes = shutil.disk_usage(tempfile.gettempdir()).free
            self._room_bytes = min(_MOST_BYTES, _MOST_OF_FREE_DISK * free_bytes)
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as we do
            weakref.finalize(self, _discard, self._file)
            self.has_room = True
        self._lock = threading.Lock()  # a pass that was given up may still be reading

    def __call__(self, function: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        result = function(*args, **kwargs)
        if self.has_room:
            try:
                pickle.dump(result, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
                self.has_room = self._file.tell() < self._room_bytes
            except OSError:
                self.has_room = False
        return result

    def read(self, place: int) -> tuple[Any, int]:
        """The result at that place of the file, and the place of the next."""
        with self._lock:
            self._file.seek(place)
            return pickle.load(self._file), self._file.tell()


class LaterPass(Calls):
    """Makes no call, and answers each as the first pass did. They must come in the same order."""

    def __init__(self, first: FirstPass) -> None:
        self._first, self._place = first, 0

    def __call__(self, function: Callable[_P, _T], *args: _P.args, **kwargs: _P.kwargs) -> _T:
        result, self._place = self._first.read(self._place)
        return result


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk has refused what is left in its buffer
        file.close()
