"""The compact record of a run from which trials, cycles and the like are worked out."""

import math
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.measures.envelope_record import EnvelopeRecord
from lsl_emg.analysis.measures.measure import Arrivals
from lsl_emg.analysis.measures.patterns import matcher, unmatched
from lsl_emg.analysis.timeline.steady_clock import SteadyClock
from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.findings import Burst
from lsl_emg.model.results import RunResults
from lsl_emg.model.settings_file import suggest
from lsl_emg.model.signals import Bools, Floats, Marker
from lsl_emg.model.wording import listing

MAX_MARKERS = 200_000  # of those that match a pattern
MAX_BURSTS = 1_000_000
MAX_ENVELOPE_VALUES = 1 << 25  # 23 hours of 8 channels

# `has_onset` is 0 where a gap hides a burst's true start.
_BURST_FIELDS = ("channel", "onset_s", "offset_s", "rms_uv", "mdf_hz", "has_onset")
_BURST_LAG_S = 4.0  # behind the envelope, at most, if it waits for its force
_MAX_TEXTS = 1000  # counted, to show what there is
_MAX_TEXT_LENGTH = 500
_ALWAYS_IN_SUMMARY = ("cue", "response", "cycle")


@dataclass(frozen=True, eq=False)
class TimedTexts:
    """Markers in the order of time."""

    times_s: Floats
    texts: NDArray[Any]

    def first(self, number: int) -> "TimedTexts":
        return TimedTexts(self.times_s[:number], self.texts[:number])

    def matching(self, pattern: str) -> Bools:
        return np.array(list(map(matcher([pattern]), self.texts)), dtype=bool)


