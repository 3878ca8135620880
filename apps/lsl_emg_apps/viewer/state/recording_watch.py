"""Whether a recording is reaching the disk."""

import math
import time
from pathlib import Path

from lsl_emg.files.recording_parts import part_path

_STALLED_S = 6.0


class RecordingWatch:
    """Judges a recording by its file, so that only what has reached the disk counts."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.n_bytes = 0
        self._first_s = self._grown_s = math.nan
        self._paths = [path]
        self._n_parts = 1

    @property
    def duration_s(self) -> float:
        return self._grown_s - self._first_s if self.n_bytes else 0.0

    @property
    def is_stalled(self) -> bool:
        return time.monotonic() - self._grown_s > _STALLED_S

    def poll(self) -> None:
        first = self._paths[0]
        try:
            # A recorder that replaces another goes on in a new file, and may skip a number.
            for number in range(self._n_parts + 1, self._n_parts + 4):
                if (later := part_path(first, number)).exists():
                    self._paths.append(later)
                    self.path, self._n_parts = later, number
            n_bytes = sum(path.stat().st_size for path in self._paths)
        except OSError:
            return
        if n_bytes > self.n_bytes:
            self._grown_s = time.monotonic()
            self._first_s = self._first_s if self.n_bytes else self._grown_s
            self.n_bytes = n_bytes
