"""The commands that set an armband up, and what its answers mean."""

import time
from collections.abc import Callable

from lsl_emg.devices.gforce import protocol
from lsl_emg.devices.gforce.links.interface import Link, Notification
from lsl_emg.devices.gforce.protocol import Command, EmgFormat, Reply, Result
from lsl_emg.devices.gforce.settings import GForceSettings
from lsl_emg.errors import InputError, LslEmgError

_REPLY_S = 3.0


class Dialogue:
    """Talks over a connected link, one command and its reply at a time."""

    def __init__(self, link: Link, settings: GForceSettings, warn: Callable[[str], None]) -> None:
        self._link, self._settings, self._warn = link, settings, warn
        self._decoder = protocol.ReplyDecoder()
        self._early_data: list[Notification] = []

    def stop_data(self) -> None:
        self._demand(Command.CHOOSE_DATA, bytes(4))

    def identify(self) -> dict[str, str]:
        """Model, serial number and firmware, as far as the armband tells them."""
        questions = {
            "model": (Command.MODEL, protocol.ascii_text),
            "serial_number": (Command.SERIAL_NUMBER, protocol.ascii_text),
            "firmware": (Command.FIRMWARE, protocol.firmware_text),
        }
        identity = {}
        for key, (command, to_text) in questions.items():
            if (reply := self._ask(command)) is None:
                break
            if reply.result == Result.DONE:
                identity[key] = to_text(reply.content)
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

    def start_data(self) -> list[Notification]:
        """Ask for the data, with gestures if there are any. Return what came with the reply."""
        self._early_data = []
        needed = protocol.EMG_FLAG
        for name in self._settings.motion:
            needed |= protocol.MOTION_KINDS[name].flag
        for flags in (needed | protocol.GESTURE_FLAG | protocol.STATUS_FLAG, needed):
            if self._demand(Command.CHOOSE_DATA, flags.to_bytes(4, "little")).result == Result.DONE:
                if flags == needed:
                    self._warn("This armband sends no gestures or status beside its EMG.")
                return self._early_data
        remedy = "Ask for less with --motion" if self._settings.motion else "Switch it off and on"
        raise LslEmgError(f"The armband refuses to send the data. {remedy}.")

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
        deadline_s = time.monotonic() + _REPLY_S
        while (left_s := deadline_s - time.monotonic()) > 0:
            notifications = self._link.receive(left_s)
            self._early_data += [each for each in notifications if not each.is_reply]
            for content in (each.content for each in notifications if each.is_reply):
                for reply in self._decoder.feed(content):
                    if reply.command == command:
                        return reply
        return None


def _describe(emg: EmgFormat) -> str:
    return f"{emg.rate_hz} Hz at {emg.bits} bits on channels {','.join(map(str, emg.channels))}"
