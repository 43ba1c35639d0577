"""The console: 115,200 baud, a 128-byte FIFO going out and a 260-byte ring coming in."""

import io
import select

from onboard import clock, link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_BYTE_US = 87
_FIFO_BYTES = 128
_RING_BYTES = 259  # A ring holds one byte less than its size.
_STREAM_POLL = 3
_STREAM_CLOSE = 4
_EINVAL = 22

interrupt_char = -1
_ring = b""
_chunk = bytearray(32)
_received_until_us = 0
_sent_until_us = 0
_poller = select.poll()
_poller.register(link.serial_in, select.POLLIN)


def _take_chunk() -> int:
    global _ring
    count = link.serial_in.readinto(_chunk)
    if count is None:
        return 0
    if not count:
        raise link.Orphaned
    data = bytes(_chunk[:count])
    kept = data.replace(bytes([interrupt_char]), b"") if interrupt_char >= 0 else data
    _ring = (_ring + kept)[:_RING_BYTES]
    if len(kept) < count:
        raise KeyboardInterrupt
    return count


def receive() -> None:
    """Take in what the line could have carried by now."""
    global _received_until_us
    at_us = clock.now_us()
    _received_until_us = max(_received_until_us, at_us - clock.step_us)
    while _received_until_us <= at_us:
        count = _take_chunk()
        if not count:
            return
        _received_until_us += count * _BYTE_US


def discard_input() -> None:
    while count := link.serial_in.readinto(_chunk):
        pass
    if count == 0:
        raise link.Orphaned


def read_byte() -> int:
    """Wait for a byte. A board that waits takes input at any speed, which keeps uploads short."""
    global _ring
    while not _ring:
        if not _take_chunk():
            _poller.poll(10 if clock.has_errands() else -1)
            clock.resume_at(clock.host_us())
            for watcher in clock.watchers[1:]:
                watcher()
            clock.run_calls()
    byte = _ring[0]
    _ring = _ring[1:]
    return byte


def write(data: bytes) -> None:
    global _sent_until_us
    while data:
        at_us = clock.now_us()
        _sent_until_us = max(_sent_until_us, at_us)
        room = _FIFO_BYTES - (_sent_until_us - at_us) // _BYTE_US
        part, data = data[:room], data[room:]
        link.serial_out.write(part)
        _sent_until_us += len(part) * _BYTE_US
        if data:
            clock.wait_for_tick()


def _part(data: "Any", limits: tuple[int, ...]) -> bytes:
    """What a stream's write(data), write(data, size) or write(data, offset, size) sends."""
    data = bytes(memoryview(data))[limits[0] if len(limits) == 2 else 0 :]
    return data[: limits[-1]] if limits else data


class _Stream(io.IOBase):
    def readinto(self, buffer: bytearray, size: int = -1) -> int:
        size = len(buffer) if size < 0 else min(size, len(buffer))
        for index in range(size):
            buffer[index] = read_byte()
        return size

    def ioctl(self, request: int, flags: int) -> int:
        if request == _STREAM_POLL:
            receive()
            return flags & (select.POLLOUT | (select.POLLIN if _ring else 0))
        return 0 if request == _STREAM_CLOSE else -_EINVAL


class _Bytes(_Stream):
    def read(self, size: int) -> bytes:
        return bytes([read_byte() for _ in range(size)])

    def readline(self) -> bytes:
        line = b""
        while not line.endswith(b"\n"):
            line += self.read(1)
        return line

    def write(self, data: bytes, *limits: int) -> int:
        data = _part(data, limits)
        write(data)
        return len(data)


class _Text(_Stream):
    buffer = _Bytes()

    def read(self, size: int) -> str:
        data = b""
        for _ in range(size):
            first = read_byte()
            # As the port does, take a character's length from its first byte alone.
            more = 3 if first >> 3 == 30 else 2 if first >> 4 == 14 else 1 if first >> 5 == 6 else 0
            data += bytes([first]) + self.buffer.read(more)
        return data.replace(b"\r", b"\n").decode()

    def readline(self) -> str:
        line = ""
        while not line.endswith("\n"):
            line += self.read(1)
        return line

    def write(self, text: str, *limits: int) -> int:
        data = _part(text, limits)
        write(data.replace(b"\n", b"\r\n"))
        return len(data)


console = _Text()
clock.watchers.append(receive)
