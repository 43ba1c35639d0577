"""A driver for Sensirion's SHT30, SHT31 and SHT35."""

import time

from machine import I2C

_MEASURE = b"\x24\x00"  # once, at high repeatability, leaving the bus free meanwhile
_MEASURE_MS = 16


def _share(word: bytes) -> float:
    """From two bytes and their checksum, a number from 0 to 1."""
    crc = 0xFF
    for byte in word:
        crc ^= byte
        for _ in range(8):
            crc = (crc << 1 ^ 0x131) if crc & 0x80 else crc << 1
    if crc:
        raise OSError("the SHT3x's answer has a wrong checksum")
    return (word[0] << 8 | word[1]) / 0xFFFF


class Sht3x:
    def __init__(self, bus: I2C, address: int = 0x44) -> None:
        self._bus = bus
        self._address = address

    def measure(self) -> tuple[float, float]:
        """Degrees Celsius, and percent of relative humidity."""
        self._bus.writeto(self._address, _MEASURE)
        time.sleep_ms(_MEASURE_MS)
        data = self._bus.readfrom(self._address, 6)
        return 175 * _share(data[:3]) - 45, 100 * _share(data[3:])
