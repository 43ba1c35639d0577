"""Runs the installed firmware for a while, with a stopwatch on what the emulator charges for."""

import gc
import sys
import time

from mote.link.auth import Auth
from mote.runtime.runner import Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs
    from mote.platform.console import Console
    from mote.runtime.dispatcher import Dispatcher
    from mote.runtime.stack import Stack
else:
    # Linked firmware has these in `runner`, and keeps only the names that the linker lists.
    Console, Dispatcher, Stack = [
        getattr(sys.modules.get(home, sys.modules["mote.runtime.runner"]), name)
        for home, name in (
            ("mote.platform.console", "Console"),
            ("mote.runtime.dispatcher", "Dispatcher"),
            ("mote.runtime.stack", "Stack"),
        )
    ]

_FLAGS_AT, _FORMING, _PACKING, _HEADER_BYTES = 4, 4, 8, 30
_SAMPLES = 100
_hear, _prepare, _signature = Dispatcher.hear, Stack.prepare, Auth.signature
_print, _read_line = Console.print, Console.read_line
runner = Runner()
samples_us: dict[str, list[int]] = {}
_signing_us = 0
_deadline_ms = time.ticks_ms()


class TimeIsUp(BaseException):
    """Not an Exception, which the firmware would recover from."""


def _note(name: str, since_us: "_TicksUs", frame: "bytearray | None" = None) -> None:
    """A frame's time is filed by its kind, and without the signing, which is filed by itself."""
    took_us = time.ticks_diff(time.ticks_us(), since_us)
    if frame is not None:
        flags = frame[_FLAGS_AT]
        name += "_forming" if flags & _FORMING else "_packing" if flags & _PACKING else ""
        took_us -= _signing_us
    samples = samples_us.setdefault(name, [])
    if len(samples) < _SAMPLES:
        samples.append(took_us)


def _timed_signature(auth: Auth, address: bytes, frame: bytearray) -> bytes:
    global _signing_us
    since_us = time.ticks_us()
    signature = _signature(auth, address, frame)
    _note("authenticate", since_us)
    _signing_us += time.ticks_diff(time.ticks_us(), since_us)
    return signature


def _timed_hear(
    dispatcher: Dispatcher, frame: bytearray, end: int, address: bytes, now_ms: int, rssi_dbm: int
) -> bool:
    global _signing_us
    # Frames of strangers, and those that a desk topology drops, cost next to nothing.
    counts = end >= _HEADER_BYTES and any(
        neighbor.address == address for neighbor in runner.stack.neighbors.by_id.values()
    )
    _signing_us = 0
    since_us = time.ticks_us()
    has_mail = _hear(dispatcher, frame, end, address, now_ms, rssi_dbm)
    if counts:
        _note("handle", since_us, frame)
    return has_mail


def _timed_prepare(stack: Stack, now_ms: int, turn_us: int) -> "bytearray | None":
    global _signing_us
    _signing_us = 0
    since_us = time.ticks_us()
    frame = _prepare(stack, now_ms, turn_us)
    if frame is not None:
        _note("compose", since_us, frame)
    return frame


def _timed_print(console: Console, text: str) -> None:
    fits = len(text) <= console.room()
    since_us = time.ticks_us()
    _print(console, text)
    if fits:
        _note("print", since_us)


def _read_until_deadline(console: Console) -> "bytes | None":
    if time.ticks_diff(time.ticks_ms(), _deadline_ms) >= 0:
        raise TimeIsUp
    return _read_line(console)


def run_firmware(duration_ms: int) -> None:
    global _deadline_ms
    for owner, name, method in (
        (Dispatcher, "hear", _timed_hear),
        (Stack, "prepare", _timed_prepare),
        (Auth, "signature", _timed_signature),
        (Console, "print", _timed_print),
        (Console, "read_line", _read_until_deadline),
    ):
        setattr(owner, name, method)
    gc.collect()
    _deadline_ms = time.ticks_add(time.ticks_ms(), duration_ms)
    try:
        runner.run()
    except TimeIsUp:
        return
    raise ValueError("the firmware does not accept its configuration")
