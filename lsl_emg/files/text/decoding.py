"""Reads text of any common encoding as blocks of whole lines."""

import codecs
import re
from collections.abc import Iterator
from typing import IO

from lsl_emg.errors import InputError

BLOCK_BYTES = 1 << 20
MAX_LINE_BYTES = 32 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A code page does not name itself, but the word for time or channel gives it away.
_TELLING_WORDS = {
    "cp1251": "Время|время|Канал|канал|ЭМГ",
    "cp932": "時間|時刻|筋電",
    "gbk": "时间|通道|肌电",
    "cp949": "시간|채널",
    "cp850": "µV",
}


def looks_like_text(start: bytes) -> bool:
    start = start.rstrip(b"\0")
    if encoding := _wide_encoding(start):
        start = start.decode(encoding, "ignore").encode()
    return len(_CONTROL_BYTES.findall(start)) <= 0.01 * len(start)


def read_blocks(file: IO[bytes]) -> Iterator[bytes]:
    """Blocks in an encoding that extends ASCII. Only the last can lack its line end."""
    data = file.read(BLOCK_BYTES)
    encoding = _wide_encoding(data[:4096])
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    data = data.removeprefix(codecs.BOM_UTF8)
    rest = b""
    while data:
        data = rest + (decoder.decode(data).encode() if decoder else data)
        if b"\0" in data:  # what a crash leaves of the last writes
            data = data.replace(b"\0", b"")
        end = data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1
        if end:
            yield data[:end]
        rest = data[end:]
        if len(rest) > MAX_LINE_BYTES:
            raise InputError("it has a line of over 32 MiB. Save it with one sample a line.")
        data = file.read(BLOCK_BYTES)
    if rest := rest.rstrip(b"\x1a"):
        yield rest


def decode_lines(block: bytes) -> list[str]:
    """The lines of a block, with no empty one for its final line end."""
    text = decode(block).replace("\ufeff", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\n").split("\n")


def decode(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        for encoding, words in _TELLING_WORDS.items():
            if re.search(words, data[:8192].decode(encoding, "replace")):
                return data.decode(encoding, "replace")
        return data.decode("cp1252", "replace")


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[::2], start[1::2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.8 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None
