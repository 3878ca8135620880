"""The two stages that a preset may replace. Arrays are (n_samples, n_channels).

Both may hold samples back, but never shift them: the k-th row that a stage ever returns belongs
to the k-th sample that was ever fed. Neither changes its input, and both accept empty input.
"""

from typing import Protocol

from lsl_emg.model.signals import Bools, Floats


class Stage(Protocol):
    """One filter on the way to the conditioned signal."""

    description: str  # for the methods paragraph, after "The signal was"

    def feed(self, samples_uv: Floats) -> Floats:
        """Return the next conditioned samples. NaN stays where it is, and harms nothing else."""

    def flush(self) -> Floats:
        """Return all that is held back. What is fed next comes after a gap."""


class Detector(Protocol):
    """Says which samples lie inside a burst. Each run of true values is one burst."""

    def feed(self, conditioned_uv: Floats) -> Bools:
        """Return the final word on the next samples. One column stands for all channels."""

    def flush(self) -> Bools:
        """Decide on all that is held back. What is fed next comes after a gap."""

    def describe(self, scope: str) -> str:
        """For the methods paragraph. `scope` says whether the channels are taken together."""
