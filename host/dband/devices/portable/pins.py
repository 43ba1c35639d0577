"""`machine.Pin`, and what else works on a single digital pin."""

from . import line
from .board import Board, Peripheral
from .line import gpio
from .one_wire import Bus
from .power import WakeSources

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_READ_US = 5  # so that a loop that watches a pin gets somewhere


class Pin(Peripheral):
    IN, OUT, OPEN_DRAIN = line.IN, line.OUT, line.OPEN_DRAIN
    PULL_DOWN, PULL_UP = line.PULL_DOWN, line.PULL_UP
    IRQ_RISING, IRQ_FALLING, WAKE_LOW, WAKE_HIGH = line.RISING, line.FALLING, line.LOW, line.HIGH
    DRIVE_0, DRIVE_1, DRIVE_2, DRIVE_3 = range(4)

    def __init__(self, number: "Any", *arguments: "Any", **options: "Any") -> None:
        self._board = self._find_board()
        self._number = gpio(number)
        self._line = self._board.line(self._number)
        Pin.init(self, *arguments, **options)

    def __repr__(self) -> str:
        return f"Pin({self._number})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Pin) and other._line is self._line

    def __hash__(self) -> int:
        return self._number

    def init(
        self,
        mode: int | None = None,
        pull: int | None = -1,
        *,
        value: "Any" = None,
        drive: int | None = None,
        hold: bool | None = None,
    ) -> None:
        if mode in (line.OUT, line.OPEN_DRAIN):
            self._board.require_output(self._number)
        if mode == line.OPEN_DRAIN:
            self._board.unit(Bus, self._number)  # which listens from now on
        if mode not in (None, -1):
            self._line.mode = mode
        if pull != -1:
            self._line.pull = pull
        if value is not None:
            self._line.drive(1 if value else 0)

    def value(self, *level: "Any") -> int | None:
        if level and level[0] is not None:
            self._line.drive(1 if level[0] else 0)
            return None
        host = self._board.host
        read = self._line.level(host.now_us())
        host.wait_us(_READ_US)
        return read

    def __call__(self, *level: "Any") -> int | None:
        return Pin.value(self, *level)

    def on(self) -> None:
        self._line.drive(1)

    def off(self) -> None:
        self._line.drive(0)

    def toggle(self) -> None:
        self._line.drive(1 - self._line.output)

    def irq(
        self,
        handler: "Callable[[Any], object] | None" = None,
        trigger: int = line.RISING | line.FALLING,
        wake: int | None = None,
    ) -> "Callable[[], object]":
        sources = self._board.unit(WakeSources)
        if trigger in (line.LOW, line.HIGH) and wake is not None:
            sources.claim_ext0(self._number, int(trigger == line.HIGH), wake)
        else:
            sources.release_ext0(self._number)
            self._line.set_interrupt(handler, self, trigger)
        return lambda: handler and handler(self)


class Signal(Peripheral):
    def __init__(
        self, pin: "Any", *arguments: "Any", invert: bool = False, **options: "Any"
    ) -> None:
        self._pin = pin if isinstance(pin, Pin) else _pin_on(self._find_board(), pin)
        self._pin.init(*arguments, **options)
        self._invert = bool(invert)

    def value(self, *level: "Any") -> int | None:
        if level:
            return self._pin.value(bool(level[0]) != self._invert)
        return int(bool(self._pin.value()) != self._invert)

    __call__ = value

    def on(self) -> None:
        self.value(1)

    def off(self) -> None:
        self.value(0)


def _pin_on(board: Board, number: int) -> Pin:
    class OnBoard(Pin):
        _find_board = staticmethod(lambda: board)

    return OnBoard(number)


def _time_until_us(wire: line.Line, level: int, from_us: int, timeout_us: int) -> int | None:
    at_us: int | None = from_us
    while at_us is not None and at_us - from_us <= timeout_us:
        if wire.level(at_us) == level:
            return at_us - from_us
        at_us = wire.script.next_point_us(at_us) if wire.script else None
    return None


def time_pulse_us(board: Board, pin: "Any", level: int, timeout_us: int = 1_000_000) -> int:
    """The length of the next pulse, or -2 if none begins in time, or -1 if it does not end."""
    wire, now_us, level = board.line(gpio(pin)), board.host.now_us(), 1 if level else 0
    before_us = _time_until_us(wire, level, now_us, timeout_us)
    if before_us is None:
        board.host.wait_us(timeout_us)
        return -2
    length_us = _time_until_us(wire, 1 - level, now_us + before_us, timeout_us)
    board.host.wait_us(before_us + (timeout_us if length_us is None else length_us))
    return -1 if length_us is None else length_us


def bitstream(board: Board, pin: "Any", encoding: int, timing_ns: "Any", data: "Any") -> None:
    """Takes the time of the bits, which go nowhere."""
    if encoding != 0:
        raise ValueError("invalid encoding")
    board.require_output(pin)
    board.host.wait_us(8 * len(bytes(data)) * (timing_ns[0] + timing_ns[1]) // 1000)
