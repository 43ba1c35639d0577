"""The folder in which updates are kept. main.py and `dband flash` know its names too.

What has become of update N is the name of an empty file, such as `N.kept`, because a file appears
whole or not at all. The highest N is also what a replayed offer is measured against.
"""

import os

from micropython import const

from mote.platform.log import escape

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

FOLDER = "/update"
PLAN = "/update/plan"
NEW = "/update/new"  # and a number: a file that is to be put in place
OLD = "/update/old"  # and a number: the file that it replaced
BUNDLE = "/update/root.bundle"
OFFER = "/update/root.offer"
WAITING = "/update/root.waiting"
_ENDS = ("kept", "failed", "flashed")
_CAUSE_BYTES = const(125)  # with the other fields, it fills one record
_ESCAPED_BYTES = const(12)  # the most that one character takes


def size_of(path: str) -> int:
    """-1 if there is no such file."""
    try:
        return os.stat(path)[6]
    except OSError:
        return -1


def exists(path: str) -> bool:
    return size_of(path) >= 0


def read(path: str) -> bytes:
    """Empty if there is no such file."""
    if not exists(path):
        return b""
    with open(path, "rb") as file:
        return file.read()


def write(path: str, data: bytes) -> None:
    if not exists(FOLDER):
        os.mkdir(FOLDER)
    with open(path, "wb") as file:
        file.write(data)


def remove(path: str) -> None:
    if exists(path):
        os.remove(path)


def marker(number: int, state: str) -> str:
    return "%s/%d.%s" % (FOLDER, number, state)


def _names() -> list[str]:
    return os.listdir(FOLDER) if exists(FOLDER) else []


def latest() -> tuple[int, str]:
    """The number of the last update that came to an end here, and which end."""
    found = 0, ""
    for name in _names():
        parts = name.split(".")
        if parts[-1] in _ENDS and parts[0].isdigit():
            found = max(found, (int(parts[0]), parts[-1]))
    return found


def outcome() -> tuple[int, str]:
    """That number, and the fields that report its end."""
    number, state = latest()
    if state == "kept":
        return number, "state=kept"
    cause = read(marker(number, "cause")).decode().split("\n")[0]
    if state == "flashed":
        cause = "it has been flashed since"
    return number, failure(cause or "it restarted or lost power before it had rejoined")


def failure(cause: str) -> str:
    text = ""
    for character in cause:
        if len(text) <= _CAUSE_BYTES - _ESCAPED_BYTES:
            text += escape(character)
    return "state=failed cause=" + text


def tidy(spared: str = "") -> "Iterator[bool]":
    """Remove all but the root's files, the last outcome and those whose path starts as `spared`."""
    number, state = latest()
    kept = (marker(number, state), marker(number, "cause"), BUNDLE, OFFER, WAITING)
    remove(PLAN)  # first, so that main.py moves nothing back
    for name in _names():
        path = FOLDER + "/" + name
        if path not in kept and not (spared and path.startswith(spared)):
            os.remove(path)
            yield True
