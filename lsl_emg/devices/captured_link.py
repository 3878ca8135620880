"""A link that keeps what comes over another, and one that plays that again."""

from lsl_emg.devices.capture import DATA, Capture, Playback
from lsl_emg.devices.link import Link
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Clock


class CapturingLink:
    def __init__(self, link: Link, capture: Capture, clock: Clock) -> None:
        self._link, self._capture, self._now_s = link, capture, clock
        self.address = link.address

    def connect(self) -> None:
        self._link.connect()

    def receive(self, timeout_s: float) -> bytes:
        if data := self._link.receive(timeout_s):
            self._capture.add(self._now_s(), DATA, data)
        return data

    def disconnect(self) -> None:
        self._link.disconnect()


class PlayedLink:
    address = "The captured device"

    def __init__(self, capture: Capture) -> None:
        self.playback = Playback(capture.of_kind(DATA))

    def connect(self) -> None:
        pass

    def receive(self, timeout_s: float) -> bytes:
        if self.playback.has_ended:
            raise LinkLostError("The capture ends here.")
        entry = self.playback.wait(timeout_s)
        return entry.content if entry else b""

    def disconnect(self) -> None:
        pass
