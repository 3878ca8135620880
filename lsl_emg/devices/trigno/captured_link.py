"""A link that keeps all that passes over another, and one that plays that again."""

from itertools import pairwise

from lsl_emg.devices.capture import DATA, REPLY, SENT, Capture
from lsl_emg.devices.captured_link import CapturingLink, PlayedLink
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.trigno.link import CommandLink
from lsl_emg.model.signals import Clock


class CapturingCommandLink(CapturingLink):
    def __init__(self, link: CommandLink, capture: Capture, clock: Clock) -> None:
        super().__init__(link, capture, clock)
        self._ask = link.ask

    def ask(self, command: str) -> str:
        self._capture.add(self._now_s(), SENT, command.encode())
        reply = self._ask(command)
        self._capture.add(self._now_s(), REPLY, reply.encode())
        return reply


class PlayedCommandLink(PlayedLink):
    def __init__(self, capture: Capture) -> None:
        super().__init__(capture)
        self._replies = dict(reversed(exchanges(capture)))
        if data := capture.of_kind(DATA):
            self.playback.skip_to(data[0].time_s)

    def ask(self, command: str) -> str:
        if command not in self._replies:
            raise LinkLostError(f"The capture holds no reply to {command or 'connecting'}.")
        return self._replies[command]


def exchanges(capture: Capture) -> list[tuple[str, str]]:
    """Each command that was answered, and its reply."""
    return [
        (sent.content.decode(errors="replace"), reply.content.decode(errors="replace"))
        for sent, reply in pairwise(capture.entries)
        if (sent.kind, reply.kind) == (SENT, REPLY)
    ]
