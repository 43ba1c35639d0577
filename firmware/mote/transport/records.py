"""A record is a reading or a report on its way to the root. A batch is records end to end.

A record's date is in the ticks of the mote that holds it, and each hop converts it. So it needs no
network time when it is made, and outlasts any restart of the root.
"""

import struct

from micropython import const

from mote.limits import PAYLOAD_BYTES
from mote.platform import ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

# The payload's length, kind, origin, boot tag, a 24-bit number in two parts, and the date.
_HEADER = "<BBHHHBI"
HEADER_BYTES = const(13)
KIND_AT = const(1)
_DATE_AT = const(9)
_UNDATED = const(0x40)  # in the date's last byte

# Kinds of reading.
BYTES = const(0)
TEXT = const(1)
LITERAL = const(2)


def make(kind: int, origin: int, tag: int, number: int, date_ms: int, payload: bytes) -> bytes:
    low, high = number & 0xFFFF, number >> 16
    return struct.pack(_HEADER, len(payload), kind, origin, tag, low, high, date_ms) + payload


def with_payload(record: bytes, kind: int, payload: bytes) -> bytes:
    return bytes((len(payload), kind)) + record[KIND_AT + 1 : HEADER_BYTES] + payload


def identify(record: bytes) -> tuple[int, int, int]:
    """A record's origin, boot tag and number."""
    origin, tag, low, high = struct.unpack_from("<HHHB", record, KIND_AT + 1)
    return origin, tag, high << 16 | low


def age_ms(batch: bytes, now_ms: int) -> "int | None":
    """That of the first record, or None if it cannot be known."""
    if batch[HEADER_BYTES - 1] >= _UNDATED:
        return None
    # Rounding on the way may leave a fresh date a little in the future.
    return max(0, ticks.diff(now_ms, struct.unpack_from("<I", batch, _DATE_AT)[0]))


def split(batch: bytes) -> "Iterator[bytes]":
    at = 0
    while at < len(batch):
        end = at + HEADER_BYTES + batch[at]
        yield batch[at:end]
        at = end


def fitting(batch: bytes, room: int) -> int:
    """The length of as many whole records as fit."""
    if len(batch) <= room:
        return len(batch)
    at = 0
    while at + HEADER_BYTES + batch[at] <= room:
        at += HEADER_BYTES + batch[at]
    return at


def retime(batch: bytearray, offset_ms: int) -> bytes:
    """Move a child's dates to this mote's ticks. Raises ValueError if the batch is malformed."""
    at = 0
    while at < len(batch):
        end = at + HEADER_BYTES + batch[at]
        if end > len(batch) or batch[at] > PAYLOAD_BYTES:
            raise ValueError
        if batch[at + HEADER_BYTES - 1] < _UNDATED:
            date_ms = struct.unpack_from("<I", batch, at + _DATE_AT)[0]
            struct.pack_into("<I", batch, at + _DATE_AT, ticks.add(date_ms, offset_ms))
        at = end
    return bytes(batch)


def without_old_dates(batch: bytes, oldest_ms: int) -> bytes:
    """Mark dates before that time as unknown, before ticks wrap round and make them look fresh."""
    marked = b""
    for record in split(batch):
        if age_ms(record, oldest_ms):
            record = record[:_DATE_AT] + bytes((0, 0, 0, _UNDATED)) + record[HEADER_BYTES:]
        marked += record
    return marked
