"""Stands in for the `dht` module that is frozen into a board's MicroPython."""

import machine


class DHTBase:
    def __init__(self, pin: machine.Pin) -> None:
        self.pin = pin
        self.buf = bytearray(5)

    def measure(self) -> None:
        machine.dht_readinto(self.pin, self.buf)
        if sum(self.buf[:4]) % 256 != self.buf[4]:
            raise Exception("checksum error")


class DHT11(DHTBase):
    def humidity(self) -> int:
        return self.buf[0]

    def temperature(self) -> int:
        return self.buf[2]


class DHT22(DHTBase):
    def humidity(self) -> float:
        return int.from_bytes(self.buf[:2], "big") / 10

    def temperature(self) -> float:
        sign, tenths = divmod(int.from_bytes(self.buf[2:4], "big"), 0x8000)
        return (-tenths if sign else tenths) / 10
