"""Which signals hold markers, and how their samples become `Marker`s, in files and live."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from lsl_emg.model.channels.kinds import kind_of, words_of
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import Channel, Chunk, Floats, Marker, Signal, SignalInfo

Levels: TypeAlias = dict[int, tuple[float, float] | None]

_MARKER_WORDS = re.compile(
    r"\b(\w*trig(ger)?s?|stim|stimul(us|i)|ttl|\w*markers?|events?)\b|^sti \d"
)
# BioSemi keeps the amplifier's own state above the 16 bits of the trigger port.
_BIOSEMI_LABELS = ("status", "trig1")
_N_FREE_STARTS = 50
_TTL_LEVELS_UV = (0.8e6, 2.0e6)


def is_markers(info: SignalInfo) -> bool:
    """Whether the whole signal is markers: text, or numbers that stand for events."""
    if info.is_text or _MARKER_WORDS.search(words_of(info.type)):
        return True
    if info.rate_hz or kind_of(info.type) not in (None, "Status", "Label"):
        return False
    is_code = info.sample_format.startswith("int") and len(info.channels) == 1
    is_called_so = bool(_MARKER_WORDS.search(words_of(info.name)))
    return is_called_so or (is_code and kind_of(info.name) != "EMG")


def trigger_indices(channels: Sequence[Channel]) -> list[int]:
    """The channels that carry trigger codes beside a sampled signal."""
    named = [
        index
        for index, channel in enumerate(channels)
        if _MARKER_WORDS.search(words_of(f"{channel.label} {channel.type}"))
        and "Status" in (kind_of(channel.label, channel.unit), kind_of(channel.type))
    ]
    # Beside a trigger channel, a status is only the amplifier's.
    return named or [i for i, channel in enumerate(channels) if words_of(channel.label) == "status"]


def has_markers(info: SignalInfo) -> bool:
    """Whether a `MarkerDecoder` can find any in it."""
    return is_markers(info) or bool(trigger_indices(info.channels))


class MarkerDecoder:
    """Turns the chunks of one signal, with all their channels, into markers.

    Each string that is not empty is a marker, and so is each number of an irregular marker
    stream. A sampled code is one where it changes to a value above 0. Of several trigger
    channels, each gives `label/code`. The result does not depend on the size of the chunks.

    `levels` gives, by channel index, the values below which an analogue trigger is off and
    above which it is on. Those of a channel in V or mV are TTL's unless given.

    >>> info = SignalInfo(name="a", rate_hz=1, channels=(Channel("EMG"), Channel("Trigger")))
    >>> samples = np.array([[5, 0], [3, 12], [4, 12], [1, 0]])
    >>> MarkerDecoder(info).feed(Chunk(samples, np.arange(4.0)))
    [Marker(time_s=1.0, text='12')]
    """

    def __init__(self, info: SignalInfo, levels: Levels | None = None) -> None:
        self._is_listed = info.is_text or (is_markers(info) and not info.rate_hz)
        indices = range(len(info.channels)) if is_markers(info) else trigger_indices(info.channels)
        self._triggers = {
            index: _Trigger(
                info.channels[index],
                (levels or {}).get(index, _ttl_levels(info.channels[index])),
                is_alone=len(indices) == 1,
            )
            for index in indices
        }

    def feed(self, chunk: Chunk) -> list[Marker]:
        if not len(chunk):
            return []
        if self._is_listed:
            samples = chunk.samples
            rows, columns = np.nonzero(
                samples != "" if samples.dtype.kind in "OU" else np.isfinite(samples)
            )
            pairs = zip(chunk.times_s[rows].tolist(), samples[rows, columns], strict=True)
            return [Marker(time_s, text) for time_s, value in pairs if (text := _text(value))]
        markers = [
            marker
            for index, trigger in self._triggers.items()
            for marker in trigger.feed(chunk.samples[:, index], chunk.times_s)
        ]
        return in_order(markers) if len(self._triggers) > 1 else markers


class _Trigger:
    def __init__(
        self, channel: Channel, levels: tuple[float, float] | None, *, is_alone: bool
    ) -> None:
        self._prefix = "" if is_alone else f"{channel.label}/"
        self._is_biosemi = channel.label.strip().casefold() in _BIOSEMI_LABELS
        self._levels = levels
        self._n_values = self._n_starts = 0
        self._is_noise = False
        self._code: int | None = None  # a code that is on at the start began at no known time

    def feed(self, values: NDArray[Any], times_s: Floats) -> list[Marker]:
        if self._levels:
            off, on = self._levels
            rows = np.flatnonzero((values < off) | (values > on))
            codes = (values[rows] > on).astype(np.int64)
        else:
            rows = np.flatnonzero(np.abs(values) < 2.0**62)
            codes = np.rint(values[rows].astype(np.float64)).astype(np.int64)
            codes = codes & 0xFFFF if self._is_biosemi else codes
        if self._is_noise or not len(codes):
            return []
        before = np.concatenate(([codes[0] if self._code is None else self._code], codes[:-1]))
        self._code = int(codes[-1])
        starts = np.flatnonzero((codes != before) & (codes > 0))
        # No code changes with every few samples; an analogue input does.
        n_allowed = _N_FREE_STARTS + (self._n_values + starts) / 5
        is_sound = np.minimum.accumulate(self._n_starts + np.arange(len(starts)) < n_allowed)
        self._is_noise, starts = not is_sound.all(), starts[is_sound]
        self._n_values += len(codes)
        self._n_starts += len(starts)
        pairs = zip(times_s[rows[starts]].tolist(), codes[starts].tolist(), strict=True)
        return [Marker(time_s, f"{self._prefix}{code}") for time_s, code in pairs]


def markers_of(signal: Signal, levels: Levels | None = None) -> list[Marker]:
    """All the markers of a file's signal."""
    decoder = MarkerDecoder(signal.info, levels)
    return [marker for chunk in signal.chunks() for marker in decoder.feed(chunk)]


