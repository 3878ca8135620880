"""The Control Utility's replies and EMG bytes (Trigno SDK User Guide, part 6). No I/O."""

import numpy as np

from lsl_emg.model.signals import Floats, true_spans

COMMAND_PORT = 50040
EMG_PORT_OFFSET = 3
N_SLOTS = 16
FRAME_S = 0.0135
PACKET_END = b"\r\n\r\n"
OK, INVALID, REFUSED, STOPPED = "OK", "INVALID COMMAND", "CANNOT COMPLETE", "STOPPED"
# With backwards compatibility on, the samples in a frame are fixed, with upsampling and without.
UPSAMPLED_FRAME_SIZE, COMPATIBLE_FRAME_SIZE = 27, 15

# A sensor in reach is exactly 0 now and then, but not for so many samples. A frame has more.
MIN_ZEROS_LOST = 12


class EmgDecoder:
    """Turns the EMG port's bytes into rows of 16 values, with NaN for the zeros of a lost sensor.

    Rows that end in too few zeros to tell wait for the next bytes.
    """

    def __init__(self, *, is_big_endian: bool) -> None:
        self._dtype = np.dtype(">f4" if is_big_endian else "<f4")
        self._rest = b""
        # The last rows that were returned, as far as a run of zeros can need them, then the held.
        self._recent = np.empty((0, N_SLOTS))
        self._n_held = 0

    def feed(self, data: bytes) -> Floats:
        data = self._rest + data
        n_values = len(data) // (4 * N_SLOTS) * N_SLOTS
        self._rest = data[4 * n_values :]
        with np.errstate(invalid="ignore"):  # stray bytes may be a signalling NaN
            new = np.frombuffer(data, self._dtype, n_values).reshape(-1, N_SLOTS).astype(float)
        rows = np.concatenate([self._recent, new])
        first, stop = len(self._recent) - self._n_held, len(rows)
        is_zero = rows == 0
        is_lost = ~np.isfinite(rows)
        is_absent = is_zero.all(axis=0) & (len(rows) >= MIN_ZEROS_LOST)
        is_lost[:, is_absent] = True
        for column in np.flatnonzero(is_zero.any(axis=0) & ~is_absent):
            for start, end in true_spans(is_zero[:, column]).tolist():
                if end - start >= MIN_ZEROS_LOST:
                    is_lost[start:end, column] = True
                elif end == len(rows):
                    stop = min(stop, max(start, first))
        self._recent, self._n_held = rows[max(0, stop - MIN_ZEROS_LOST) :], len(rows) - stop
        return np.where(is_lost, np.nan, rows)[first:stop]
