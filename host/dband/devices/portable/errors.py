"""Errors as a board raises them, and the error for what only a board can do."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

IS_MICROPYTHON = sys.implementation.name == "micropython"
ENODEV, EINVAL, ETIMEDOUT = 19, 22, 116
# An ESP32 has newlib's numbers, which are not all those of the host.
ERRNO = {
    "EPERM": 1, "ENOENT": 2, "EIO": 5, "EBADF": 9, "EAGAIN": 11, "ENOMEM": 12, "EACCES": 13,
    "EEXIST": 17, "ENODEV": ENODEV, "EISDIR": 21, "EINVAL": EINVAL, "EOPNOTSUPP": 95,
    "ECONNRESET": 104, "ENOBUFS": 105, "ECONNREFUSED": 111, "EADDRINUSE": 112,
    "ECONNABORTED": 113, "ETIMEDOUT": ETIMEDOUT, "EHOSTUNREACH": 118, "EINPROGRESS": 119,
    "EALREADY": 120, "ENOTCONN": 128,
}  # fmt: skip
ERROR_NAMES = {number: name for name, number in ERRNO.items()}


def os_error(number: int) -> OSError:
    """Has one argument, yet prints with its name, under either interpreter."""
    if IS_MICROPYTHON:
        return OSError(number)
    error = OSError(number, ERROR_NAMES[number])
    error.args = (number,)
    return error


def not_imitated(name: str) -> NotImplementedError:
    return NotImplementedError(f"{name} is not imitated; try it on a real board")


class Gap:
    """Stands for a module, class or function that boards have. Any use says that we lack it."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __call__(self, *arguments: "Any", **options: "Any") -> None:
        raise not_imitated(self._name)

    __getitem__ = __setitem__ = __call__

    def __getattr__(self, member: str) -> None:
        if member.startswith("__") and member != "__path__":
            raise AttributeError(member)
        raise not_imitated(self._name)
