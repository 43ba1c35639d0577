"""Stands in for the `onewire` module that is frozen into a board's MicroPython."""

import _onewire
from machine import Pin


class OneWireError(Exception):
    """Nothing answered a reset."""


class OneWire:
    SEARCH_ROM, MATCH_ROM, SKIP_ROM = 0xF0, 0x55, 0xCC

    def __init__(self, pin: Pin) -> None:
        self.pin = pin
        pin.init(pin.OPEN_DRAIN, pin.PULL_UP)

    def reset(self, required: bool = False) -> bool:
        answered = _onewire.reset(self.pin)
        if required and not answered:
            raise OneWireError
        return answered

    def readbit(self) -> int:
        return _onewire.readbit(self.pin)

    def readbyte(self) -> int:
        return _onewire.readbyte(self.pin)

    def readinto(self, buffer: bytearray) -> None:
        for index, _ in enumerate(buffer):
            buffer[index] = self.readbyte()

    def writebit(self, value: int) -> None:
        _onewire.writebit(self.pin, value)

    def writebyte(self, value: int) -> None:
        _onewire.writebyte(self.pin, value)

    def write(self, data: bytes) -> None:
        for byte in data:
            self.writebyte(byte)

    def select_rom(self, rom: bytes) -> None:
        self.reset()
        self.write(bytes([self.MATCH_ROM]) + bytes(rom))

    def crc8(self, data: bytes) -> int:
        return _onewire.crc8(data)

    def scan(self) -> list[bytearray]:
        """Walks the tree of addresses. As on a board, a 1 is tried before a 0."""
        found: list[bytearray] = []
        untried: list[list[int]] = [[]]
        while untried and len(found) < 255 and self.reset():
            bits = self._descend(untried.pop(), untried)
            if not bits:
                break
            number = sum(bit << index for index, bit in enumerate(bits))
            found.append(bytearray(number.to_bytes(8, "little")))
        return found

    def _descend(self, start: list[int], untried: list[list[int]]) -> list[int]:
        self.writebyte(self.SEARCH_ROM)
        bits: list[int] = []
        for index in range(64):
            no_zeros, no_ones = self.readbit(), self.readbit()
            if no_zeros and no_ones:
                return []
            if index >= len(start) and not (no_zeros or no_ones):
                untried.append(bits + [0])
            bits.append(start[index] if index < len(start) else 1 - no_ones)
            self.writebit(bits[-1])
        return bits
