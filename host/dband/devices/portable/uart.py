"""`machine.UART`, for the ports besides the console."""

import io

from .board import Board, Peripheral
from .buffers import content, fill
from .errors import EINVAL, IS_MICROPYTHON, not_imitated

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

if IS_MICROPYTHON and not TYPE_CHECKING:
    _Stream = io.IOBase  # what MicroPython's `select` can poll
else:

    class _Stream: ...


_FIFO_BYTES = 128
_LOOK_US = 5  # so that a loop that watches the port gets somewhere
_STEP_US = 10_000
_STREAM_POLL, _POLLIN, _POLLOUT = 3, 1, 4
_IRQ_RX, _IRQ_BREAK, _IRQ_RXIDLE = 1, 2, 0x1000


class _Port:
    """Bytes take their time on the wire in both directions."""

    def __init__(self, board: Board, number: int) -> None:
        self._board = board
        self.byte_us = 87
        self.ring_bytes = self.out_bytes = 256
        self.interrupt: tuple[Callable[[Any], object], Any] | None = None
        self.received = b""
        self.sent_until_us = 0
        self._coming = b""
        self._next_us = 0  # when the first of the coming bytes is in
        parts = board.parts.at("uart", number)
        self._part = parts[0] if parts else None

    def open(self) -> None:
        if self._part:
            self._part.on_send = self._on_send
            self._part.model()

    def look(self) -> int:
        """How many bytes can be read."""
        count = min(
            len(self._coming), (self._board.host.now_us() - self._next_us) // self.byte_us + 1
        )
        if count > 0:
            self.received = (self.received + self._coming[:count])[: self.ring_bytes + _FIFO_BYTES]
            self._coming = self._coming[count:]
            self._next_us += count * self.byte_us
        return len(self.received)

    def wait(self, timeout_us: int) -> bool:
        """Wait for a byte."""
        host = self._board.host
        due_us = host.now_us() + timeout_us
        while not self.look() and host.now_us() < due_us:
            until_us = self._next_us if self._coming else host.now_us() + _STEP_US
            host.wait_us(max(1, min(until_us, due_us) - host.now_us()))
        return bool(self.received)

    def write(self, data: bytes) -> None:
        host = self._board.host
        self.sent_until_us = max(self.sent_until_us, host.now_us()) + len(data) * self.byte_us
        self._board.scheduler.at(self.sent_until_us, lambda at_us: self._deliver(data))
        buffered_us = (self.out_bytes + _FIFO_BYTES) * self.byte_us
        host.wait_us(max(_LOOK_US, self.sent_until_us - buffered_us - host.now_us()))

    def _deliver(self, data: bytes) -> None:
        if self._part and self._part.fault() in (None, "corrupt"):
            self._part.call("write", data)

    def _on_send(self, data: bytes) -> None:
        if self._part and self._part.fault() in (None, "corrupt"):
            self.look()
            if not self._coming:
                self._next_us = self._board.host.now_us() + self.byte_us
            self._coming += self._part.spoiled(data)
            done_us = self._next_us + (len(self._coming) - 1) * self.byte_us
            self._board.scheduler.at(done_us, self._on_idle)

    def _on_idle(self, at_us: int) -> None:
        if self.interrupt and self.look():
            self._board.scheduler.queue(*self.interrupt)


class UART(_Stream, Peripheral):
    INV_TX, INV_RX, INV_RTS, INV_CTS = 32, 4, 64, 8
    RTS, CTS = 1, 2
    IRQ_RX, IRQ_BREAK, IRQ_RXIDLE = _IRQ_RX, _IRQ_BREAK, _IRQ_RXIDLE

    def __init__(self, id: int, *arguments: "Any", **options: "Any") -> None:
        self._board = self._find_board()
        if not 0 <= id < self._board.chip.uarts:
            raise ValueError(f"UART({id}) does not exist")
        if id == 0:
            raise not_imitated("UART(0), the console,")
        self._port = self._board.unit(_Port, id)
        self._timeout_ms = self._timeout_char_ms = 0
        self.init(*arguments, **options)

    def init(
        self,
        baudrate: int = 0,
        bits: int = 8,
        parity: int | None = None,
        stop: int = 1,
        *,
        tx: "Any" = None,
        rx: "Any" = None,
        rts: "Any" = None,
        cts: "Any" = None,
        txbuf: int = 0,
        rxbuf: int = 0,
        timeout: int | None = None,
        timeout_char: int | None = None,
        invert: int = 0,
        flow: int = 0,
    ) -> None:
        if not 5 <= bits <= 8:
            raise ValueError("invalid data bits")
        if stop not in (1, 2):
            raise ValueError("invalid stop bits")
        if tx not in (None, -1):
            self._board.require_output(tx)
        port = self._port
        if baudrate:
            port.byte_us = max(1, 1_000_000 * (1 + bits + (parity is not None) + stop) // baudrate)
        port.ring_bytes, port.out_bytes = rxbuf or port.ring_bytes, txbuf or port.out_bytes
        self._timeout_ms = self._timeout_ms if timeout is None else timeout
        self._timeout_char_ms = self._timeout_char_ms if timeout_char is None else timeout_char
        port.open()

    def deinit(self) -> None:
        self._port.interrupt, self._port.received = None, b""

    def any(self) -> int:
        self._board.host.wait_us(_LOOK_US)
        return self._port.look()

    def read(self, count: int | None = -1) -> bytes | None:
        return self._take(-1 if count is None else count, None)

    def readline(self, count: int = -1) -> bytes | None:
        return self._take(count, b"\n")

    def readinto(self, buffer: "Any", count: int | None = None) -> int | None:
        size = len(content(buffer))
        data = self._take(size if count is None else min(count, size), None)
        if data is None:
            return None
        fill(buffer, data)
        return len(data)

    def write(self, data: "Any") -> int:
        self._port.write(content(data))
        return len(content(data))

    def flush(self) -> None:
        self._board.host.wait_us(max(0, self._port.sent_until_us - self._board.host.now_us()))

    def txdone(self) -> bool:
        self._board.host.wait_us(_LOOK_US)
        return self._port.sent_until_us <= self._board.host.now_us()

    def sendbreak(self) -> None:
        """Models do not see it."""

    def irq(
        self, handler: "Callable[[Any], object] | None" = None, trigger: int = 0, hard: bool = False
    ) -> None:
        if hard:
            raise ValueError("hard IRQ is not supported")
        wanted = trigger & (_IRQ_RX | _IRQ_RXIDLE)
        self._port.interrupt = (handler, self) if handler and wanted else None

    def ioctl(self, request: int, flags: int) -> int:
        if request != _STREAM_POLL:
            return -EINVAL
        return flags & (_POLLOUT | (_POLLIN if self._port.look() else 0))

    def _take(self, count: int, end: bytes | None) -> bytes | None:
        port, data = self._port, b""
        self._board.host.wait_us(_LOOK_US)
        timeout_ms = self._timeout_ms
        while len(data) != count and not (end and data.endswith(end)):
            if not port.wait(1000 * timeout_ms):
                return data or None
            data, port.received = data + port.received[:1], port.received[1:]
            timeout_ms = self._timeout_char_ms
        return data
