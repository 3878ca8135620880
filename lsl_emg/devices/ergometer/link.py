"""What the ergometer needs of an acquisition board, real or simulated."""

from typing import Protocol

from lsl_emg.errors import LslEmgError
from lsl_emg.model.signals import Floats

BUFFER_S = 10.0
# The board takes its power from the cable, and its output can jump as it starts.
LET_GO_FIRST = "Tell the subject to let go before the cable goes back in."


class BoardError(LslEmgError):
    """The board cannot be reached, or refuses."""


class OverrunError(BoardError):
    """Samples were overwritten before they were read. Acquisition must be started again."""


class Board(Protocol):
    """One thread may use the inputs while another uses the output."""

    def start(self) -> float:
        """Start acquiring, and return the rate in Hz that the board has made of the one asked."""

    def read(self) -> Floats:
        """Wait for the next block: volts, with a column for each of the settings' inputs."""

    def stop(self) -> None:
        """Let go of the inputs. It may be repeated, and does not fail."""

    def write(self, volts: float) -> None:
        """Set the pressure output. It keeps that voltage, even after the program's end."""

    def close_output(self) -> None:
        """Let go of the output. It may be repeated, and does not fail."""
