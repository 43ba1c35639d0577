"""`sys` as an ESP32 reports it, with the console for its streams."""

import sys as _sys
from collections import namedtuple

from onboard import uart
from onboard.repl import print_exception  # noqa: F401

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

stdin = stdout = stderr = uart.console
platform = "esp32"
# CPython, whose rules mypy applies, allows no field to begin with an underscore.
_named_tuple: "Any" = namedtuple
implementation = _named_tuple("implementation", "name version _machine _mpy _build")(
    "micropython",
    _sys.implementation.version,
    "Virtual board with ESP32",
    _sys.implementation._mpy,
    "VIRTUAL",
)


def __getattr__(name: str) -> object:
    return getattr(_sys, name)
