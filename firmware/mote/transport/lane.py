"""One way up to the root: takes this mote's own records and its children's into one queue.

Readings and reports have a lane each, so that a queue full of readings cannot hold up bad news. A
full queue pushes back, fairly: each source gets a share of what leaves, by the number of motes
that it speaks for.
"""

import random
import struct

from micropython import const

from mote.platform import ticks
from mote.routing.neighbors import Neighbor
from mote.transport import records
from mote.transport.queue import Queue
from mote.transport.tunables import ACKS_PER_FRAME, WINDOW

# A section holds the newest batch's number, how many motes the sender speaks for, and its ticks_ms
# at the frame's planned time. Each batch then has its distance from the newest, and a length.
HEAD_FORMAT = "<HHI"
HEAD_BYTES = const(8)
BATCH_HEAD_BYTES = const(2)
ACK_BYTES = const(6)  # the child's id, the low byte of its newest number, and a bit for each batch
_TAKEN_MASK = const(0xFFFFFF)
_CREDIT_SHIFT = const(4)  # credit is in sixteenths of a byte, or small shares would round to none
_BURST_BYTES = const(256)


class _Source:
    """A child, or the mote itself."""

    def __init__(self, newest: int) -> None:
        self.newest = newest
        self.taken = 0
        self.weight = 1
        self._credit = self._drained = 0

    def advance(self, newest: int, weight: int) -> None:
        ahead = min(WINDOW, (newest - self.newest) & 0xFFFF)
        self.taken = (self.taken & _TAKEN_MASK >> ahead) << ahead
        self.newest, self.weight = newest, weight

    def take(self, distance: int) -> None:
        self.taken |= 1 << distance

    def spend(self, size: int, drained: int, free_bytes: int, total_weight: int) -> bool:
        """A token bucket, which fills with this source's share of what has left the queue."""
        gone = min((drained - self._drained) & ticks.MASK, free_bytes)
        most = free_bytes * self.weight // total_weight + _BURST_BYTES << _CREDIT_SHIFT
        self._credit = min(
            most, self._credit + (gone * self.weight << _CREDIT_SHIFT) // total_weight
        )
        self._drained = drained
        if self._credit <= 0:
            return False
        self._credit -= size << _CREDIT_SHIFT
        return True


class Lane:
    def __init__(self, mote: int, tag: int, queue: Queue, free_bytes: int, most_bytes: int) -> None:
        self._id = mote
        self.tag = tag
        self.queue = queue
        self.free_bytes = free_bytes
        self._most_bytes = most_bytes
        self.number = 0  # of this mote's next record
        self.refused = 0
        self.offered_bytes = 0  # a running count
        self.weight = 1  # how many motes send through this one
        self.owed: dict[int, int] = {}  # how many more times to answer each child
        self._own = _Source(0)
        self._children: dict[int, _Source] = {}
        self._is_closed = self._is_sharing = False

    def offer(self, kind: int, payload: bytes, date_ms: int) -> bool:
        """Number a record of this mote's own, and queue it if there is room."""
        if self.number >> 24:
            self.tag, self.number, self.refused = (self.tag + 1) & 0xFFFF, 0, 0
        record = records.make(kind, self._id, self.tag, self.number, date_ms, payload)
        self.number += 1
        self.offered_bytes = ticks.add(self.offered_bytes, len(record))
        if not self._admits(self._own, len(record)):
            self.refused += 1
            return False
        self.queue.push(record)
        return True

    def _admits(self, source: _Source, size: int) -> bool:
        queue = self.queue
        # An answer frees half the queue at once, which must not go to whoever is nearest.
        self._is_sharing = queue.size >= self.free_bytes // (4 if self._is_sharing else 1)
        return not self._is_sharing or (
            queue.size + size <= self._most_bytes
            and source.spend(size, queue.drained, self.free_bytes, self.weight)
        )

    def close(self) -> None:
        """Take no more from children, so that the queue can empty."""
        self._is_closed = True

    def read(self, child: Neighbor, body: bytearray, planned_ms: int) -> None:
        """`planned_ms` is when the child meant its frame to go, in this mote's ticks."""
        if len(body) < HEAD_BYTES or body[HEAD_BYTES - 1] >> 6:
            raise ValueError
        newest, weight, sent_ms = struct.unpack_from(HEAD_FORMAT, body)
        source = self._children.get(child.id)
        if source is None:
            source = self._children[child.id] = _Source(newest)
            self.weight += 1
        weight = max(1, min(weight, 4096))
        self.weight += weight - source.weight
        source.advance(newest, weight)
        self.owed[child.id] = max(1, 100 // max(child.outbound, 12))
        at = HEAD_BYTES
        while at + BATCH_HEAD_BYTES < len(body) and not self._is_closed:
            distance, size = body[at], body[at + 1]
            at += BATCH_HEAD_BYTES + size
            if distance >= WINDOW or at > len(body) or not size:
                raise ValueError
            if not source.taken >> distance & 1 and self._admits(source, size):
                self.queue.push(
                    records.retime(body[at - size : at], ticks.diff(planned_ms, sent_ms))
                )
                source.take(distance)

    def write_acks(self, room: int) -> bytes:
        children, most = list(self.owed), max(0, min(ACKS_PER_FRAME, room // ACK_BYTES))
        if len(children) > most:
            start = random.randrange(len(children))
            children = (children + children)[start : start + most]
        body = b""
        for child in children:
            source = self._children[child]
            body += struct.pack("<HB", child, source.newest & 0xFF) + source.taken.to_bytes(
                3, "little"
            )
            self.owed[child] -= 1
            if not self.owed[child]:
                del self.owed[child]
        return body

    def forget(self, child: int) -> None:
        self.owed.pop(child, None)
        if child in self._children:
            self.weight -= self._children.pop(child).weight

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for child in list(self._children):
            if child not in neighbors or not neighbors[child].route.is_child:
                self.forget(child)
