"""A virtual board's serial port: a pseudo-terminal that outlives the board's resets."""

import asyncio
import fcntl
import os
import struct
import termios
import tty
from collections.abc import Callable
from contextlib import suppress

_CHUNK_BYTES = 512  # A pipe takes this much whole or not at all.
_UNREAD_INTERRUPT_S = 1.0


class Terminal:
    """The board reads `stdin` and writes `serial`. The interpreter's C code prints to `stdout`."""

    def __init__(self, interrupt: Callable[[], None]) -> None:
        self._interrupt = interrupt
        self._loop = asyncio.get_running_loop()
        # Holding the far end open too keeps the port alive between its users.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.device = os.ttyname(self._far)
        self.stdin, self._to_board = os.pipe()
        self._from_board, self.serial = os.pipe()
        self._from_interpreter, self.stdout = os.pipe()
        self._bytes_to_board = 0
        self.interpreter_output = b""
        """The last that C code printed. It explains a crash."""
        self._own: tuple[int, ...] = (
            self._near,
            self._to_board,
            self._from_board,
            self._from_interpreter,
        )
        for fd in (*self._own, self.stdin):
            os.set_blocking(fd, False)
        self._loop.add_reader(self._near, self._relay_input)
        self._loop.add_reader(self._from_board, self.relay_output)
        self._loop.add_reader(self._from_interpreter, self.relay_output)

    def close(self) -> None:
        for fd in self._own:
            self._loop.remove_reader(fd)
        for fd in (*self._own, self._far, self.stdin, self.serial, self.stdout):
            os.close(fd)
        self._own = ()

    def show(self, data: bytes) -> None:
        # As behind a USB bridge, what nobody reads is lost and the board never waits.
        with suppress(BlockingIOError):
            os.write(self._near, data)

    def discard_input(self) -> None:
        with suppress(BlockingIOError):
            while os.read(self.stdin, 1 << 16):
                pass

    def relay_output(self) -> None:
        with suppress(BlockingIOError):
            data = os.read(self._from_interpreter, 1 << 16)
            self.interpreter_output = (self.interpreter_output + data)[-200:]
            self.show(data.replace(b"\n", b"\r\n"))
        with suppress(BlockingIOError):
            self.show(os.read(self._from_board, 1 << 16))

    def _relay_input(self) -> None:
        try:
            data = os.read(self._near, _CHUNK_BYTES)
        except BlockingIOError:
            return
        try:
            self._bytes_to_board += os.write(self._to_board, data)
            last_byte = self._bytes_to_board - len(data.rpartition(b"\x03")[2])
        except BlockingIOError:
            last_byte = self._bytes_to_board
        if b"\x03" in data:
            self._loop.call_later(_UNREAD_INTERRUPT_S, self._interrupt_if_unread, last_byte)

    def _interrupt_if_unread(self, position: int) -> None:
        """A board finds Ctrl-C when it waits or polls. One that only computes needs a signal."""
        if self._own:
            (unread,) = struct.unpack("i", fcntl.ioctl(self.stdin, termios.FIONREAD, bytes(4)))
            if self._bytes_to_board - unread < position:
                self._interrupt()
