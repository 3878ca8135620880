"""Touchdowns and lift-offs from a foot switch or a force plate, if --cycle names its channel."""

from array import array
from collections.abc import Collection, Sequence

import numpy as np

from lsl_emg.analysis.measures.cycles import LIFT_OFF
from lsl_emg.analysis.measures.patterns import matcher
from lsl_emg.analysis.settings import Settings
from lsl_emg.errors import InputError
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.declared_settings import as_names
from lsl_emg.model.signals import Chunk, Floats, Marker, Signal, SignalInfo, true_spans

_KEPT_RATE_HZ = 250.0  # or up to twice that
_MOST_VALUES = 1 << 24  # nine hours or more
# Shares of the range from unloaded to fully loaded. The edge is 20 N under a walker of 70 kg.
_EDGE, _NEAR_AN_END, _CONTACT = 0.025, 0.1, 0.2
_NOISE_SDS = 5.0
_BOUNCE_S = 0.05
_OUTLYING_PERCENT = 0.1


class ContactChannel:
    """Keeps a channel's means over a few milliseconds, since only the whole run shows its levels.

    Its markers are `name` at each touchdown and `name/off` at each lift-off.
    """

    def __init__(self, name: str, index: int, rate_hz: float) -> None:
        self.name, self._index = name, index
        self._group = max(1, int(rate_hz / _KEPT_RATE_HZ))
        self._waiting = np.empty((2, 0))
        self._times_s, self._values = array("d"), array("f")

    @property
    def overflow(self) -> str | None:
        """What to say once there is no room for more."""
        if len(self._values) < _MOST_VALUES:
            return None
        return (
            f"The channel {self.name!r} gives cycles for its first "
            f"{abs(self._times_s[-1] - self._times_s[0]) / 3600:.0f} hours only. Record in parts."
        )

    def feed(self, chunk: Chunk) -> None:
        if self.overflow:
            return
        both = np.hstack([self._waiting, [chunk.times_s, chunk.samples[:, self._index]]])
        n_whole = both.shape[1] // self._group * self._group
        times_s, values = both[:, :n_whole].reshape(2, -1, self._group).mean(axis=2)
        self._waiting, is_known = both[:, n_whole:], np.isfinite(values)
        self._times_s.frombytes(times_s[is_known].tobytes())
        self._values.frombytes(values[is_known].astype(np.float32).tobytes())

    def markers(self) -> list[Marker]:
        found = contacts_s(np.array(self._times_s), np.array(self._values))
        return [
            Marker(time_s, text)
            for times_s, text in zip(found, (self.name, self.name + LIFT_OFF), strict=True)
            for time_s in times_s.tolist()
        ]


def contact_channels(
    settings: Settings, info: SignalInfo, passed_over: Collection[str] = ()
) -> list[ContactChannel]:
    """Those of `info` that --cycle or --phase name by their labels. A number is a trigger code."""
    patterns = (*as_names(settings.cycle), *as_names(settings.phase))
    return [
        ContactChannel(name, index, info.rate_hz)
        for name in dict.fromkeys(pattern.removesuffix(LIFT_OFF) for pattern in patterns)
        if not (info.is_text or name.isdecimal() or name in passed_over)
        and (index := find_channel(info.labels, name)) is not None
    ]


def contact_markers(
    settings: Settings, signals: Sequence[Signal], markers: Sequence[Marker], warnings: list[str]
) -> list[Marker]:
    """Those of a file. A name that one of its own `markers` has means that marker."""
    texts, done, found = {marker.text for marker in markers}, set[str](), []
    for signal in signals:
        channels = contact_channels(settings, signal.info, done)
        channels = [each for each in channels if not any(map(matcher([each.name]), texts))]
        for chunk in signal.chunks() if channels else ():
            for each in channels:
                each.feed(chunk)
        for each in channels:
            if not (own := each.markers()):
                raise InputError(
                    f"The channel {each.name!r} shows no touchdown or lift-off. Name a foot switch "
                    "or a plate's vertical force, with --cycle or --phase."
                )
            found += own
            warnings += filter(None, [each.overflow])
            done.add(each.name)
    return found


def contacts_s(times_s: Floats, values: Floats) -> tuple[Floats, Floats]:
    """The times of touchdowns and of lift-offs, whatever the values' sign and scale.

    >>> times_s = np.arange(300) / 100
    >>> [each.tolist() for each in contacts_s(times_s, -5.0 * (np.arange(300) % 100 >= 40))]
    [[0.395, 1.395, 2.395], [0.995, 1.995]]
    """
    nothing = np.empty(0), np.empty(0)
    if not len(values) or (load := _share_of_full_load(values)) is None:
        return nothing
    noise = 1.4826 * np.median(abs(load[load < _NEAR_AN_END]))  # the SD, from the median
    spans = true_spans(load > np.clip(_NOISE_SDS * noise, _EDGE, _CONTACT))
    peaks = np.maximum.reduceat(np.append(load, 0), spans.ravel())[::2] if len(spans) else load[:0]
    starts, stops = spans[peaks > _CONTACT].T
    if not len(starts):
        return nothing
    is_apart = abs(times_s[starts[1:]] - times_s[stops[:-1]]) >= _BOUNCE_S
    starts, stops = starts[np.append(True, is_apart)], stops[np.append(is_apart, True)]
    lasts = abs(times_s[stops - 1] - times_s[starts]) >= _BOUNCE_S
    # An edge at either end of the recording, or in a gap, has no known time.
    steps_s = np.diff(times_s)
    is_seen = np.r_[False, abs(steps_s) <= max(_BOUNCE_S, 2 * np.median(steps_s)), False]

    def between_samples(places: Floats) -> Floats:
        seen = places[is_seen[places]]
        return np.round((times_s[seen - 1] + times_s[seen]) / 2, 6)

    return between_samples(starts[lasts]), between_samples(stops[lasts])


def _share_of_full_load(values: Floats) -> Floats | None:
    """Unloaded is the end of the range nearer 0 or, far from 0, the one that is clearly flat."""
    ends = np.percentile(values, [_OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT])
    unloaded, loaded = sorted(ends.tolist(), key=abs)
    if not (span := abs(loaded - unloaded)):
        return None
    n_near, n_far = (np.sum(abs(values - end) < 2 * _EDGE * span) for end in (unloaded, loaded))
    if abs(unloaded) > _NEAR_AN_END * span and n_far > 2 * n_near:
        unloaded, loaded = loaded, unloaded
    unloaded = float(np.median(values[abs(values - unloaded) <= _NEAR_AN_END * span]))
    return (values - unloaded) / (loaded - unloaded)
