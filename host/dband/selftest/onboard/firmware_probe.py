"""Runs the installed firmware for a while, with a stopwatch on what the emulator charges for."""

import gc
import sys
import time

from mote.auth import Auth
from mote.runner import Runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from _mpy_shed.time_mp import _TicksUs
    from mote.board import Board
    from mote.mote import Mote
    from mote.receiver import Receiver
else:
    # Linked firmware has these in `runner`, and keeps only the names that the linker lists.
    Board, Mote, Receiver = [
        getattr(sys.modules.get("mote." + name.lower(), sys.modules["mote.runner"]), name)
        for name in ("Board", "Mote", "Receiver")
    ]

_FLAGS_AT, _FORMING, _PACKING, _HEADER_BYTES = 4, 4, 8, 30
_SAMPLES = 100
_hear, _prepare, _signature = Receiver.hear, Mote.prepare, Auth.signature
_print, _typed = Board.print, Board.typed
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
    receiver: Receiver, frame: bytearray, end: int, address: bytes, now_ms: int
) -> None:
    global _signing_us
    # Frames of strangers, and those that a desk topology drops, cost next to nothing.
    counts = end >= _HEADER_BYTES and any(
        neighbor.address == address for neighbor in runner.mote.neighbors.by_id.values()
    )
    _signing_us = 0
    since_us = time.ticks_us()
    _hear(receiver, frame, end, address, now_ms)
    if counts:
        _note("handle", since_us, frame)


def _timed_prepare(mote: Mote, now_ms: int, turn_us: int) -> "bytearray | None":
    global _signing_us
    _signing_us = 0
    since_us = time.ticks_us()
    frame = _prepare(mote, now_ms, turn_us)
    if frame is not None:
        _note("compose", since_us, frame)
    return frame


def _timed_print(board: Board, text: str) -> None:
    fits = len(text) <= board.serial_room(board.now_ms())
    since_us = time.ticks_us()
    _print(board, text)
    if fits:
        _note("print", since_us)


def _typed_until_deadline(board: Board) -> bytes:
    if time.ticks_diff(time.ticks_ms(), _deadline_ms) >= 0:
        raise TimeIsUp
    return _typed(board)


def run_firmware(duration_ms: int) -> None:
    global _deadline_ms
    for owner, name, method in (
        (Receiver, "hear", _timed_hear),
        (Mote, "prepare", _timed_prepare),
        (Auth, "signature", _timed_signature),
        (Board, "print", _timed_print),
        (Board, "typed", _typed_until_deadline),
    ):
        setattr(owner, name, method)
    gc.collect()
    _deadline_ms = time.ticks_add(time.ticks_ms(), duration_ms)
    try:
        runner.run()
    except TimeIsUp:
        return
    raise ValueError("the firmware does not accept its configuration")
