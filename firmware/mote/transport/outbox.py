"""The queue of readings that wait for the parent, as the records that `uplink` describes."""

import random
import struct

from micropython import const

from mote.transport.uplink import IN_FLIGHT, RECORD_HEADER_BYTES

_QUEUE_BYTES = const(2048)


class Outbox:
    def __init__(self) -> None:
        self.queue = bytearray(_QUEUE_BYTES)
        self.size = self.count = 0
        self._first = random.getrandbits(16)  # the link number of the head of the queue
        self._in_flight = self._cursor = self._unacked_frames = 0

    def store(self, record: bytearray, reserve: int) -> bool:
        end = self.size + len(record)
        if end > _QUEUE_BYTES - reserve:
            return False
        self.queue[self.size : end] = record
        self.size = end
        self.count += 1
        return True

    def is_congested(self, was_congested: bool) -> bool:
        return self.size > _QUEUE_BYTES // (8 if was_congested else 2)

    def write_data(self, room: int, ahead: bool) -> bytes:
        """As many records as fit. With none, it only asks for an answer.

        An answer in the slot just before this mote's own comes too late to act on. So a mote with a
        backlog may go `ahead` from where its last frame ended, but never for two frames.
        """
        start = end = skipped = 0
        if self.size <= room:
            end, count = self.size, self.count
        else:
            if ahead and self._unacked_frames < 2:
                skipped = self._cursor if self._cursor < min(self.count, IN_FLIGHT // 2) else 0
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

    def acknowledge(self, wanted: int) -> int:
        """Drop the records before the one that the parent wants next. Gives how many are left."""
        taken = (wanted - self._first) & 0xFFFF
        if 0 < taken <= self._in_flight:
            end = self._offset(taken)
            self.queue[: self.size - end] = self.queue[end : self.size]
            self.size -= end
            self.count -= taken
            self._in_flight -= taken
            self._cursor = max(0, self._cursor - taken)
            self._unacked_frames = 1
            self._first = wanted
        return self.count
