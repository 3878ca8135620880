"""The first stage of the analyzer: it hands on samples with one time that only rises."""

from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.analysis.timeline.timestamps import EvenTimestamps
from lsl_emg.model.signals import Chunk, Gap

_MAX_LISTED = 10_000
_GAPS_WARNED_OF = 5


class Timeline:
    """Chunks come out on the steady `clock`. Gaps, which are only reported, keep the input's."""

    def __init__(self, rate_hz: float) -> None:
        self.timestamps, self.clock = EvenTimestamps(rate_hz), SteadyClock(rate_hz)
        self.gaps: list[Gap] = []
        self.n_gaps = 0
        self._warnings: list[str] = []

    def feed(self, chunk: Chunk) -> list[Chunk | Gap]:
        return list(map(self._steadied, self.timestamps.feed(chunk)))

    def finish(self) -> list[Chunk | Gap]:
        return list(map(self._steadied, self.timestamps.finish()))

    def take_warnings(self) -> list[str]:
        warnings, self._warnings = self._warnings, []
        return warnings

    def _steadied(self, item: Chunk | Gap) -> Chunk | Gap:
        if isinstance(item, Chunk):
            return Chunk(item.samples, self.clock.advance(item.times_s))
        if item.n_lost is None:
            self.clock.jump()
        self.n_gaps += 1
        if len(self.gaps) < _MAX_LISTED:
            self.gaps.append(item)
        if self.n_gaps <= _GAPS_WARNED_OF:
            self._warnings.append(_describe(item))
        elif self.n_gaps == _GAPS_WARNED_OF + 1:
            self._warnings.append("There are more gaps; summary.json lists them.")
        return item


def _describe(gap: Gap) -> str:
    if gap.n_lost is None:
        return (
            f"The timestamps jump at {gap.time_s:.3f} s: the sender's clock was reset or set. "
            "A new segment starts there, and the jump counts as no time."
        )
    return f"There is a gap at {gap.time_s:.3f} s. Samples missing: {gap.n_lost}."
