"""`micropython`, with `kbd_intr` acting on the console instead of on a signal."""

import micropython as _micropython
from onboard import uart
from onboard.peripherals import members as _members

schedule = _members["micropython"]["schedule"]


def kbd_intr(char: int) -> None:
    uart.interrupt_char = char


def alloc_emergency_exception_buf(size: int) -> None:
    """The unix port has this buffer built in."""


def __getattr__(name: str) -> object:
    return getattr(_micropython, name)
