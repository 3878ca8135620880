"""Boards at the far end of a pseudo-terminal."""

import contextlib
import os
import select
import threading
import time


class Board:
    """Writes `make_bytes(index)` for each sample while `is_sending`, to the port at `path`.

    The path is a link, so that it names a new terminal after `unplug` and `plug_in`.
    """

    def __init__(self, path, rate_hz, make_bytes):
        self.path, self.is_sending, self.heard = path, True, b""
        self._rate_hz, self._make_bytes = rate_hz, make_bytes
        self._start_s = time.perf_counter()

    def plug_in(self):
        import tty

        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.path.symlink_to(os.ttyname(self._theirs))
        self._is_unplugged = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()
        return self

    def unplug(self, *_):
        if self.path.is_symlink():
            self.path.unlink()
            self._is_unplugged.set()
            self._thread.join(10)
            os.close(self._ours)
            os.close(self._theirs)

    __enter__, __exit__ = plug_in, unplug

    def answer(self, command):
        return b""

    def _run(self):
        n_made = self._count_due()
        while not self._is_unplugged.is_set():
            data = b""
            if select.select([self._ours], [], [], 0.004)[0]:
                self.heard += (commands := os.read(self._ours, 100))
                data = b"".join(self.answer(bytes([each])) for each in commands)
            first, n_made = n_made, self._count_due()
            if self.is_sending:
                data += b"".join(map(self._make_bytes, range(first, n_made)))
            with contextlib.suppress(BlockingIOError):  # nobody reads
                os.write(self._ours, data)

    def _count_due(self):
        return int((time.perf_counter() - self._start_s) * self._rate_hz)


class Cyton(Board):
    """Channel 1 holds the sample's index, and channel 2 the code -1000. Some packets are lost."""

    STEP_UV = 4.5e6 / 24 / (2**23 - 1)

    def __init__(self, path, is_lost=lambda index: False):
        super().__init__(path, 250, lambda index: b"" if is_lost(index) else self._packet(index))
        self.is_sending = False

    def answer(self, command):
        self.is_sending = {b"b": True, b"s": False, b"v": False}.get(command, self.is_sending)
        return {b"v": b"OpenBCI V3 8-16 channel\n$$$", b"d": b"updating$$$"}.get(command, b"")

    @staticmethod
    def _packet(index):
        codes = b"".join(code.to_bytes(3, "big", signed=True) for code in (index, -1000, *[0] * 6))
        return bytes([0xA0, index % 256]) + codes + bytes(6) + b"\xc0"
