"""Queues serial lines until there is time to print them. docs/serial.md gives the format."""

import binascii

from micropython import const

from mote.platform.tunables import BULK_LOG_BYTES, LOG_BYTES, TEXT_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

LINE_NUMBERS = const(10_000)
_MOST_WARNINGS = const(8)


def escape(data: "bytes | bytearray | str") -> str:
    if isinstance(data, str):
        data = data.encode()
    if data and min(data) > 32 and max(data) < 127 and b"%" not in data and b"*" not in data:
        return str(data, "ascii")  # most readings, and many times quicker
    return "".join([chr(b) if 32 < b < 127 and b not in (37, 42) else "%%%02X" % b for b in data])


def unescape(text: bytes) -> bytes:
    """Raises ValueError if a % has no hex digits."""
    parts = text.split(b"%")
    data = parts[0]
    for part in parts[1:]:
        data += bytes((int(part[:2], 16),)) + part[2:]
    return data


def shorten(text: str, size: int, keep_end: bool = False) -> bytes:
    """At most so many bytes of UTF-8, with no character cut in two."""
    text = text[-size:] if keep_end else text[:size]
    while len(text.encode()) > size:
        text = text[1:] if keep_end else text[:-1]
    return text.encode()


class Log:
    def __init__(self) -> None:
        self.mote = 0
        self.now_ms = 0
        self.size = 0
        self.dropped = 0
        self.lines: list[str] = []
        self.number = 0  # of the next line
        self._printed = 0  # characters of the first line
        self._warned: dict[str, int] = {}
        self._relay: Callable[[str], object] | None = None

    def sign(self, mote: int) -> None:
        self.mote = mote

    def relay_to(self, relay: "Callable[[str], object]") -> None:
        self._relay = relay

    def set_time(self, now_ms: int) -> None:
        """Lines are dated by this, and so are decisions that need no better clock."""
        self.now_ms = now_ms

    def roomy(self) -> bool:
        return self.size < BULK_LOG_BYTES

    def add(self, text: str) -> bool:
        """A line for the cable only."""
        line = "db1 %d %d %d %s" % (self.mote, self.number, self.now_ms, text)
        self.number = (self.number + 1) % LINE_NUMBERS
        if self.size + len(line) > LOG_BYTES:
            self.dropped += 1
            return False
        line = "%s*%08x\n" % (line, binascii.crc32(line.encode()))
        self.lines.append(line)
        self.size += len(line)
        return True

    def report(self, text: str) -> None:
        """A line that also goes to the root by radio."""
        self.add(text)
        if self._relay:
            self._relay(text)

    def warn(self, text: str) -> None:
        """Report a lasting condition, about once a minute."""
        minute = self.now_ms >> 16
        if self._warned.get(text) != minute:
            if len(self._warned) > _MOST_WARNINGS:
                self._warned.clear()
            self._warned[text] = minute
            self.report(text)

    def error(self, where: str, text: str) -> None:
        self.report("error where=%s text=%s" % (where, escape(shorten(text, TEXT_BYTES, True))))

    def take(self, room: int) -> str:
        """The next characters to print."""
        text = ""
        while self.lines and len(text) < room:
            line = self.lines[0]
            piece = line[self._printed : self._printed + room - len(text)]
            text += piece
            self._printed += len(piece)
            if self._printed == len(line):
                self.lines.pop(0)
                self._printed = 0
        self.size -= len(text)
        return text
