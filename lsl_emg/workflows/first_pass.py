"""What one pass over a recording keeps for later ones that differ only in their given bursts.

Preprocessing does not depend on given bursts, and most bursts stay as they were. That is two thirds
of the work. All other stages run anew, so the results are those of a full analysis.
"""

import pickle
import shutil
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from lsl_emg.analysis.preprocessor import Preprocessed

_MOST_BYTES = 6 << 30  # five hours of 8 channels at 2 kHz
_MOST_OF_FREE_DISK = 0.1


class FirstPass:
    """Writes what the preprocessor gives to a temporary file, for as long as there is room.

    `bursts` has the parameters of those that were measured.
    """

    def __init__(self) -> None:
        self.bursts: dict[tuple[int, int], dict[str, float]] = {}
        self.has_room = self.is_whole = False
        with suppress(OSError):
            free_bytes = shutil.disk_usage(tempfile.gettempdir()).free
            self._room_bytes = min(_MOST_BYTES, _MOST_OF_FREE_DISK * free_bytes)
            self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as we do
            weakref.finalize(self, _discard, self._file)
            self.has_room = True
        self._lock = threading.Lock()  # a pass that was given up may still be reading

    def keep(self, preprocessed: Preprocessed) -> None:
        if self.has_room:
            try:
                pickle.dump(preprocessed, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
                self.has_room = self._file.tell() < self._room_bytes
            except OSError:
                self.has_room = False
        self.is_whole = self.has_room and preprocessed.last_account is not None

    def replay(self) -> Iterator[Preprocessed]:
        place = 0
        while True:
            with self._lock:
                self._file.seek(place)
                preprocessed, place = pickle.load(self._file), self._file.tell()
            yield preprocessed


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # a full disk has refused what is left in its buffer
        file.close()
