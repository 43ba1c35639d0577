"""A board's serial port, which moves one byte at a time in each direction."""

from collections import deque
from math import floor
from typing import Final

_FIFO_BYTES: Final = 128
_RING_BYTES: Final = 259
_BYTE_US: Final = 10 / 115_200 * 1e6


class Console:
    __slots__ = (
        "_is_deaf", "_line", "_on_wire", "_typed_until_us", "byte_us", "printed_until_us", "ring",
        "was_read",
    )  # fmt: skip

    def __init__(self) -> None:
        self.byte_us = _BYTE_US
        self.printed_until_us = 0.0
        self.ring = bytearray()
        self.was_read = False  # whether a host took the last thing printed
        self._is_deaf = False
        self._line = b""
        self._on_wire: deque[tuple[float, bytes]] = deque()  # with the time each piece starts
        self._typed_until_us = 0.0

    def print(self, data: bytes, now_us: float) -> list[bytes]:
        """Gives the lines that `data` completes."""
        self.printed_until_us = max(self.printed_until_us, now_us) + len(data) * self.byte_us
        lines = (self._line + data).split(b"\n")
        self._line = lines.pop()
        return lines

    def accepted_us(self) -> float:
        """When the last byte printed finds room in the FIFO."""
        return self.printed_until_us - _FIFO_BYTES * self.byte_us

    def type(self, data: bytes, now_us: float) -> None:
        self.receive(now_us)
        start_us = max(now_us, self._typed_until_us)
        self._on_wire.append((start_us, data))
        self._typed_until_us = start_us + len(data) * self.byte_us

    def set_deaf(self, is_deaf: bool, now_us: float) -> None:
        self.receive(now_us)
        self._is_deaf = is_deaf

    def receive(self, now_us: float) -> int:
        """Move what has arrived into the ring, which drops any excess. Gives what it holds."""
        while self._on_wire:
            start_us, data = self._on_wire[0]
            count = max(0, floor((now_us - start_us) / self.byte_us))
            if not self._is_deaf:
                self.ring.extend(data[: min(count, _RING_BYTES - len(self.ring))])
            if count < len(data):
                self._on_wire[0] = start_us + count * self.byte_us, data[count:]
                break
            self._on_wire.popleft()
        return len(self.ring)
