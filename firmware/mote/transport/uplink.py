"""Readings on their way to the root.

A reading travels as a record: a length, the origin's id, its boot tag, the reading's number and the
payload. A mote sends the head of its queue, numbering the records. The parent takes as many as it
has room for and answers with the number it wants next, so a full queue pushes back.
"""

import random
import struct

from micropython import const

from mote.limits import PAYLOAD_BYTES
from mote.routing.neighbors import Neighbor

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

RECORD_HEADER_BYTES = const(8)
_RESERVE_BYTES = const(256)  # kept for the mote's own readings
IN_FLIGHT = const(64)  # the most records that may await an answer
_ACKS_PER_FRAME = const(20)


def identify(record: "bytes | bytearray", at: int = 0) -> tuple[int, int, int]:
    """A record's origin, boot tag and number."""
    origin, tag, low, high = struct.unpack_from("<HHHB", record, at + 1)
    return origin, tag, high << 16 | low


class Uplink:
    def __init__(self, mote: int, store: "Callable[[bytearray, int], bool]") -> None:
        """`store` takes a record if that leaves so many bytes free: the outbox's, or the sink's."""
        self._id = mote
        self.tag = random.getrandbits(16)
        self.number = 0  # of this mote's next reading
        self.store = store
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

    def forget(self, child: int) -> None:
        self._expected.pop(child, None)
        self.owed.pop(child, None)

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for child in list(self._expected):
            if child not in neighbors:
                self.forget(child)

    def read_data(self, child: Neighbor, body: bytearray) -> None:
        if len(body) < 3:
            raise ValueError
        number = body[0] | body[1] << 8
        taken = (self._expected.get(child.id, number) - number) & 0xFFFF
        if taken > IN_FLIGHT:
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
        self.owed[child.id] = max(1, 100 // max(child.outbound, 12))

    def write_acks(self) -> bytes:
        body = b""
        children = list(self.owed)
        if len(children) > _ACKS_PER_FRAME:
            start = random.randrange(len(children))
            children = (children + children)[start : start + _ACKS_PER_FRAME]
        for child in children:
            body += struct.pack("<HH", child, self._expected[child])
            self.owed[child] -= 1
            if not self.owed[child]:
                del self.owed[child]
        return body
