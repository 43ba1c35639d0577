"""Stands in for the `ds18x20` module that is frozen into a board's MicroPython."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FAMILIES = (0x10, 0x22, 0x28)
_CONVERT, _READ, _WRITE = 0x44, 0xBE, 0x4E


class DS18X20:
    def __init__(self, onewire: "Any") -> None:
        self.ow = onewire
        self.buf = bytearray(9)

    def scan(self) -> list[bytearray]:
        return [rom for rom in self.ow.scan() if rom[0] in _FAMILIES]

    def convert_temp(self) -> None:
        self.ow.reset(True)
        self.ow.write(bytes([self.ow.SKIP_ROM, _CONVERT]))

    def read_scratch(self, rom: bytes) -> bytearray:
        self._command(rom, _READ)
        self.ow.readinto(self.buf)
        if self.ow.crc8(self.buf) != 0:
            raise Exception("CRC error")
        return self.buf

    def write_scratch(self, rom: bytes, data: bytes) -> None:
        self._command(rom, _WRITE)
        self.ow.write(data)

    def read_temp(self, rom: bytes) -> float:
        return struct.unpack_from("<h", self.read_scratch(rom))[0] / 16

    def _command(self, rom: bytes, command: int) -> None:
        self.ow.reset(True)
        self.ow.select_rom(rom)
        self.ow.writebyte(command)
