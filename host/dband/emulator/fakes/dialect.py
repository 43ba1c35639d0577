"""Where drivers rely on MicroPython being more lenient than CPython."""

import re
import struct
from types import ModuleType, SimpleNamespace
from typing import Any

from dband.emulator.fakes.gaps import stand_in

_INTEGER_CODES = "bBhHiIlLqQ"
_FIELD = re.compile(r"(\d*)([a-zA-Z?])")

BUILTINS: dict[str, Any] = {
    # The compiler knows these names without an import.
    "micropython": SimpleNamespace(
        native=lambda function: function, viper=lambda function: function
    ),
    "ptr8": lambda buffer: memoryview(buffer).cast("B"),
    "ptr16": lambda buffer: memoryview(buffer).cast("B").cast("H"),
    "ptr32": lambda buffer: memoryview(buffer).cast("B").cast("I"),
    "uint": lambda number: number & 0xFFFFFFFF,
}


def _on_32_bits(layout: str) -> str:
    """A native long has four bytes there."""
    is_native = not layout.startswith(("<", ">", "!", "="))
    return layout.replace("l", "i").replace("L", "I") if is_native else layout


def _cut(value: Any, code: str) -> Any:
    if code in _INTEGER_CODES and isinstance(value, int):
        span = 1 << 8 * struct.calcsize("<" + code)
        return (value + span // 2) % span - span // 2 if code.islower() else value % span
    return value.encode() if code == "s" and isinstance(value, str) else value


def _pack(layout: str, *values: Any) -> bytes:
    """Numbers that are too large lose their upper bits."""
    layout = _on_32_bits(layout)
    fields = (field for field in _FIELD.findall(layout) if field[1] != "x")
    codes = "".join(code * (1 if code == "s" else int(count or 1)) for count, code in fields)
    padded = [*values, *(b"" if code == "s" else 0 for code in codes[len(values) :])]
    return struct.pack(layout, *map(_cut, padded, codes))


def _pack_into(layout: str, buffer: Any, offset: int, *values: Any) -> None:
    data, view = _pack(layout, *values), memoryview(buffer).cast("B")[offset:]
    if len(view) < len(data):
        raise ValueError("buffer too small")
    view[: len(data)] = data


def _unpack(layout: str, data: Any, offset: int = 0) -> tuple[Any, ...]:
    """The data may be longer than the layout."""
    if len(memoryview(data).cast("B")[offset:]) < struct.calcsize(_on_32_bits(layout)):
        raise ValueError("buffer too small")
    return struct.unpack_from(_on_32_bits(layout), data, offset)


def struct_module() -> ModuleType:
    """For apps. The firmware has the strict one, which shows up its overflows."""
    return stand_in(
        "struct",
        calcsize=lambda layout: struct.calcsize(_on_32_bits(layout)),
        pack=_pack,
        pack_into=_pack_into,
        unpack=_unpack,
        unpack_from=_unpack,
    )
