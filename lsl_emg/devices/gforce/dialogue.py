"""The commands that set an armband up, and what its answers mean."""

import re
from collections.abc import Callable, Sequence

from lsl_emg.devices.gforce import protocol
from lsl_emg.devices.gforce.link import Link, Notification
from lsl_emg.devices.gforce.protocol import Command, EmgFormat, Reply, Result
from lsl_emg.devices.gforce.settings import GForceSettings
from lsl_emg.errors import InputError, LslEmgError
from lsl_emg.model.signals import Clock

_REPLY_S = 3.0
_FIRST_EMG_S = 1.5
# These have the armband's service, but other packets, another scale and a switch for their EMG.
_NEWER_DEVICE = re.compile(r"OYWW|OB\d{4}", re.IGNORECASE)


class Dialogue:
    """Talks over a connected link, one command and its reply at a time."""

    def __init__(
        self, link: Link, settings: GForceSettings, clock: Clock, warn: Callable[[str], None]
    ) -> None:
        self._link, self._settings, self._now_s, self._warn = link, settings, clock, warn
        self._is_subscribed = False
        self._decoder = protocol.ReplyDecoder()
        self._early_data: list[Notification] = []

    def stop_data(self) -> None:
        self._demand(Command.CHOOSE_DATA, bytes(4))

    def identify(self) -> dict[str, str]:
        """Model, serial number, firmware and name, as far as the armband tells them."""
        questions = {
            "model": (Command.MODEL, protocol.ascii_text),
            "serial_number": (Command.SERIAL_NUMBER, protocol.ascii_text),
            "firmware": (Command.FIRMWARE, protocol.firmware_text),
            "device_name": (Command.NAME, protocol.ascii_text),
        }
        identity = {}
        for key, (command, to_text) in questions.items():
            if (reply := self._ask(command)) is None:
                break
            if reply.result == Result.DONE:
                identity[key] = to_text(reply.content)
        for name in (identity.get("device_name", ""), identity.get("model", "")):
            if _NEWER_DEVICE.match(name):
                raise LslEmgError(
                    f"{name} is one of OYMotion's newer devices, which are not supported. Use "
                    "the maker's Synchroni SDK; docs/plugins.md shows how to publish from it."
                )
        return identity

    def set_emg(self) -> EmgFormat:
        """Set the EMG, and return the format that the armband says it will use."""
        settings = self._settings
        for rate_hz in settings.rates_to_try_hz:
            asked = EmgFormat.choose(rate_hz, settings.channels, settings.bits)
            result = self._demand(Command.SET_EMG, asked.pack()).result
            if result == Result.DONE:
                return self._read_back(asked)
            if result == Result.NOT_SUPPORTED:
                raise LslEmgError(
                    "This armband does not send raw EMG: it refuses the command to set it. "
                    "Ask OYMotion for a model or firmware with raw data."
                )
        failure = InputError if result == Result.BAD_ARGUMENT else LslEmgError
        raise failure(
            f"The armband refuses {_describe(asked)} (result {result}). Try --rate 500 with "
            "--bits 8 and all channels, or switch it off and on."
        )

    def number_packets(self) -> None:
        """The packets themselves show whether it worked."""
        self._ask(Command.NUMBER_PACKETS, b"\x01")

    def start_data(
        self, emg: EmgFormat, choices: Sequence[int] = ()
    ) -> tuple[int, list[Notification]]:
        """Ask for less and less until EMG comes. Return the flags that gave it, and what came.

        Older armbands agree to gestures beside EMG, and then send only one of the two.
        """
        has_agreed = False
        for flags in choices or self._choices():
            if self._demand(Command.CHOOSE_DATA, flags.to_bytes(4, "little")).result != Result.DONE:
                continue
            has_agreed = True
            if not self._is_subscribed:
                self._link.subscribe()
                self._is_subscribed = True
            if self._hears_emg(emg):
                self._tell_what_is_missing(flags)
                return flags, self._early_data
            self.stop_data()
            self._early_data = []
        if has_agreed:
            raise LslEmgError(
                "The armband agrees to send EMG, but none comes. Switch it off and on, or try "
                "--rate 500. OYMotion's newer devices, such as the OYWW, are not supported. For "
                "a gForce, report what `lsl-emg doctor gforce` prints."
            )
        raise LslEmgError("The armband refuses to send the data. Switch it off and on.")

    def _choices(self) -> list[int]:
        wanted = protocol.EMG_FLAG
        for name in self._settings.motion:
            wanted |= protocol.MOTION_KINDS[name].flag
        with_status = wanted | protocol.STATUS_FLAG
        choices = (with_status | protocol.GESTURE_FLAG, with_status, wanted, protocol.EMG_FLAG)
        return list(dict.fromkeys(choices))

    def _tell_what_is_missing(self, flags: int) -> None:
        kinds = {"gestures": protocol.GESTURE_FLAG, "status": protocol.STATUS_FLAG}
        kinds |= {name: protocol.MOTION_KINDS[name].flag for name in self._settings.motion}
        if missing := [name for name, flag in kinds.items() if not flags & flag]:
            self._warn(f"This armband sends no {' or '.join(missing)} beside its EMG.")

    def _hears_emg(self, emg: EmgFormat) -> bool:
        decoder, n_decoded = protocol.DataDecoder(emg), 0
        deadline_s = self._now_s() + _FIRST_EMG_S + 2 * emg.samples_per_packet / emg.rate_hz
        while (left_s := deadline_s - self._now_s()) > 0:
            self._early_data += [each for each in self._link.receive(left_s) if not each.is_reply]
            for notification in self._early_data[n_decoded:]:
                if any(isinstance(f, protocol.Emg) for f in decoder.feed(notification.content)):
                    return True
            n_decoded = len(self._early_data)
        return False

    def _read_back(self, asked: EmgFormat) -> EmgFormat:
        reply = self._ask(Command.GET_EMG)
        if reply is None or reply.result != Result.DONE:
            return asked
        if (actual := EmgFormat.unpack(reply.content)) is None:
            raise LslEmgError(
                f"The armband reports an EMG format that cannot be decoded ({reply.content.hex()}"
                "). Try it with all channels and --bits 8."
            )
        if _describe(actual) != _describe(asked):
            self._warn(f"Asked for {_describe(asked)}, the armband chose {_describe(actual)}.")
        return actual

    def _demand(self, command: Command, arguments: bytes) -> Reply:
        if (reply := self._ask(command, arguments)) is None:
            raise LslEmgError(
                "The armband is connected but does not answer. Switch it off and on, and try again."
            )
        return reply

    def _ask(self, command: Command, arguments: bytes = b"") -> Reply | None:
        self._link.send(bytes([command]) + arguments)
        deadline_s = self._now_s() + _REPLY_S
        while (left_s := deadline_s - self._now_s()) > 0:
            notifications = self._link.receive(left_s)
            self._early_data += [each for each in notifications if not each.is_reply]
            for content in (each.content for each in notifications if each.is_reply):
                for reply in self._decoder.feed(content):
                    if reply.command == command:
                        return reply
        return None


def _describe(emg: EmgFormat) -> str:
    return f"{emg.rate_hz} Hz at {emg.bits} bits on channels {','.join(map(str, emg.channels))}"
