"""Plays a tape, and logs what the firmware spends between one event and the next.

The events are platform calls, and entering and leaving the methods in WATCHED. The log has three
32-bit numbers for each: the event, what was spent before it, and a frame's flags or -1.
"""

import array
import gc
import sys
import time

import micropython
import stand_ins
import tape
import yardstick

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

# All that these benchmarks know of the firmware's insides.
WATCHED = (
    ("hear", "mote.runtime.runner", "Dispatcher", "hear"),
    ("prepare", "mote.runtime.runner", "Stack", "prepare"),
    ("transmit", "mote.runtime.runner", "Loop", "transmit"),
    ("work", "mote.runtime.runner", "Services", "work"),  # charges.py measures its pieces
    ("authenticate", "mote.link.auth", "Auth", "signature"),
    ("print", "mote.runtime.runner", "Log", "add"),
    ("print", "mote.runtime.runner", "Console", "print"),
)
OWN_EVENTS = ("leave", "yardstick", "idle", "empty")
EVENTS = tape.CALLS + tuple([row[0] for row in WATCHED]) + OWN_EVENTS
_TRANSMIT, _LEAVE, _YARDSTICK, _IDLE, _EMPTY = (
    EVENTS.index(name) for name in ("transmit", "leave", "yardstick", "idle", "empty")
)
_FRAMES_PER_CALIBRATION = 50


class Logger(stand_ins.Meter):
    def __init__(self, read: "Callable[[], Any]") -> None:
        self.log = open("log", "wb")  # noqa: SIM115
        self._read = read
        self._row = array.array("i", [0] * 3)
        self._since = read()

    def pause(self, event: int) -> None:
        self._row[1] = self._read() - self._since
        self._row[0] = event

    def resume(self, flags: int = -1) -> None:
        self._row[2] = flags
        self.log.write(self._row)
        self.between(self._row[0], flags)
        self._since = self._read()

    def between(self, event: int, flags: int) -> None:
        """Work of the harness, which nobody is charged for."""

    def discount(self, arguments: tuple[object, ...]) -> None:
        """Take off what it cost to pack a watched method's arguments."""

    def watched(self, event: int, method: "Callable[..., object]") -> "Callable[..., object]":
        def wrapper(*arguments: object) -> object:
            self.pause(event)
            self.discount(arguments)
            self.resume()
            try:
                result = method(*arguments)
            except MemoryError as error:
                # The firmware would try to recover, for ever if the heap is locked.
                micropython.heap_unlock()
                sys.print_exception(error, sys.stderr)  # type: ignore[arg-type]
                raise SystemExit(1)
            self.pause(_LEAVE)
            self.resume()
            return result

        return wrapper

    def play(self, seed: int) -> None:
        tape.play("tape")
        stand_ins.install(self, seed)
        for number, (_, module, owner, name) in enumerate(WATCHED, len(tape.CALLS)):
            __import__(module)
            owner = getattr(sys.modules[module], owner)
            setattr(owner, name, self.watched(number, getattr(owner, name)))
        stand_ins.run_main()
        self.log.close()


class Stopwatch(Logger):
    """Now and then it times the yardstick and itself, under the same load as the firmware."""

    def __init__(self) -> None:
        super().__init__(time.ticks_us)
        self._frames = 0
        self._empty = self.watched(_EMPTY, lambda *_: None)

    def between(self, event: int, flags: int) -> None:
        if event == tape.COLLECT:
            gc.collect()
        if flags >= 0:
            self._frames += 1
            if not self._frames % _FRAMES_PER_CALIBRATION:
                self._calibrate()

    def _calibrate(self) -> None:
        self._since = self._read()
        yardstick.lap()
        self.pause(_YARDSTICK)
        self.resume()
        for _ in range(8):
            self._idle()
        for _ in range(8):
            self._empty(self, 1, 2)

    def _idle(self) -> None:
        self.pause(_IDLE)
        self.resume()


class Allocations(Logger):
    """Counts bytes, or with `lock` locks the heap from entering `transmit` until the send."""

    def __init__(self, lock: bool) -> None:
        super().__init__((lambda: 0) if lock else gc.mem_alloc)
        self._lock = lock
        self._locked = False
        self._last = _LEAVE

    def pause(self, event: int) -> None:
        Logger.pause(self, event)
        if self._locked and (event == tape.SEND or event == _LEAVE):
            self._locked = False
            micropython.heap_unlock()

    def discount(self, arguments: tuple[object, ...]) -> None:
        self._row[1] -= (8 + 4 * len(arguments) + 15) & ~15  # a tuple, in blocks of 16 bytes

    def between(self, event: int, flags: int) -> None:
        if event == tape.COLLECT:
            gc.collect()
        elif self._last == _TRANSMIT and self._lock:  # the wrapper's own call allocates
            self._locked = True
            micropython.heap_lock()
        self._last = event
