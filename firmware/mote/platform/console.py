"""The serial port: printing without blocking, and reading typed lines."""

import select
import sys

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.tunables import BYTE_US, FIFO_BYTES, STALL_REST_MS, STALL_US, TYPED_LINE_BYTES


class Console:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._fifo_bytes = 0
        self._printed_us = board.now_us()
        self._stalled_ms: int | None = None
        self._line = bytearray()
        self._keyboard = select.poll()
        self._keyboard.register(sys.stdin, select.POLLIN)

    def room(self) -> int:
        """How many characters can be printed without blocking. -1 while nobody seems to read."""
        if self._stalled_ms is not None:
            if ticks.apart(self._board.now_ms(), self._stalled_ms) < STALL_REST_MS:
                return -1
            self._stalled_ms = None
        drained = ticks.apart(self._board.now_us(), self._printed_us) // BYTE_US
        return max(0, FIFO_BYTES - max(0, self._fifo_bytes - drained))

    def print(self, text: str) -> None:
        board = self._board
        queued = FIFO_BYTES - max(0, self.room()) + len(text) + text.count("\n")
        start_us = board.now_us()
        sys.stdout.write(text)
        self._printed_us = board.now_us()
        self._fifo_bytes = min(queued, FIFO_BYTES + 8)
        if ticks.diff(self._printed_us, start_us) > STALL_US:
            self._stalled_ms = board.now_ms()

    def is_amid_line(self) -> bool:
        return bool(self._line)

    def read_line(self) -> "bytes | None":
        """The next whole line that has been typed. One that is too long comes as `?`."""
        for _ in range(TYPED_LINE_BYTES + 2):
            byte = sys.stdin.buffer.read(1) if self._keyboard.poll(0) else None
            if not byte:
                break
            self._stalled_ms = None  # whoever types also reads
            if byte not in b"\r\n":
                if len(self._line) <= TYPED_LINE_BYTES:
                    self._line += byte
            elif self._line:
                line, self._line = bytes(self._line), bytearray()
                return line if len(line) <= TYPED_LINE_BYTES else b"?"
        return None
