"""Lost EMG packets, from their numbers. Some firmware counts all kinds of packet together."""

from collections.abc import Sequence

import numpy as np

from lsl_emg.devices.gforce.link import Notification
from lsl_emg.devices.gforce.protocol import N_NUMBERS, DataDecoder, Emg, EmgFormat


class Numbering:
    def __init__(self) -> None:
        self._last: Emg | None = None
        self._evidence_of_sharing = 0

    @property
    def is_shared(self) -> bool:
        return self._evidence_of_sharing > 0

    def count_lost(self, emg: Emg) -> int | None:
        """The packets lost just before this one, short of whole rounds. None if it came before."""
        last, self._last = self._last, emg
        if last is None or last.number is None or emg.number is None:
            return 0
        if emg.number == last.number and np.array_equal(emg.codes, last.codes):
            return None
        n_skipped = (emg.number - last.number - 1) % N_NUMBERS
        places = {(number - last.number - 1) % N_NUMBERS for number in emg.others_before}
        if places:
            self._evidence_of_sharing += 1 if max(places) < n_skipped else -1
        return n_skipped - self.is_shared * sum(place < n_skipped for place in places)


def can_count_by_numbers(emg: EmgFormat, first: Sequence[Notification], has_motion: bool) -> bool:
    """Judge by the first packets. A count shared with motion does not tell which kind was lost."""
    decoder, numbering, is_numbered = DataDecoder(emg), Numbering(), False
    for notification in first:
        for found in decoder.feed(notification.content):
            if isinstance(found, Emg):
                is_numbered = found.number is not None
                numbering.count_lost(found)
    return is_numbered and not (has_motion and numbering.is_shared)
