"""What a capture's bytes show by themselves, whether or not they could be decoded."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from lsl_emg.devices.capture import DATA, NOTE, Capture
from lsl_emg.devices.gforce.captured_link import exchanges
from lsl_emg.devices.gforce.protocol import Command, ReplyDecoder, Result
from lsl_emg.devices.trigno import captured_link as trigno_links

_N_SHOWN, _N_QUERIES = 40, 130


def describe(capture: Capture) -> Iterator[tuple[str, str]]:
    """Rows of a title and a text."""
    if capture.device == "trigno":
        said = [each for each in trigno_links.exchanges(capture) if not _is_empty_slot(*each)]
        if said:
            yield (
                "replies",
                "\n".join(f"{asked or 'greeting':30}{reply}" for asked, reply in said[:_N_QUERIES]),
            )
    elif dialogue := exchanges(capture):
        while dialogue[1:] and not dialogue[-1][1] and capture.of_kind(DATA):
            dialogue.pop()  # we wait for no reply as we leave
        yield "replies", "\n".join(_exchange(*each) for each in dialogue[:_N_SHOWN])
    if data := capture.of_kind(DATA):
        sizes = Counter(len(entry.content) for entry in data).most_common(5)
        yield "pieces", ", ".join(f"{count} of {size} bytes" for size, count in sizes)
        yield "first bytes", data[0].content[:24].hex(" ")
    if len(data) > 1:
        waits_ms = np.percentile(1000 * np.diff([each.time_s for each in data]), (50, 99, 100))
        yield (
            "waits",
            "{:.1f} ms as a rule, 1 % over {:.1f} ms, at most {:.1f} ms".format(*waits_ms),
        )
    for note in capture.of_kind(NOTE)[:_N_SHOWN]:
        yield "note", note.content.decode(errors="replace")


def _is_empty_slot(command: str, reply: str) -> bool:
    return command.endswith("PAIRED?") and reply == "NO"


def _exchange(command: bytes, notifications: list[bytes]) -> str:
    decoder = ReplyDecoder()
    replies = [reply for each in notifications for reply in decoder.feed(each)]
    answers = [f"{_name(Result, each.result)} {each.content.hex()}".strip() for each in replies]
    asked = f"{_name(Command, command[0])} {command[1:].hex()}" if command else ""
    return f"{asked:24}{', '.join(answers) or 'no reply'}"


def _name(kind: type[Command] | type[Result], code: int) -> str:
    names = {int(member): member.name.lower().replace("_", " ") for member in kind}
    return names.get(code, f"{code:#04x}")
