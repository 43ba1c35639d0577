"""Maxim's DS18B20 on its own supply, after its datasheet, one time slot at a time.

The exchange that follows a reset pulse is a generator. It yields the level that the sensor leaves
on the line in the next slot, and is sent the level that the line had.
"""

from .crc import crc8_maxim

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from .script import Script

_READ_ROM, _MATCH_ROM, _SKIP_ROM, _SEARCH_ROM, _ALARM_SEARCH = 0x33, 0x55, 0xCC, 0xF0, 0xEC
_CONVERT, _WRITE, _READ, _COPY, _RECALL = 0x44, 0x4E, 0xBE, 0x48, 0xB8
_FAMILY = b"\x28"
_POWER_ON = 85 * 16
_CONVERSION_S = 0.74  # at 12 bits; the datasheet gives only the limit of 750 ms


def _with_crc(data: bytes) -> bytes:
    return data + bytes([crc8_maxim(data)])


def _bits(data: bytes) -> list[int]:
    return [byte >> index & 1 for byte in data for index in range(8)]


def _receive(count: int) -> "Generator[int, int, bytes]":
    data = bytearray(count)
    for index in range(8 * count):
        data[index // 8] |= (yield 1) << index % 8
    return bytes(data)


def _send(data: bytes) -> "Generator[int, int, None]":
    for bit in _bits(data):  # noqa: UP028 (a list cannot be sent the line's level)
        yield bit


class Ds18b20:
    def __init__(self, part: "Script") -> None:
        self._part = part
        serial = part.entry.get("serial", part.seed << 8 | part.entry["pin"])
        self._rom = _with_crc(_FAMILY + serial.to_bytes(6, "little"))
        self._sixteenths = _POWER_ON
        self._settings = self._saved = b"\x4b\x46\x7f"  # alarm above, alarm below, resolution
        self._done_s: float | None = None
        self.reset()

    def reset(self) -> None:
        self._exchange = self._run()
        self._level = next(self._exchange)
        self._shows_progress = False

    @property
    def driving(self) -> int:
        return int(self._is_idle()) if self._shows_progress else self._level

    def sample(self, level: int) -> None:
        self._level = self._exchange.send(level)

    def _is_idle(self) -> bool:
        """Also takes in the result of a conversion that has ended."""
        if self._done_s is not None and self._done_s <= self._part.now_s():
            celsius = max(-55, min(125, self._part.value("temperature", self._done_s)))
            step = self._step()
            self._sixteenths = round(16 * celsius / step) * step
            self._done_s = None
        return self._done_s is None

    def _step(self) -> int:
        """The resolution, in sixteenths of a degree."""
        return 8 >> (self._settings[2] >> 5)

    def _is_alarmed(self) -> bool:
        above, below = [(limit ^ 0x80) - 0x80 for limit in self._settings[:2]]
        return not below < self._sixteenths >> 4 < above

    def _run(self) -> "Generator[int, int, None]":
        if (yield from self._select()):
            yield from self._serve()
        while True:
            yield 1

    def _select(self) -> "Generator[int, int, bool]":
        command = (yield from _receive(1))[0]
        self._is_idle()
        if command == _READ_ROM:
            yield from _send(self._rom)
        elif command == _MATCH_ROM:
            return (yield from _receive(8)) == self._rom
        elif command == _SEARCH_ROM or (command == _ALARM_SEARCH and self._is_alarmed()):
            for bit in _bits(self._rom):
                yield bit
                yield 1 - bit
                if (yield 1) != bit:
                    break
        return command in (_READ_ROM, _SKIP_ROM)

    def _serve(self) -> "Generator[int, int, None]":
        command = (yield from _receive(1))[0]
        self._is_idle()
        if command == _CONVERT:
            self._done_s = self._part.now_s() + _CONVERSION_S / self._step()
            self._shows_progress = True
        elif command == _READ:
            reading = (self._sixteenths & 0xFFFF).to_bytes(2, "little")
            scratchpad = _with_crc(reading + self._settings + b"\xff\x0c\x10")
            yield from _send(self._part.spoiled(scratchpad))
        elif command == _WRITE:
            data = yield from _receive(3)
            self._settings = data[:2] + bytes([data[2] & 0x60 | 0x1F])
        elif command == _COPY:
            self._saved = self._settings
        elif command == _RECALL:
            self._settings = self._saved
