"""What the source needs of a connection to an armband, real or simulated."""

from typing import NamedTuple, Protocol

from lsl_emg.model.signals import Clock


class Notification(NamedTuple):
    is_reply: bool  # from the command characteristic, not the data one
    content: bytes
    arrival_s: float


class Link(Protocol):
    address: str

    def connect(self, clock: Clock) -> None:
        """Raise `LslEmgError` if that cannot be done."""

    def subscribe(self) -> None:
        """Listen to the data too, which the maker's code does only once it is switched on."""

    def send(self, command: bytes) -> None:
        """Start to write a command, without waiting."""

    def receive(self, timeout_s: float) -> list[Notification]:
        """What has come. Raise `LinkLostError` once the link is gone and all has been read."""

    def disconnect(self) -> None:
        """Never fails, and may be repeated."""
