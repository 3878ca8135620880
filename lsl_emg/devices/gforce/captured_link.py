"""A link that keeps what passes over another, and one that plays that again."""

from lsl_emg.devices.capture import DATA, REPLY, SENT, Capture, Playback
from lsl_emg.devices.gforce.link import Link, Notification
from lsl_emg.devices.gforce.protocol import Command
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.model.signals import Clock


class CapturingLink:
    def __init__(self, link: Link, capture: Capture) -> None:
        self._link, self._capture = link, capture
        self.address = link.address

    def connect(self, clock: Clock) -> None:
        self._now_s = clock
        self._link.connect(clock)

    def subscribe(self) -> None:
        self._link.subscribe()

    def send(self, command: bytes) -> None:
        self._capture.add(self._now_s(), SENT, command)
        self._link.send(command)

    def receive(self, timeout_s: float) -> list[Notification]:
        notifications = self._link.receive(timeout_s)
        for is_reply, content, arrival_s in notifications:
            self._capture.add(arrival_s, REPLY if is_reply else DATA, content)
        return notifications

    def disconnect(self) -> None:
        self._link.disconnect()


def exchanges(capture: Capture) -> list[tuple[bytes, list[bytes]]]:
    """Each command, with the notifications that answered it."""
    found: list[tuple[bytes, list[bytes]]] = []
    for _, kind, content in capture.entries:
        if kind == SENT:
            found.append((content, []))
        elif kind == REPLY and found:
            found[-1][1].append(content)
    return found


class PlayedLink:
    """Answers each command as the armband did, in whatever order they now come."""

    address = "captured"

    def __init__(self, capture: Capture) -> None:
        self.playback = Playback(capture.of_kind(DATA))
        self._answers = dict(reversed(exchanges(capture)))
        self._replies: list[bytes] = []
        self._switched_on_s = 0.0
        for time_s, _, command in capture.of_kind(SENT):
            if command[:1] == bytes([Command.CHOOSE_DATA]) and any(command[1:]):
                self._switched_on_s = time_s

    def connect(self, clock: Clock) -> None:
        self._is_subscribed = False

    def subscribe(self) -> None:
        self._is_subscribed = True
        self.playback.skip_to(self._switched_on_s)

    def send(self, command: bytes) -> None:
        self._replies += self._answers.get(command, [])

    def receive(self, timeout_s: float) -> list[Notification]:
        replies, self._replies = self._replies, []
        if replies:
            return [Notification(True, content, self.playback.now_s()) for content in replies]
        if not self._is_subscribed:
            self.playback.pause(timeout_s)
            return []
        if self.playback.has_ended:
            raise LinkLostError("The capture ends here.")
        entry = self.playback.wait(timeout_s)
        return [Notification(False, entry.content, entry.time_s)] if entry else []

    def disconnect(self) -> None:
        pass
