"""The subject's own effort: finds its stream, and keeps its value, target band and scale."""

import math
import statistics
import time
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from lsl_emg.analysis.conditioning.conditioner import HighPass
from lsl_emg.analysis.conditioning.envelope import Envelope
from lsl_emg.analysis.measures.force.channels import MechanicsChannels
from lsl_emg.analysis.measures.force.settings import MechanicsSettings
from lsl_emg.devices.ergometer.peak import SQUEEZE_KEY, TARGET_KEY
from lsl_emg.model.channels.sample_patterns import LOWEST_EMG_RATE_HZ
from lsl_emg.model.channels.selection import find_channel
from lsl_emg.model.channels.units import microvolts_per
from lsl_emg.model.signals import DERIVED_FROM, MECHANICS_SUFFIX, Channel, Chunk, SignalInfo
from lsl_emg.streams.clock import now_s
from lsl_emg.streams.discovery import Discovery, FoundStream
from lsl_emg.streams.follower import Follower
from lsl_emg.workflows.power_meter import PowerMeter
from lsl_emg_apps.pacer.steady_level import SteadyLevel

# In the order of preference. Against a gas cylinder the force is given, and the travel tells.
_TITLES = {
    "displacement": "Displacement",
    "force": "Force",
    "mvc": "Effort",
    "power": "Power",
    "stream": "",  # any channel, under its own label
}
_CHANNEL_TYPES = {"position": "displacement", "force": "force"}
_STALE_S = 1.5
_SEARCH_INTERVAL_S = 0.5
_SMOOTHING_S = 0.02
_N_MODEL_REPETITIONS = 3
_BAND_SHARE = 0.1


@dataclass(frozen=True, kw_only=True)
class Reading:
    """What to draw. `value` is None while the stream is silent; `peak` is the repetition's."""

    title: str
    source: str
    unit: str
    value: float | None
    peak: float
    target: tuple[float, float] | None
    scale: tuple[float, float]  # at the foot and the top of the bar


class _Gauge:
    """One channel's latest value, written by its stream's thread."""

    def __init__(self, kind: str, info: SignalInfo, index: int) -> None:
        self.kind, self.info, self.index = kind, info, index
        unit = info.channels[index].unit or ""
        self.unit = "µV" if microvolts_per(unit) == 1 else unit
        self.value = self.peak = self.lowest = 0.0
        self._heard_s = -math.inf
        self._stale_s = _STALE_S + 1 / (info.rate_hz or 1.0)

    @property
    def is_live(self) -> bool:
        return time.monotonic() - self._heard_s < self._stale_s

    def take(self, chunk: Chunk) -> None:
        values = chunk.samples[:, self.index].astype(float)
        latest = values[-max(1, round(_SMOOTHING_S * self.info.rate_hz)) :]
        if np.isfinite(latest).all():
            self._show(float(latest.mean()))

    def start_repetition(self) -> None:
        self.peak = self.lowest

    def _show(self, value: float) -> None:
        self.value, self._heard_s = value, time.monotonic()
        self.peak, self.lowest = max(self.peak, value), min(self.lowest, value)


class _EnvelopeGauge(_Gauge):
    def __init__(self, kind: str, info: SignalInfo, index: int) -> None:
        super().__init__(kind, info, index)
        self._level = SteadyLevel(info.rate_hz)

    def take(self, chunk: Chunk) -> None:
        values = chunk.samples[:, self.index].astype(float)
        if len(values := values[np.isfinite(values)]):
            self._show(self._level.feed(values))


class _EmgGauge(_Gauge):
    """Raw EMG swings about its offset, so the bar shows its RMS."""

    def __init__(self, kind: str, info: SignalInfo, index: int) -> None:
        super().__init__(kind, info, index)
        self._to_uv = microvolts_per(self.unit)
        self.unit = "µV" if self._to_uv else self.unit
        self._filter, self._envelope = HighPass(info.rate_hz, 1), Envelope(info.rate_hz, 1)
        self._level = SteadyLevel(self._envelope.rate_hz)

    def take(self, chunk: Chunk) -> None:
        samples = chunk.samples[:, [self.index]].astype(float) * (self._to_uv or 1.0)
        samples[np.isinf(samples)] = np.nan
        values = self._envelope.feed(self._filter.feed(samples), chunk.times_s).samples[:, 0]
        if len(values := values[np.isfinite(values)]):
            self._show(self._level.feed(values))


