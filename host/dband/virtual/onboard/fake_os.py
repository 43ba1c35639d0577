"""`os`, with what the ESP32 port and its file system add to the unix port's."""

import os as _os
from collections import namedtuple

from onboard.fake_sys import implementation

_HOST_ONLY = ("system", "getenv", "putenv", "unsetenv", "errno", "VfsPosix")
_FOLDER = 0x4000


def uname() -> tuple:
    release = "%d.%d.%d" % implementation.version[:3]
    fields = namedtuple("uname_result", "sysname nodename release version machine")
    return fields("esp32", "esp32", release, "v" + release, implementation._machine)


def ilistdir(folder: str = "") -> object:
    prefix = folder.rstrip("/") + "/" if folder else ""
    entries = [
        (entry[0], entry[1], 0, 0 if entry[1] == _FOLDER else _os.stat(prefix + entry[0])[6])
        for entry in _os.ilistdir(folder)
    ]
    return iter(sorted(entries))


def sync() -> None:
    """The host's files need no flushing."""


def __getattr__(name: str) -> object:
    if name in _HOST_ONLY:
        raise AttributeError("'module' object has no attribute '%s'" % name)
    return getattr(_os, name)
