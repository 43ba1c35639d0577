"""`framebuf`, so that display drivers run. There is no font: text is drawn as boxes."""

import math
from typing import Any

from dband.emulator.fakes.gaps import not_imitated

MONO_VLSB, RGB565, GS4_HMSB, MONO_HLSB, MONO_HMSB, GS2_HMSB, GS8 = range(7)
MVLSB = MONO_VLSB
_DEPTHS = (1, 16, 4, 1, 1, 2, 8)  # bits to a pixel, by format
_LETTER_PIXELS = 8


class FrameBuffer:
    def __init__(
        self, buffer: Any, width: int, height: int, format: int, stride: int | None = None
    ) -> None:
        if format not in range(len(_DEPTHS)):
            raise ValueError("invalid format")
        # Drivers subclass this, and have a `width` and a `buffer` of their own.
        self.__bytes = memoryview(buffer).cast("B")
        self.__width, self.__height, self.__format = width, height, format
        self.__stride = width if stride is None else stride
        if len(self.__bytes) <= self.__locate(width - 1, height - 1)[0]:
            raise ValueError("buffer too small")

    def __locate(self, x: int, y: int) -> tuple[int, int]:
        """The pixel's first byte, and its lowest bit there."""
        if self.__format == MONO_VLSB:
            return y // 8 * self.__stride + x, y % 8
        depth = _DEPTHS[self.__format]
        index, shift = divmod(x * depth, 8)
        if self.__format in (MONO_HLSB, GS4_HMSB):
            shift = 8 - depth - shift
        return y * math.ceil(self.__stride * depth / 8) + index, shift

    def __pixel(self, x: int, y: int, colour: int | None = None) -> int | None:
        if not (0 <= x < self.__width and 0 <= y < self.__height):
            return None
        (index, shift), depth = self.__locate(x, y), _DEPTHS[self.__format]
        cell, mask = self.__bytes[index : index + math.ceil(depth / 8)], (1 << depth) - 1
        old = int.from_bytes(cell, "little")
        if colour is None:
            return old >> shift & mask
        bits = bool(colour) if depth == 1 else colour & mask
        cell[:] = (old & ~(mask << shift) | bits << shift).to_bytes(len(cell), "little")
        return None

    def __fill(self, x: int, y: int, width: int, height: int, colour: int) -> None:
        for row in range(max(0, y), min(self.__height, y + height)):
            for column in range(max(0, x), min(self.__width, x + width)):
                self.__pixel(column, row, colour)

    pixel, fill_rect = __pixel, __fill

    def fill(self, colour: int) -> None:
        self.__fill(0, 0, self.__width, self.__height, colour)

    def hline(self, x: int, y: int, width: int, colour: int) -> None:
        self.__fill(x, y, width, 1, colour)

    def vline(self, x: int, y: int, height: int, colour: int) -> None:
        self.__fill(x, y, 1, height, colour)

    def rect(
        self, x: int, y: int, width: int, height: int, colour: int, fill: bool = False
    ) -> None:
        for row in (y, y + height - 1):
            self.__fill(x, row, width, 1, colour)
        for column in range(x, x + width) if fill else (x, x + width - 1):
            self.__fill(column, y, 1, height, colour)

    def line(self, x1: int, y1: int, x2: int, y2: int, colour: int) -> None:
        steps = max(abs(x2 - x1), abs(y2 - y1), 1)
        for share in (step / steps for step in range(steps + 1)):
            self.__pixel(round(x1 + share * (x2 - x1)), round(y1 + share * (y2 - y1)), colour)

    def text(self, text: str, x: int, y: int, colour: int = 1) -> None:
        for index, letter in enumerate(text):
            if letter != " ":
                FrameBuffer.rect(self, x + _LETTER_PIXELS * index + 1, y, 6, 7, colour)

    def __picture(self) -> list[tuple[int, int, Any]]:
        places = ((x, y) for y in range(self.__height) for x in range(self.__width))
        return [(x, y, self.__pixel(x, y)) for x, y in places]

    def scroll(self, right: int, down: int) -> None:
        for x, y, colour in self.__picture():
            self.__pixel(x + right, y + down, colour)

    def blit(self, source: Any, left: int, top: int, key: int = -1, palette: Any = None) -> None:
        source = source if isinstance(source, FrameBuffer) else FrameBuffer(*source)
        for x, y, colour in source.__picture():
            shown = palette.pixel(colour, 0) if palette else colour
            if shown != key:
                self.__pixel(left + x, top + y, shown)

    def ellipse(self, *arguments: Any) -> None:
        raise not_imitated("FrameBuffer.ellipse")

    def poly(self, *arguments: Any) -> None:
        raise not_imitated("FrameBuffer.poly")


def FrameBuffer1(buffer: Any, width: int, height: int, stride: int | None = None) -> FrameBuffer:
    return FrameBuffer(buffer, width, height, MONO_VLSB, stride)
