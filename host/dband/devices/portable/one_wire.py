"""The single-wire buses: `_onewire`, 1-Wire that a driver times itself, and `dht_readinto`."""

from .board import Board
from .buffers import content, fill
from .errors import ETIMEDOUT, os_error
from .line import OPEN_DRAIN, gpio
from .sensors.crc import crc8_maxim

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_RESET_US, _SLOT_US = 960, 70  # as extmod/modonewire.c times them
_RESET_PULSE_US = (400, 1000)
_ZERO_PULSE_US = 40  # a device samples between 15 and 60 us into a slot
_PRESENCE_US = 300  # from the end of a reset pulse
_DHT_START_US, _DHT_ANSWER_US = 268_000, 4_200  # as drivers/dht/dht.c times them


class Bus:
    def __init__(self, board: Board, pin: int) -> None:
        self._board = board
        self._pin = pin
        self._line = board.line(pin)
        self._listeners: list[Any] = []
        self._is_shorted = False
        self._fell_us: int | None = None
        self._low_until_us = -1
        # Answer the pulses that a driver makes with `Pin` and `time.sleep_us`.
        self._line.on_drive.append(self._on_drive)
        self._line.held_low = lambda: board.host.delayed_us() <= self._low_until_us

    def reset(self) -> bool:
        parts = self._board.parts.asked_for(self._pin, ("ds18b20",))
        self._is_shorted = any(part.fault() == "stuck" for part in parts)
        self._listeners = [part.model() for part in parts if part.fault() != "unplugged"]
        for model in self._listeners:
            model.reset()
        return bool(self._listeners)

    def slot(self, bit: int) -> int:
        """The mote writes a bit, or a 1 to read. The line is low if anyone pulls it down."""
        for model in self._listeners:
            bit &= model.driving
        for model in self._listeners:
            model.sample(bit)
        return 0 if self._is_shorted else bit

    def slots(self, value: int, count: int) -> int:
        read = 0
        for index in range(count):
            read |= self.slot(value >> index & 1) << index
        self._board.host.wait_us(count * _SLOT_US)
        return read

    def _on_drive(self, level: int) -> None:
        host = self._board.host
        now_us = host.delayed_us()
        if not level and self._fell_us is None and self._line.mode == OPEN_DRAIN:
            self._fell_us = now_us
        elif level and self._fell_us is not None:
            pulse_us, self._fell_us = now_us - self._fell_us - host.sleep_overhead_us, None
            if _RESET_PULSE_US[0] <= pulse_us <= _RESET_PULSE_US[1]:
                low_us = _PRESENCE_US if self.reset() else 0
            else:
                written = int(pulse_us < _ZERO_PULSE_US)
                low_us = _ZERO_PULSE_US if self.slot(written) < written else 0
            self._low_until_us = now_us + low_us + host.sleep_overhead_us if low_us else -1


def reset(board: Board, pin: "Any") -> bool:
    board.host.wait_us(_RESET_US)
    return board.unit(Bus, gpio(pin)).reset()


def readbit(board: Board, pin: "Any") -> int:
    return board.unit(Bus, gpio(pin)).slots(1, 1)


def readbyte(board: Board, pin: "Any") -> int:
    return board.unit(Bus, gpio(pin)).slots(0xFF, 8)


def writebit(board: Board, pin: "Any", bit: int) -> None:
    board.unit(Bus, gpio(pin)).slots(1 if bit else 0, 1)


def writebyte(board: Board, pin: "Any", byte: int) -> None:
    board.unit(Bus, gpio(pin)).slots(byte, 8)


def crc8(data: "Any") -> int:
    return crc8_maxim(content(data))


def dht_readinto(board: Board, pin: "Any", buffer: "Any") -> None:
    if len(content(buffer)) < 5:
        raise ValueError("buffer too small")
    board.line(gpio(pin))
    board.host.wait_us(_DHT_START_US)
    parts = board.parts.asked_for(gpio(pin), ("dht22", "dht11"))
    if not parts or parts[0].fault() in ("unplugged", "stuck"):
        raise os_error(ETIMEDOUT)
    fill(buffer, parts[0].spoiled(parts[0].model().read()))
    board.host.wait_us(_DHT_ANSWER_US)