class _PowerGauge(_Gauge):
    """The repetition's work so far over the squeeze's length. It stands until the next one."""

    def __init__(self, info: SignalInfo, channels: MechanicsChannels, squeeze_s: float) -> None:
        super().__init__("power", info, 0)
        self.unit = "W"
        self._channels, self._squeeze_s = channels, squeeze_s
        self._meter = PowerMeter(info.rate_hz)
        self._cue_s = self._begun_s = -math.inf

    def take(self, chunk: Chunk) -> None:
        if (cue_s := self._cue_s) != self._begun_s:
            self._begun_s = cue_s
            self._meter.begin(cue_s)
        self._meter.feed(chunk.times_s, self._channels.convert(chunk.samples)[:, :2])
        self.value = self.peak = self._meter.so_far().work_j / self._squeeze_s
        self._heard_s = time.monotonic()

    def start_repetition(self) -> None:
        self._cue_s = now_s()


def band_around(value: float) -> tuple[float, float]:
    return value - _BAND_SHARE * abs(value), value + _BAND_SHARE * abs(value)


def other_squeeze_warning(calibrated_s: float, squeeze_s: float) -> str | None:
    if math.isclose(calibrated_s, squeeze_s, rel_tol=0.02):
        return None
    return (
        f"The peak power was found with squeezes of {calibrated_s:g} s, and these last "
        f"{squeeze_s:g} s, so the same load gives another power. Use the same --pace and --phases."
    )


