"""What a source needs of a connection that carries a stream of bytes."""

from typing import Protocol


class Link(Protocol):
    address: str

    def connect(self) -> None:
        """Raise `LslEmgError` if that cannot be done."""

    def receive(self, timeout_s: float) -> bytes:
        """What has come, or nothing after `timeout_s`. Raise `LinkLostError` once it is gone."""

    def disconnect(self) -> None:
        """Never fails, and may be repeated."""
