"""BrainFlow's boards with EMG channels, and what its descriptions leave out about them."""

import functools
import importlib.resources
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lsl_emg.errors import InputError, LslEmgError, import_optional
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Bools, Floats

SYNTHETIC = "synthetic"


class Numbering(NamedTuple):
    """How a board numbers its packets."""

    n_numbers: int = 256  # after which they go round
    step: int = 1
    packet_size: int = 1

    @property
    def round_size(self) -> int:
        return self.n_numbers // self.step * self.packet_size

    def find_sound(self, numbers: Floats, last: float) -> Bools:
        """A Daisy sends a sample in two halves. For a lost first half, BrainFlow repeats one.

        >>> Numbering(step=2).find_sound(np.array([2.0, 2, 6]), 0).tolist()
        [True, False, True]
        """
        return (np.diff(numbers, prepend=last) != 0) | (self.step == 1)

    def count_lost(self, numbers: Floats, last: float) -> NDArray[np.int64]:
        """The samples lost before each one. `last` is the number before the first.

        >>> Numbering().count_lost(np.array([254.0, 255, 0, 3]), 252).tolist()
        [1, 0, 0, 2]
        """
        steps = np.diff(numbers, prepend=last).astype(np.int64) % self.n_numbers
        return np.maximum(steps // self.step - 1, 0) * self.packet_size


# From the drivers' sources. Other boards' numbers are absent, made by the driver, or not known.
_NUMBERINGS = {
    "synthetic|cyton|cyton_wifi|cyton_daisy_wifi|ganglion_wifi|freeeeg32|freeeeg128": Numbering(),
    "cyton_daisy": Numbering(step=2),
    "ganglion|ganglion_native": Numbering(n_numbers=100, packet_size=2),
}
_ON_A_SERIAL_PORT = "cyton|cyton_daisy|ganglion|freeeeg32|freeeeg128|ironbci_32"
# BrainFlow gives µV "wherever possible". These drivers pass on what the maker's library gives.
_UNSCALED = "ant_neuro.*|gforce.*"
_MANUFACTURERS = {"(cyton|ganglion|galea).*": "OpenBCI", "ant_neuro.*": "ANT Neuro"}


@dataclass(frozen=True, kw_only=True)
class Board:
    name: str
    number: int
    model: str
    rate_hz: float
    emg_rows: tuple[int, ...]
    number_row: int
    time_row: int

    @property
    def numbering(self) -> Numbering | None:
        return next((each for names, each in _NUMBERINGS.items() if self._is(names)), None)

    @property
    def manufacturer(self) -> str:
        return next((each for names, each in _MANUFACTURERS.items() if self._is(names)), "")

    @property
    def needs_serial_port(self) -> bool:
        return self._is(_ON_A_SERIAL_PORT)

    @property
    def gives_microvolts(self) -> bool:
        return not self._is(_UNSCALED)

    def _is(self, names: str) -> bool:
        return re.fullmatch(names, self.name) is not None


@functools.cache
def load_brainflow() -> Any:
    """The module `brainflow.board_shim`, with its native library loaded and its log off."""
    shim: Any = import_optional("brainflow.board_shim", extra="brainflow", purpose="This command")
    # It seeks its library by a call that needs Python 3.12, and else through pkg_resources, which
    # setuptools no longer has. Asked for the package, the same call works on 3.11.
    shim.files = lambda _: importlib.resources.files("brainflow")
    try:
        shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise LslEmgError(
            "BrainFlow's native library does not load on this computer. Its package has none for "
            "Linux or Windows on ARM; there, build BrainFlow from its source."
        ) from error
    return shim


def list_boards() -> dict[str, Board]:
    """By BrainFlow's name, in lower case and without `_board`."""
    shim, boards = load_brainflow(), {}
    for member in shim.BoardIds:
        try:
            facts = shim.BoardShim.get_board_descr(member.value)
        except shim.BrainFlowError:
            continue
        if facts.get("emg_channels"):
            name = _plain(member.name)
            boards[name] = Board(
                name=name,
                number=member.value,
                model=facts["name"],
                rate_hz=float(facts["sampling_rate"]),
                emg_rows=tuple(facts["emg_channels"]),
                number_row=facts["package_num_channel"],
                time_row=facts["timestamp_channel"],
            )
    return dict(sorted(boards.items()))


def find_board(name: str) -> Board:
    boards = list_boards()
    if board := boards.get(_plain(name)):
        return board
    raise InputError(
        f"BrainFlow has no board {name!r} with EMG channels. {suggest(_plain(name), boards)}"
    )


def _plain(name: str) -> str:
    return name.strip().lower().replace("-", "_").replace("_board", "")
