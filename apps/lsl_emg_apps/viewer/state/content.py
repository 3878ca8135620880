"""All that the window can show: streams, analyses and notices."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from lsl_emg.model.signals import MECHANICS_SUFFIX
from lsl_emg.model.wording import count_of
from lsl_emg.workflows.choices import Choices
from lsl_emg_apps.viewer.state.results import Analysis, ChannelResults
from lsl_emg_apps.viewer.state.stream import Stream

State = Literal["good", "doubtful", "silent", "gone", "connecting"]


@dataclass(frozen=True, kw_only=True)
class Listing:
    """One line of the list of streams. `stream` is None until it has answered."""

    key: object
    name: str
    stream: Stream | None
    state: State
    lines: tuple[str, ...]


class Session(ABC):
    """Times are shown less `origin_s`."""

    is_live = False
    origin_s = 0.0

    def __init__(self, choices: Choices) -> None:
        self.choices = choices
        self.analyses: dict[str, Analysis] = {}
        self.notices: deque[str] = deque(maxlen=100)
        self.progress, self.share_done = "", 0.0
        self.problem = ""

    @property
    @abstractmethod
    def streams(self) -> list[Stream]:
        """EMG first, then the mechanics."""

    @property
    @abstractmethod
    def span_s(self) -> tuple[float, float]:
        """The first and the last time that can be looked at."""

    @property
    def part_s(self) -> tuple[float, float]:
        """The times that count. The choices have them as they are before the EMG is moved."""
        start_s, stop_s = self.choices.start_s, self.choices.stop_s
        return (
            -math.inf if start_s is None else start_s - self.latency_s,
            math.inf if stop_s is None else stop_s - self.latency_s,
        )

    @property
    def latency_s(self) -> float:
        """How far the choices move the EMG back in time."""
        return (self.choices.settings.latency_ms or 0.0) / 1000

    @abstractmethod
    def listings(self) -> list[Listing]: ...

    @abstractmethod
    def choose(self, choices: Choices) -> None:
        """Analyse in another way from now on."""

    def poll(self, *, is_paused: bool) -> None:  # noqa: B027 - a file has nothing to look for
        """Look for streams that have come or gone. Never waits."""

    @abstractmethod
    def close(self) -> None: ...

    def name_of(self, stream: Stream, channel: int) -> str:
        """The muscle's name if the user has given one, or else the channel's label."""
        label = stream.info.channels[channel].label
        return (stream.is_emg and self.choices.settings.electrodes.muscles.get(label)) or label

    def analysis_of(self, stream: Stream, label: str | None = None) -> Analysis | None:
        """Of several, the first that still runs."""
        candidates = [
            each
            for each in list(self.analyses.values())
            if each.source == stream.name and (label is None or label in each.channels)
        ]
        return max(candidates, key=lambda each: each.is_running, default=None)

    def results_of(self, stream: Stream, channel: int) -> ChannelResults | None:
        label = stream.info.channels[channel].label
        analysis = self.analysis_of(stream, label)
        return analysis.channels[label] if analysis else None

    def mechanics_of(self, stream: Stream) -> Stream | None:
        """The stream named after it, or else the only one of its type."""
        forces = [each for each in self.streams if each.info.type.casefold() == "force"]
        named = [each for each in forces if each.name == stream.name + MECHANICS_SUFFIX]
        loose = [each for each in forces if not each.name.endswith(MECHANICS_SUFFIX)]
        return named[0] if named else loose[0] if len(loose) == 1 else None


def order_of(name: str, stream: Stream | None) -> tuple[int, str]:
    if stream is None or stream.is_derived:
        return 5 if stream else 4, name
    is_force = stream.info.type.casefold() == "force"
    return 0 if stream.is_emg else 1 if is_force else 3 if stream.is_markers else 2, name


def describe(stream: Stream) -> tuple[State, list[str]]:
    """Its rates, losses and quality, in a few short lines."""
    info = stream.info
    if stream.is_markers:
        return "good", [count_of(stream.markers.n_added, "marker")]
    size = f"{len(info.channels)} ch"
    if not info.rate_hz:
        return "good", [f"{size} · irregular"]
    true = "" if stream.true_rate_hz is None else f" (true {stream.true_rate_hz:.1f})"
    losses = f"{stream.n_lost} lost"
    if stream.n_gaps:
        losses += f" in {count_of(stream.n_gaps, 'gap')}"
    faults = summarise_faults(stream.faults, info.labels)
    is_off_rate = abs((stream.true_rate_hz or info.rate_hz) / info.rate_hz - 1) > 0.02
    lines = [f"{size} · {info.rate_hz:g} Hz{true}", losses, *faults]
    if stream.is_emg and stream.is_checked and not faults:
        lines[1] += " · signal good"
    return "doubtful" if faults or stream.n_gaps or is_off_rate else "good", [*filter(None, lines)]


def summarise_faults(faults: Sequence[str], labels: Sequence[str]) -> list[str]:
    """
    >>> summarise_faults(["flat", "hum", "hum"], ["a", "b", "c"])
    ['flat: a', 'hum: 2 channels']
    """
    parts = []
    for fault in dict.fromkeys(filter(None, faults)):
        count, index = faults.count(fault), faults.index(fault)
        name = labels[index] if len(labels[index]) <= 16 else f"channel {index + 1}"
        parts.append(f"{fault}: {name if count == 1 else f'{count} channels'}")
    return parts
