"""An armband as a source: EMG in µV, motion, gestures and status."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from lsl_emg.devices.channels import emg_channels
from lsl_emg.devices.clock.numbered_clock import NumberedClock
from lsl_emg.devices.clock.unnumbered_clock import UnnumberedClock
from lsl_emg.devices.gforce import protocol
from lsl_emg.devices.gforce.dialogue import Dialogue
from lsl_emg.devices.gforce.link import Link, Notification
from lsl_emg.devices.gforce.numbering import Numbering, can_count_by_numbers
from lsl_emg.devices.gforce.protocol import Command, EmgFormat
from lsl_emg.devices.gforce.settings import GForceSettings
from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.errors import LslEmgError
from lsl_emg.model.channels.gforce_scale import CAPTURE_GAIN, codes_to_uv, gain_of_model
from lsl_emg.model.signals import Channel, Chunk, Clock, Item, Marker, SignalInfo, Source

_SILENCE_S = 5.0
_BATTERY_EVERY_S = 60.0
_RATE_TOLERANCE = 0.02
_MOTION_STEP_S = 1e-6
_SAMPLE_OF_PACKETS_S = 0.5


class GForce(Source):
    """It can be opened again after a lost link, and goes on from where it was."""

    def __init__(
        self, link: Link, settings: GForceSettings, warn: Callable[[str], None] = lambda _: None
    ) -> None:
        self._link, self._settings, self._warn = link, settings, warn
        self._signals: list[SignalInfo] = []
        self._unread: list[tuple[int, Item]] = []
        self._last_motion_s = dict.fromkeys(settings.motion, -math.inf)
        self._motion_rows: dict[str, list[tuple[float, ...]]] = {k: [] for k in settings.motion}
        self._battery_percent: int | None = None
        self._is_sending = False
        self._flags: list[int] = []
        self._empty_motion: list[str] = []

    def open(self, clock: Clock) -> Sequence[SignalInfo]:
        is_first = not self._signals
        self._now_s = clock
        self._link.connect(clock)
        warn = self._warn if is_first else lambda _: None
        dialogue = Dialogue(self._link, self._settings, clock, warn)
        dialogue.stop_data()
        identity = dialogue.identify() if is_first else {}
        emg = dialogue.set_emg()
        if not is_first and emg != self._emg:
            raise LslEmgError(
                "The armband came back with another EMG format, which does not fit the open "
                "stream. Switch it off and on, or start this command again."
            )
        self._is_sending = True
        dialogue.number_packets()
        flags, early = dialogue.start_data(emg, self._flags)
        self._flags = [flags]
        self._replies = protocol.ReplyDecoder()
        self._data = protocol.DataDecoder(emg, self._settings.motion)
        self._numbering, self._n_spoilt = Numbering(), 0
        end_s = clock() + _SAMPLE_OF_PACKETS_S * is_first
        while (left_s := end_s - clock()) > 0:
            early += [each for each in self._link.receive(left_s) if not each.is_reply]
        is_numbered = can_count_by_numbers(emg, early, has_motion=bool(self._settings.motion))
        if is_first:
            self._prepare(emg, identity, is_numbered)
        elif self._is_numbered and not is_numbered:
            raise LslEmgError("The armband no longer numbers its packets. Switch it off and on.")
        self._unread = [item for each in early for item in self._decode(each)]
        self._last_emg_s = self._battery_due_s = self._opened_s = clock()
        if is_first:
            self._signals = self._describe(emg, self._measure_rate_hz(), identity)
        return self._signals

    def read(self, timeout_s: float) -> Sequence[tuple[int, Item]]:
        items, self._unread = self._unread, []
        try:
            return items + self._receive(0.0 if items else timeout_s)
        except LinkLostError as loss:
            self._is_sending = False
            loss.last_items = [*items, *((0, item) for item in self._clock.restart())]
            raise

    def status(self) -> str:
        parts = [] if self._battery_percent is None else [f"battery {self._battery_percent} %"]
        return " | ".join(parts + [f"no {kind}" for kind in self._empty_motion])

    def close(self) -> None:
        if self._is_sending:
            self._is_sending = False
            self._link.send(bytes([Command.CHOOSE_DATA, 0, 0, 0, 0]))
            self._link.send(bytes([Command.NUMBER_PACKETS, 0]))  # other programs expect none
        self._link.disconnect()

    def _prepare(self, emg: EmgFormat, identity: dict[str, str], is_numbered: bool) -> None:
        self._emg, self._is_numbered = emg, is_numbered
        names = [identity[key] for key in ("model", "device_name") if key in identity]
        if (gain := self._settings.gain or gain_of_model(*names)) is None:
            gain = CAPTURE_GAIN
            self._warn(
                f"The gain of this armband ({', '.join(names) or 'it tells no model'}) is not "
                f"known, so {gain:g} is assumed. For a gForcePro+ or gForceOct, give --gain 1200."
            )
        self._gain = gain
        levels_uv = codes_to_uv(np.arange(1 << emg.bits), bits=emg.bits, gain=gain)
        self._uv_by_code = levels_uv.astype(np.float32)
        rate_hz, size, latency_s = emg.rate_hz, emg.samples_per_packet, self._settings.latency_s
        self._clock = (
            NumberedClock(rate_hz, size, protocol.N_NUMBERS, latency_s=latency_s)
            if is_numbered
            else UnnumberedClock(rate_hz, size, latency_s=latency_s)
        )

    def _measure_rate_hz(self) -> float:
        """The rate to announce: the stated one, unless another really arrives."""
        while not any(index == 0 and isinstance(item, Chunk) for index, item in self._unread):
            self._unread += self._receive(0.1)
        stated_hz, true_hz = self._emg.rate_hz, self._clock.rate_hz
        if abs(true_hz / stated_hz - 1) <= _RATE_TOLERANCE:
            return float(stated_hz)
        # The same figure at each start lets a recorder go on with the same stream.
        round_hz = 50 * round(true_hz / 50)
        rate_hz = round_hz if abs(round_hz / true_hz - 1) < _RATE_TOLERANCE / 2 else round(true_hz)
        self._warn(
            f"The armband states {stated_hz} Hz, but {rate_hz} Hz arrive, so that is the "
            "stream's rate. If the radio link is poor, bring it nearer or lower --rate."
        )
        return float(rate_hz)

    def _receive(self, timeout_s: float) -> list[tuple[int, Item]]:
        if self._now_s() >= self._battery_due_s:
            self._battery_due_s = self._now_s() + _BATTERY_EVERY_S
            self._link.send(bytes([Command.BATTERY]))
        items = []
        for notification in self._link.receive(timeout_s):
            if notification.is_reply:
                self._note_battery(notification.content)
            else:
                items += self._decode(notification)
        items += self._take_motion()
        self._watch_motion()
        if self._now_s() - self._last_emg_s > _SILENCE_S:
            raise LinkLostError(
                f"The armband has sent no EMG for {_SILENCE_S:g} s. Check its battery, bring it "
                "nearer, or switch it off and on."
            )
        return items

    def _watch_motion(self) -> None:
        now_s = self._last_emg_s - self._settings.latency_s
        empty = [
            kind
            for kind, last_s in self._last_motion_s.items()
            if now_s - max(last_s, self._opened_s) > _SILENCE_S
        ]
        for kind in empty:
            if kind not in self._empty_motion:
                self._warn(
                    f"The armband sends EMG, but has sent no {kind} for {_SILENCE_S:g} s. Some "
                    "do not send both. Try a lower --rate, or less --motion."
                )
        self._empty_motion = empty

    def _note_battery(self, notification: bytes) -> None:
        for reply in self._replies.feed(notification):
            if (reply.result, reply.command) == (protocol.Result.DONE, Command.BATTERY):
                self._battery_percent = reply.content[0] if reply.content else None

    def _decode(self, notification: Notification) -> list[tuple[int, Item]]:
        items: list[tuple[int, Item]] = []
        time_s = notification.arrival_s - self._settings.latency_s
        for found in self._data.feed(notification.content):
            if isinstance(found, protocol.Emg):
                items += [(0, item) for item in self._stamp(found, notification.arrival_s)]
            elif isinstance(found, protocol.LostEmg):
                self._n_spoilt += 1
            elif isinstance(found, protocol.Motion):
                rising_s = max(time_s, self._last_motion_s[found.kind] + _MOTION_STEP_S)
                self._last_motion_s[found.kind] = rising_s
                self._motion_rows[found.kind].append((rising_s, *found.values))
            else:
                items.append((0, Marker(time_s, found.text)))
        return items

    def _stamp(self, emg: protocol.Emg, arrival_s: float) -> Sequence[Item]:
        n_lost = self._numbering.count_lost(emg) if self._is_numbered else self._n_spoilt
        self._n_spoilt, self._last_emg_s = 0, self._now_s()
        if n_lost is None:
            return []
        samples_uv = self._uv_by_code.take(emg.codes)
        return self._clock.feed(samples_uv, arrival_s, n_lost=n_lost * len(samples_uv))

    def _take_motion(self) -> list[tuple[int, Item]]:
        items: list[tuple[int, Item]] = []
        for index, rows in enumerate(self._motion_rows.values(), start=1):
            if rows:
                table = np.array(rows)
                items.append((index, Chunk(table[:, 1:].copy(), table[:, 0])))
                rows.clear()
        return items

    def _describe(
        self, emg: EmgFormat, rate_hz: float, identity: dict[str, str]
    ) -> list[SignalInfo]:
        settings = self._settings
        metadata = identity | {
            "device": "gForce",
            "address": self._link.address,
            "bits": str(emg.bits),
            "gain": f"{self._gain:g}",
            "stated_rate_hz": str(emg.rate_hz),
            "latency_ms": f"{settings.latency_s * 1000:g}",
            "losses": "counted" if self._is_numbered else "inferred",
        }
        channels = emg_channels(emg.channels)
        main = SignalInfo(name=settings.name, rate_hz=rate_hz, channels=channels, metadata=metadata)
        return [main, *(_motion_info(settings.name, name) for name in settings.motion)]


def _motion_info(main_name: str, name: str) -> SignalInfo:
    kind = protocol.MOTION_KINDS[name]
    return SignalInfo(
        name=f"{main_name}-{name.capitalize()}",
        type=kind.stream_type,
        rate_hz=0.0,
        channels=tuple(Channel(label, kind.unit, kind.stream_type) for label in kind.labels),
        sample_format="double64",
    )
