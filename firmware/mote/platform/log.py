"""Queues serial lines until there is time to print them. docs/serial.md gives the format."""

import binascii

from micropython import const

_CAPACITY_BYTES = const(3072)
_BULK_BYTES = const(2048)  # received readings stop here, so that state lines always fit


def escape(data: "bytes | bytearray | str") -> str:
    if isinstance(data, str):
        data = data.encode()
    return "".join([chr(b) if 32 < b < 127 and b not in (37, 42) else "%%%02X" % b for b in data])


class Log:
    def __init__(self) -> None:
        self.mote = 0
        self.now_ms = 0
        self.size = 0
        self.dropped = 0
        self.lines: list[str] = []
        self._number = 0
        self._printed = 0  # characters of the first line
        self._warned_ms: dict[str, int] = {}

    def sign(self, mote: int) -> None:
        self.mote = mote

    def set_time(self, now_ms: int) -> None:
        """Lines are dated by this, and so are decisions that need no better clock."""
        self.now_ms = now_ms

    def roomy(self) -> bool:
        return self.size < _BULK_BYTES

    def add(self, text: str) -> bool:
        line = "db1 %d %d %d %s" % (self.mote, self._number, self.now_ms, text)
        self._number = (self._number + 1) % 10000
        if self.size + len(line) > _CAPACITY_BYTES:
            self.dropped += 1
            return False
        line = "%s*%08x\n" % (line, binascii.crc32(line.encode()))
        self.lines.append(line)
        self.size += len(line)
        return True

    def warn(self, text: str) -> None:
        """Add a line about a lasting condition, about once a minute."""
        minute = self.now_ms >> 16
        if self._warned_ms.get(text) != minute:
            if len(self._warned_ms) > 8:
                self._warned_ms.clear()
            self._warned_ms[text] = minute
            self.add(text)

    def error(self, where: str, text: str) -> None:
        self.add("error where=%s text=%s" % (where, escape(text[-160:])))

    def take(self, room: int) -> str:
        """The next piece to print: the rest of a line if it fits, else `room` characters."""
        line = self.lines[0]
        piece = line[self._printed : self._printed + room]
        self._printed += len(piece)
        self.size -= len(piece)
        if self._printed == len(line):
            self.lines.pop(0)
            self._printed = 0
        return piece