class Feedback:
    """`kind` is auto, force, displacement, mvc, power (which needs `squeeze_s`) or stream.

    The last is any channel of the `stream` of that name, and auto falls back on it.
    With no `target`, the band is set around the power that the ergometer's load is meant to take,
    or else around the peaks of the first repetitions.
    """

    def __init__(
        self,
        kind: str = "auto",
        *,
        stream: str | None = None,
        channel: str | None = None,
        target: tuple[float, float] | None = None,
        squeeze_s: float = 1.0,
    ) -> None:
        self.kind, self._squeeze_s = kind, squeeze_s
        self._stream, self._channel, self._target = stream, channel, target
        self._discovery = Discovery()
        self._searched_s = -math.inf
        self._followers: dict[Hashable, Follower] = {}
        self._useless_uids: dict[Hashable, str] = {}
        self._gauges: list[_Gauge] = []
        self._shown: _Gauge | None = None
        self._peaks: list[float] | None = None  # None until a repetition is seen from its start
        self._largest = 0.0
        self._warnings: list[str] = []

    def read(self) -> Reading | None:
        """None until a stream with that kind of channel has sent something."""
        self._search()
        # Once a band has been learnt, another source would be held against the wrong one.
        shown = self._shown
        if shown is None or not (self._peaks or (shown.is_live and shown.kind != "stream")):
            live = [gauge for gauge in self._gauges if gauge.is_live]
            order = list(_TITLES)
            self._shown = min(live, key=lambda each: order.index(each.kind), default=self._shown)
        if (gauge := self._shown) is None:
            return None
        channel, target = gauge.info.channels[gauge.index], self._band()
        self._largest = max(self._largest, gauge.peak)
        low, high = target or (gauge.lowest, self._largest)
        foot, top = 1.2 * min(0.0, low), 1.2 * max(0.0, high)
        return Reading(
            title=_TITLES[gauge.kind] or channel.label,
            source=channel.label if gauge.kind == "mvc" else gauge.info.name,
            unit=gauge.unit,
            value=gauge.value if gauge.is_live else None,
            peak=gauge.peak,
            target=target,
            scale=(foot, top if top > foot else 1.0),
        )

    def start_repetition(self) -> None:
        if (gauge := self._shown) is None:
            return
        if self._peaks is None:
            self._peaks = []
        elif len(self._peaks) < _N_MODEL_REPETITIONS and gauge.peak > 0:
            self._peaks.append(gauge.peak)
        gauge.start_repetition()

    def take_warnings(self) -> list[str]:
        own = [self._warnings.pop(0) for _ in range(len(self._warnings))]
        return own + [text for each in self._followers.values() for text in each.take_warnings()]

    def close(self) -> None:
        self._discovery.close()
        for follower in self._followers.values():
            follower.stop()

    def _band(self) -> tuple[float, float] | None:
        if self._target or not self._peaks or len(self._peaks) < _N_MODEL_REPETITIONS:
            return self._target
        return band_around(statistics.median(self._peaks))

    def _search(self) -> None:
        if time.monotonic() - self._searched_s < _SEARCH_INTERVAL_S:
            return
        self._searched_s = time.monotonic()
        for found in self._discovery.streams():
            # An analyzer that had no MVC may have come back with one.
            if self._useless_uids.get(found.key, found.uid) != found.uid:
                del self._useless_uids[found.key], self._followers[found.key]
            if found.key not in self._followers and self._may_serve(found):
                self._followers[found.key] = Follower(found, partial(self._open, found), 0.01)

    def _may_serve(self, found: FoundStream) -> bool:
        is_named = self._stream is None or self._stream in (
            found.name,
            found.name.removesuffix(MECHANICS_SUFFIX).removesuffix("-Envelope"),
        )
        is_named &= self.kind != "stream"
        has_kind = found.type.casefold() in (*_CHANNEL_TYPES, "envelope")
        return found.sample_format != "string" and (
            found.name == self._stream or (is_named and has_kind)
        )

    def _open(self, found: FoundStream, info: SignalInfo) -> Callable[[Chunk], None] | None:
        if self.kind == "power":
            return self._open_power(info)
        named = self._channel and find_channel(info.labels, self._channel)
        offers = [
            (kind, index)
            for index, channel in enumerate(info.channels)
            for kind in (_kind_of(channel), "stream" * (found.name == self._stream))
            if kind and self.kind in ("auto", kind) and (not self._channel or index == named)
        ]
        if not offers:
            self._useless_uids[found.key] = found.uid
            # The name of an EMG stream also stands for its mechanics and its envelope.
            is_meant = found.name == self._stream and (self.kind == "stream" or not info.is_emg)
            if is_meant or (self.kind == "mvc" and DERIVED_FROM in info.metadata):
                self._warnings.append(
                    f"{info.name!r} has no channel for this feedback. Check --channel and "
                    "--feedback. For % MVC, the analyzer needs --mvc."
                )
            return None
        kind, index = min(offers, key=lambda each: list(_TITLES).index(each[0]))
        self._gauges.append(gauge := _gauge_for(kind, info, index))
        return gauge.take

    def _open_power(self, info: SignalInfo) -> Callable[[Chunk], None] | None:
        if DERIVED_FROM in info.metadata:
            return None
        channels = MechanicsChannels(info, MechanicsSettings())
        self._warnings += channels.warnings
        if not channels.gives_work:
            return None
        with suppress(KeyError, ValueError):
            power_w, squeeze_s = (float(info.metadata[key]) for key in (TARGET_KEY, SQUEEZE_KEY))
            if self._target is None and 0 < power_w < math.inf:
                self._target = band_around(power_w)
                self._warnings += filter(None, [other_squeeze_warning(squeeze_s, self._squeeze_s)])
        self._gauges.append(gauge := _PowerGauge(info, channels, self._squeeze_s))
        return gauge.take


def _gauge_for(kind: str, info: SignalInfo, index: int) -> _Gauge:
    channel_type = (info.channels[index].type or info.type).casefold()
    if info.rate_hz and (kind == "mvc" or info.type.casefold() == "envelope"):
        return _EnvelopeGauge(kind, info, index)
    is_raw = info.is_emg and channel_type == "emg" and info.rate_hz >= LOWEST_EMG_RATE_HZ
    return (_EmgGauge if kind == "stream" and is_raw else _Gauge)(kind, info, index)


def _kind_of(channel: Channel) -> str | None:
    if "mvc" in (channel.unit or "").casefold():
        return "mvc"
    if (label := channel.label.casefold()) in ("force", "displacement"):
        return label
    return _CHANNEL_TYPES.get(channel.type.casefold())
