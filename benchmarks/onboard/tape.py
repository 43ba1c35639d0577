"""Passes each platform call to the emulator, or answers it from a tape of an earlier run.

A record is six 32-bit numbers and then `length` bytes: call, two arguments, two results, length.
Calls that carry no bytes allocate nothing.
"""

import array
import binascii
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

CALLS = (
    "time.ticks_us",
    "time.ticks_ms",
    "time.sleep_us",
    "time.sleep_ms",
    "time.ticks_add",
    "time.ticks_diff",
    "gc.collect",
    "own",
    "receive",
    "send",
    "write",
    "other",
)
COLLECT, OWN, RECEIVE, SEND, WRITE, OTHER = (
    CALLS.index(name) for name in ("gc.collect", "own", "receive", "send", "write", "other")
)
FAILED = -1  # in place of the call: it raised OSError

record = array.array("i", [0] * 6)
data = bytearray(300)
_answers: "Any" = None
_questions: "Any" = None


class Finished(BaseException):
    """Not an Exception, which the firmware would recover from."""


def connect() -> None:
    global _answers, _questions
    _answers, _questions = sys.stdin.buffer, sys.stdout.buffer


def play(path: str) -> None:
    global _answers
    _answers = open(path, "rb")  # noqa: SIM115


def own(value: int) -> int:
    """A figure of the interpreter's own while a tape is made, and that same figure in a play."""
    record[3] = value
    return call(OWN)


def call(
    number: int, first: int = 0, second: int = 0, payload: "bytes | bytearray | None" = None
) -> int:
    if payload is not None:
        first = binascii.crc32(payload) & 0xFFFFFF
    if _questions:
        record[0], record[1], record[2] = number, first, second
        record[5] = len(payload or b"")
        _questions.write(bytes(record) + (payload or b""))
    if not _answers.readinto(record):
        raise Finished
    if record[0] == FAILED:
        raise OSError(record[3])
    if record[0] != number or record[1] != first or record[2] != second:
        print("left the tape:", CALLS[number], first, payload, "for", record, file=sys.stderr)
        raise SystemExit(1)
    if record[5]:
        _answers.readinto(data, record[5])
    return record[3]