def marker_signal(name: str, markers: Iterable[Marker]) -> Signal:
    """Markers as a text signal."""
    ordered = in_order(markers)
    texts = np.array([marker.text for marker in ordered], dtype=object).reshape(-1, 1)
    chunk = Chunk(texts, np.array([marker.time_s for marker in ordered]))
    info = SignalInfo(
        name=name,
        type="Markers",
        rate_hz=0.0,
        channels=(Channel("annotation", None, "Markers"),),
        sample_format="string",
    )

    def chunks() -> Iterator[Chunk]:
        yield chunk

    return Signal(info, len(chunk), chunks)


def in_order(markers: Iterable[Marker]) -> list[Marker]:
    return sorted(markers, key=lambda marker: marker.time_s)


def count_texts(markers: Iterable[Marker]) -> dict[str, int]:
    """How often each text comes, the most frequent first."""
    return dict(Counter(marker.text for marker in markers).most_common())


def list_counts(counts: dict[str, int], limit: int = 20) -> str:
    """For a message.

    >>> list_counts({"go": 8, "11": 2, "end": 1}, limit=2)
    "'go' (8), '11' (2) and 1 more"
    """
    shown = ", ".join(f"{text[:60]!r} ({n})" for text, n in list(counts.items())[:limit])
    return shown + (f" and {len(counts) - limit} more" if len(counts) > limit else "")


def _ttl_levels(channel: Channel) -> tuple[float, float] | None:
    # Amplifiers that state µV for every channel state it for their digital ones too.
    factor = microvolts_per(channel.unit) or 0.0
    return (_TTL_LEVELS_UV[0] / factor, _TTL_LEVELS_UV[1] / factor) if factor >= 1e3 else None


def _text(value: Any) -> str:
    if isinstance(value, str):
        return value.strip(" \t\r\n\0")
    return str(int(value)) if value == int(value) else str(value)
