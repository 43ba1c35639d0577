"""Readings on their way to the root.

The queue holds records as they are sent: a length, the origin's id, its boot tag, the reading's
number and the payload. A mote sends the head of its queue, numbering the records. The parent takes
as many as it has room for and answers with the number it wants next, so a full queue pushes back.
"""

import random
import struct

from micropython import const

from mote.neighbors import Neighbor, entry_for
from mote.wire import PAYLOAD_BYTES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

RECORD_HEADER_BYTES = const(8)
_QUEUE_BYTES = const(2048)
_RESERVE_BYTES = const(256)  # kept for the mote's own readings
_IN_FLIGHT = const(64)  # the most records that may await an answer
_ACKS_PER_FRAME = const(20)


def identify(record: "bytes | bytearray", at: int = 0) -> tuple[int, int, int]:
    """A record's origin, boot tag and number."""
    origin, tag, low, high = struct.unpack_from("<HHHB", record, at + 1)
    return origin, tag, high << 16 | low


class Uplink:
    def __init__(self, mote: int, store: "Callable[[bytearray, int], bool] | None" = None) -> None:
        """The root gives its sink as `store`, and has no queue."""
        self._id = mote
        self.tag = random.getrandbits(16)
        self.number = 0  # of this mote's next reading
        self.queue = bytearray(0 if store else _QUEUE_BYTES)
        self.size = 0
        self.count = 0
        self.store = store or self._enqueue
        self._first = random.getrandbits(16)  # the link number of the head of the queue
        self._in_flight = self._cursor = self._unacked_frames = 0
        self._expected: dict[int, int] = {}
        self.owed: dict[int, int] = {}  # how many more times to answer each child

    def offer(self, payload: bytes) -> bool:
        """Number a reading of this mote's own, and queue it if there is room."""
        if self.number >> 24:
            self.tag, self.number = (self.tag + 1) & 0xFFFF, 0
        number = self.number
        self.number += 1
        header = struct.pack(
            "<BHHHB", len(payload), self._id, self.tag, number & 0xFFFF, number >> 16
        )
        return self.store(bytearray(header + payload), 0)

    def _enqueue(self, record: bytearray, reserve: int) -> bool:
        end = self.size + len(record)
        if end > _QUEUE_BYTES - reserve:
            return False
        self.queue[self.size : end] = record
        self.size = end
        self.count += 1
        return True

    def is_congested(self, was_congested: bool) -> bool:
        return self.size > _QUEUE_BYTES // (8 if was_congested else 2)

    def forget(self, child: int) -> None:
        self._expected.pop(child, None)
        self.owed.pop(child, None)

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for child in list(self._expected):
            if child not in neighbors:
                self.forget(child)

    def write_data(self, room: int, hopeful: bool) -> bytes:
        """As many records as fit. With none, it only asks for an answer.

        An answer in the slot just before this mote's own comes too late to act on. So a `hopeful`
        mote with a backlog goes on from where its last frame ended, but never for two frames.
        """
        ahead = hopeful and self._unacked_frames < 2 and self.size > room
        skipped = self._cursor if ahead and self._cursor < min(self.count, _IN_FLIGHT // 2) else 0
        start = end = self._offset(skipped)
        count = skipped
        while end < self.size and end + RECORD_HEADER_BYTES + self.queue[end] <= start + room:
            end += RECORD_HEADER_BYTES + self.queue[end]
            count += 1
        self._cursor = count
        self._unacked_frames = self._unacked_frames + 1 if skipped else 1
        self._in_flight = max(self._in_flight, count)
        return struct.pack("<HB", self._first, skipped) + self.queue[start:end]

    def _offset(self, records: int) -> int:
        at = 0
        for _ in range(records):
            at += RECORD_HEADER_BYTES + self.queue[at]
        return at

    def read_data(self, child: Neighbor, body: bytearray) -> None:
        if len(body) < 3:
            raise ValueError
        number = body[0] | body[1] << 8
        taken = (self._expected.get(child.id, number) - number) & 0xFFFF
        if taken > _IN_FLIGHT:
            taken = 0
        at = 3
        index = body[2]  # how many records the child left out, hoping that they had arrived
        while at < len(body) and body[at] <= PAYLOAD_BYTES:
            end = at + RECORD_HEADER_BYTES + body[at]
            if index == taken:
                if end > len(body) or not self.store(body[at:end], _RESERVE_BYTES):
                    break
                taken += 1
            at = end
            index += 1
        self._expected[child.id] = (number + taken) & 0xFFFF
        self.owed[child.id] = max(1, 100 // max(child.out, 12))

    def write_acks(self) -> bytes:
        body = b""
        children = list(self.owed)
        start = random.randrange(len(children)) if len(children) > _ACKS_PER_FRAME else 0
        for child in (children[start:] + children[:start])[:_ACKS_PER_FRAME]:
            body += struct.pack("<HH", child, self._expected[child])
            self.owed[child] -= 1
            if not self.owed[child]:
                del self.owed[child]
        return body

    def read_acks(self, body: bytearray) -> bool:
        """Drop the records that the parent has taken. True if it answered this mote at all."""
        at = entry_for(body, self._id, 4)
        if at < 0:
            return False
        taken = ((body[at + 2] | body[at + 3] << 8) - self._first) & 0xFFFF
        if 0 < taken <= self._in_flight:
            end = self._offset(taken)
            self.queue[: self.size - end] = self.queue[end : self.size]
            self.size -= end
            self.count -= taken
            self._in_flight -= taken
            self._cursor = max(0, self._cursor - taken)
            self._unacked_frames = 1
            self._first = (self._first + taken) & 0xFFFF
        return True
