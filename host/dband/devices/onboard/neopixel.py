"""Stands in for the `neopixel` module that is frozen into a board's MicroPython."""

import machine

_TIMINGS_NS = ((800, 1700, 1600, 900), (400, 850, 800, 450))  # at 400 and 800 kHz


class NeoPixel:
    ORDER = (1, 0, 2, 3)  # where red, green, blue and white go

    def __init__(
        self, pin: machine.Pin, n: int, bpp: int = 3, timing: "int | tuple[int, ...]" = 1
    ) -> None:
        pin.init(pin.OUT)
        self.pin, self.n, self.bpp = pin, n, bpp
        self.buf = bytearray(n * bpp)
        self.timing = _TIMINGS_NS[bool(timing)] if isinstance(timing, int) else timing

    def __len__(self) -> int:
        return self.n

    def _places(self, pixel: int) -> list[int]:
        return [pixel * self.bpp + place for place in self.ORDER[: self.bpp]]

    def __getitem__(self, pixel: int) -> tuple[int, ...]:
        return tuple(self.buf[place] for place in self._places(pixel))

    def __setitem__(self, pixel: int, colour: tuple[int, ...]) -> None:
        for index, place in enumerate(self._places(pixel)):
            self.buf[place] = colour[index] & 0xFF

    def fill(self, colour: tuple[int, ...]) -> None:
        for pixel in range(self.n):
            self[pixel] = colour

    def write(self) -> None:
        machine.bitstream(self.pin, 0, self.timing, self.buf)
