"""Each channel's noise, hum and heartbeats over a few seconds, by the analyzer's own stages."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lsl_emg.analysis.front_end import FrontEnd
from lsl_emg.analysis.preprocessor import Cut
from lsl_emg.analysis.settings import Settings
from lsl_emg.analysis.timeline.timestamps import in_runs
from lsl_emg.model.findings import Findings
from lsl_emg.model.signals import Chunk, Gap
from lsl_emg_apps.viewer.state.stream import Stream, Tap

CHECK_S = 15.0  # a heart is known from its seventh beat
LONGEST_CHECK_S = 60.0

_PIECE_VALUES = 20_000  # of a file, for each `poll`, so that the window stays quick
_MOST_VALUES = 1 << 24


@dataclass(frozen=True, kw_only=True)
class ChannelCheck:
    """Amplitudes are in the stream's unit, and NaN where they cannot be had."""

    noise_rms: float
    hum_rms: float
    heartbeat_peak_to_peak: float
    problems: tuple[str, ...]


class SignalCheck:
    """Of `span_s`, or else of the next seconds to come. Call `poll` until it `is_done`."""

    def __init__(
        self, stream: Stream, settings: Settings, span_s: tuple[float, float] | None = None
    ) -> None:
        self._info = info = stream.info
        self._front_end = FrontEnd(info.labels, info.rate_hz, Settings(mains=settings.mains))
        self.span_s = span_s
        self.is_done = False
        self._n_fed = 0
        self._beats_s: list[float] = []  # from the last gap before each
        self._beat_extremes = np.zeros((2, len(info.channels)))
        self._tap: Tap | None = None if span_s else stream.tap()
        self._stored = _pieces(stream, span_s) if span_s else iter(())

    @property
    def checked_s(self) -> float:
        return self._n_fed / self._info.rate_hz

    @property
    def mains_hz(self) -> float | None:
        return self._front_end.mains_hz

    @property
    def beats_per_min(self) -> float:
        intervals_s = np.diff(self._beats_s)
        intervals_s = intervals_s[intervals_s > 0]
        return 60 / float(np.median(intervals_s)) if len(intervals_s) else math.nan

    def poll(self) -> None:
        if self.is_done:
            return
        items = self._tap.take() if self._tap else list(itertools.islice(self._stored, 1))
        for item in items:
            if isinstance(item, Gap):
                self._note_beats(self._front_end.take(Cut.INTERRUPTION))
            else:
                self._note_beats(self._front_end.feed(item.samples.astype(float), item.times_s))
                self._n_fed += len(item)
        if self.checked_s >= CHECK_S if self._tap else not items:
            self._note_beats(self._front_end.take(Cut.END))
            self.is_done, self._tap = True, None

    def channels(self) -> list[ChannelCheck]:
        """So far. A heartbeat's size is that of the largest one that was subtracted."""
        sizes = np.diff(self._beat_extremes, axis=0)[0].tolist()
        return [
            ChannelCheck(
                noise_rms=_or_nan(quality["noise_uv"]),
                hum_rms=_or_nan(quality["hum_uv"]),
                heartbeat_peak_to_peak=size if "heartbeats" in quality["problems"] else math.nan,
                problems=tuple(quality["problems"]),
            )
            for quality, size in zip(self._front_end.quality.summary(), sizes, strict=True)
        ]

    def _note_beats(self, findings: Findings) -> None:
        # The conditioner keeps its last beats until it is next at work.
        beats = self._front_end.preprocessor.conditioner.beats
        found_s = [beat.peak / self._info.rate_hz for beat in beats]
        if found_s and found_s[-1:] != self._beats_s[-1:]:
            self._beats_s += found_s
        lowest, highest = self._beat_extremes
        for block in findings.blocks:
            if (waves := block.heartbeats_uv) is not None:
                np.fmin(lowest, waves.min(axis=0, initial=0), out=lowest)
                np.fmax(highest, waves.max(axis=0, initial=0), out=highest)


def stretch_to_check(stream: Stream, wanted_s: tuple[float, float]) -> tuple[float, float]:
    """`wanted_s` of a file, made long enough for a heart and short enough to be quick."""
    first_s, last_s = (stream.raw.first_s, stream.raw.last_s) if stream.raw else wanted_s
    most_s = min(LONGEST_CHECK_S, _MOST_VALUES / stream.info.rate_hz / len(stream.info.channels))
    length_s = min(max(wanted_s[1] - wanted_s[0], CHECK_S), most_s)
    start_s = max(first_s, min(wanted_s[0], last_s - length_s))
    return start_s, min(start_s + length_s, last_s)


def _pieces(stream: Stream, span_s: tuple[float, float]) -> Iterator[Chunk | Gap]:
    size = max(1, _PIECE_VALUES // len(stream.info.channels))
    whole = stream.raw and stream.raw.cut(*span_s)
    for run in in_runs([whole] if whole else [], stream.info.rate_hz):
        if isinstance(run, Gap):
            yield run
            continue
        for start in range(0, len(run), size):
            yield Chunk(run.samples[start : start + size], run.times_s[start : start + size])


def _or_nan(value: float | None) -> float:
    return math.nan if value is None else value
