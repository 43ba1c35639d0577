"""`os`, with what the ESP32 port adds to the unix port's."""

import os as _os
from collections import namedtuple

from onboard.fake_sys import implementation

_HOST_ONLY = ("system", "getenv", "putenv", "unsetenv", "errno", "VfsPosix")


def uname() -> tuple[str, ...]:
    release = "%d.%d.%d" % implementation.version[:3]
    uname_result = namedtuple("uname_result", "sysname nodename release version machine")
    return uname_result("esp32", "esp32", release, "v" + release, implementation._machine)


def sync() -> None:
    """The host's files need no flushing."""


def __getattr__(name: str) -> object:
    if name in _HOST_ONLY:
        raise AttributeError("'module' object has no attribute '%s'" % name)
    return getattr(_os, name)