class RunRecord:
    """Keeps the bursts, the markers that are watched for and, once any is wanted, the envelope.

    All that it gives is on the steady clock, and holds whatever the order of feeding was.
    """

    def __init__(self, labels: Sequence[str], envelope: Envelope, clock: SteadyClock) -> None:
        self.patterns: dict[str, tuple[str, ...]] = {}
        self._labels, self._envelope, self._clock = labels, envelope, clock
        self._asked: dict[str, tuple[str, ...]] = {}
        self._matchers: dict[str, Callable[[str], bool]] = {}
        self._markers: dict[str, set[tuple[float, str]]] = {}
        self._counts = Counter[str]()
        self._is_full = self._has_dropped_markers = False
        self._bursts, self._times_s, self._values_uv = array("d"), array("d"), array("f")

    def watch(self, flag: str, patterns: tuple[str, ...], otherwise: Sequence[str] = ()) -> None:
        """Keep the markers that match the `patterns` of the flag `--<flag>`."""
        self._asked[flag], self._markers[flag] = patterns, set()
        self.patterns[flag] = patterns or tuple(otherwise)
        self._matchers[flag] = matcher(self.patterns[flag])

    def is_wanted(self, flag: str) -> bool:
        return bool(self._asked[flag] or self._markers[flag])

    def quoted(self, flag: str) -> str:
        return listing([f"“{pattern}”" for pattern in self.patterns[flag]], "or")

    def channel(self, flag: str, name: str) -> int:
        """The number from 0 of the channel that a flag names."""
        if (index := find_channel(self._labels, name)) is None:
            raise InputError(
                f"{flag} names no channel with {name!r}. {suggest(name, self._labels)}"
            )
        return index

    def add_markers(self, markers: Sequence[Marker]) -> None:
        """With times on the input's clock."""
        flags_of: dict[str, list[str]] = {}
        for marker in markers:
            text = marker.text[:_MAX_TEXT_LENGTH].strip()
            if (flags := flags_of.get(text)) is None:
                flags = flags_of[text] = [k for k, fits in self._matchers.items() if fits(text)]
            if text in self._counts or len(self._counts) < _MAX_TEXTS:
                self._counts[text] += 1
            for flag in flags:
                if len(self._markers[flag]) < MAX_MARKERS:
                    self._markers[flag].add((marker.time_s, text))  # one from two sources is one
                else:
                    self._has_dropped_markers = True

    def add(self, new: Arrivals, bursts: Sequence[Burst]) -> None:
        for burst in bursts if self._has_room() else ():
            measures = (burst.parameters["rms_uv"], burst.parameters["mdf_hz"])
            self._bursts.extend(
                (burst.channel, burst.onset_s, burst.offset_s, *measures, burst.has_onset)
            )
        for block in new.blocks if new.blocks and any(map(self.is_wanted, self._asked)) else ():
            chunk = self._envelope.feed(block.samples_uv, block.times_s)
            if self._has_room():
                self._times_s.frombytes(chunk.times_s.tobytes())
                self._values_uv.frombytes(chunk.samples.astype(np.float32).tobytes())
        if new.is_cut:
            self._envelope.restart()

    @property
    def last_s(self) -> float:
        """The end of the run or, if the record has run out of room, of its last whole trial."""
        if not (self._is_full or self._has_dropped_markers):
            return self._clock.last_s
        ends_s = [self._times_s[-1] - _BURST_LAG_S] if self._times_s else [math.inf]
        full = [flag for flag, each in self._markers.items() if len(each) >= MAX_MARKERS]
        end_s = min(ends_s + [self._all_markers(flag).times_s[-1] for flag in full])
        cues_s = self._all_markers("cue").times_s
        return math.nextafter(max(cues_s[cues_s <= end_s], default=end_s), -math.inf)

    def unmatched(self) -> list[str]:
        """A sentence for each flag with a pattern that has matched no marker."""
        said = (
            unmatched(flag, patterns, self._counts | Counter(self._uncounted(flag)))
            for flag, patterns in self._asked.items()
        )
        return [sentence for sentence in said if sentence]

    def warnings(self) -> list[str]:
        lacks_room = self._is_full or self._has_dropped_markers
        return self.unmatched() + [
            "There are too many markers, bursts or channels for one record, so the later trials "
            "and cycles are left out. Analyse fewer --channels, or a shorter part."
        ] * (lacks_room and any(map(self.is_wanted, self._asked)))

    def summarise(self, results: RunResults, **entries: Any) -> None:
        """Add to `events` in the summary."""
        events = results.summary.get("events") or {flag: [] for flag in _ALWAYS_IN_SUMMARY}
        used = {flag: list(each) for flag, each in self.patterns.items() if self.is_wanted(flag)}
        results.summary["events"] = events | used | entries

    def markers(self, flag: str, warnings: list[str] | None = None) -> TimedTexts:
        """Those that lie within the run."""
        every, first_s, last_s = self._all_markers(flag), self._clock.first_s, self.last_s
        inside = (first_s <= every.times_s) & (every.times_s <= last_s)
        if warnings is not None and len(inside) and not inside.any() and first_s <= last_s:
            warnings.append(
                f"The markers of --{flag} lie from {every.times_s[0]:.1f} to "
                f"{every.times_s[-1]:.1f} s, and the EMG from {first_s:.1f} to {last_s:.1f} s. "
                "Put both on one clock."
            )
        return TimedTexts(every.times_s[inside], every.texts[inside])

    def bursts(self) -> NDArray[Any]:
        """A structured array with the fields `_BURST_FIELDS`."""
        rows = np.array(self._bursts).view([(name, np.float64) for name in _BURST_FIELDS])
        return rows[rows["onset_s"] <= self.last_s]

    def envelope(self) -> EnvelopeRecord:
        values_uv = np.array(self._values_uv).reshape(-1, len(self._labels))
        return EnvelopeRecord(np.array(self._times_s), values_uv, self._envelope.rate_hz)

    def _has_room(self) -> bool:
        n_bursts = len(self._bursts) // len(_BURST_FIELDS)
        self._is_full |= n_bursts >= MAX_BURSTS or len(self._values_uv) >= MAX_ENVELOPE_VALUES
        return not self._is_full

    def _uncounted(self, flag: str) -> list[str]:
        return [text for _, text in self._markers[flag] if text not in self._counts]

    def _all_markers(self, flag: str) -> TimedTexts:
        every = sorted(self._markers[flag])
        times_s = self._clock.to_steady(np.array([time_s for time_s, _ in every]))
        order = times_s.argsort(kind="stable")
        return TimedTexts(times_s[order], np.array([text for _, text in every], object)[order])
