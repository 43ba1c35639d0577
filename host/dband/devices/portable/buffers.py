"""Buffers as MicroPython's C code takes them."""

from .errors import IS_MICROPYTHON

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def content(buffer: "Any") -> bytes:
    """The bytes of a buffer or a text. A list or a number is a TypeError."""
    return buffer.encode() if isinstance(buffer, str) else bytes(memoryview(buffer))


def fill(buffer: "Any", data: bytes) -> None:
    """Overwrite the start of a buffer, which may be an array of wider items."""
    view = memoryview(buffer)
    if not IS_MICROPYTHON:
        view.cast("B")[: len(data)] = data
    elif len(view) == len(bytes(view)):
        for index, byte in enumerate(data):
            view[index] = byte
    else:
        uctypes = __import__("uctypes")
        uctypes.bytearray_at(uctypes.addressof(buffer), len(data))[:] = data
