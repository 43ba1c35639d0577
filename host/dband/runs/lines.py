"""The serial-line format of docs/serial.md."""

import re
from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import quote_from_bytes, unquote_to_bytes
from zlib import crc32

LINE_NUMBERS = 10_000
TICKS_PERIOD_MS = 1 << 30
MAX_LINE_BYTES = 4096
"""Only this much of a line's end is searched, so that a flood of noise costs little."""

_RECORD = re.compile(
    rb"db1 (\d{1,10}) (\d{1,10}) (\d{1,10}) ([a-z][a-z0-9_]*)((?: [ -)+-~]*)?)\*([0-9a-f]{8})"
)
_PLAIN = bytes(byte for byte in range(0x21, 0x7F) if byte not in b"%*")


class Record(NamedTuple):
    id: int
    line_number: int
    ticks_ms: int
    event: str
    fields: dict[str, str]
    """Values as printed, still escaped."""

    def number(self, key: str) -> int | None:
        """A numeric field, or None if it is absent, `-` or no number."""
        return whole_number(self.fields.get(key, ""))

    def data(self, key: str) -> bytes:
        return unescape(self.fields.get(key, ""))

    def text(self, key: str) -> str:
        return self.data(key).decode("utf-8", "replace")

    def items(self, key: str) -> list[str]:
        """The members of a comma-separated list."""
        return [item for item in self.text(key).split(",") if item not in ("", "-")]


def whole_number(text: str) -> int | None:
    return int(text) if text.isdecimal() and len(text) <= 18 else None


def ticks_diff(later_ms: int, earlier_ms: int) -> int:
    half = TICKS_PERIOD_MS // 2
    return (later_ms - earlier_ms + half) % TICKS_PERIOD_MS - half


def escape(value: bytes | str) -> str:
    return quote_from_bytes(value.encode() if isinstance(value, str) else value, _PLAIN)


def unescape(value: str | bytes) -> bytes:
    return unquote_to_bytes(value)


def parse(raw: bytes) -> Record | None:
    """The first record in a line whose checksum holds, whatever noise surrounds it."""
    match = _RECORD.search(raw, max(0, len(raw) - MAX_LINE_BYTES))
    while match:
        mote_id, line_number, ticks_ms, event, tail, checksum = match.groups()
        if crc32(raw[match.start() : match.end(5)]) == int(checksum, 16):
            fields = {}
            for field in tail.decode().split():
                key, _, value = field.partition("=")
                fields[key] = value
            return Record(int(mote_id), int(line_number), int(ticks_ms), event.decode(), fields)
        # A line cut short by a reset can run straight into a whole one.
        match = _RECORD.search(raw, match.start() + 1)
    return None


def compose(
    mote_id: int,
    line_number: int,
    ticks_ms: int,
    event: str,
    fields: Mapping[str, bytes | str | int | None],
) -> bytes:
    """The line a mote would print, without its line end."""
    words = [f"db1 {mote_id} {line_number % LINE_NUMBERS} {ticks_ms % TICKS_PERIOD_MS} {event}"]
    for key, value in fields.items():
        text = "-" if value is None else f"{value:d}" if isinstance(value, int) else escape(value)
        words.append(f"{key}={text}")
    body = " ".join(words).encode()
    return b"%s*%08x" % (body, crc32(body))
