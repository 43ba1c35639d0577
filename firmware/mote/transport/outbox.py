"""The child's end of a hop: numbers batches, and repeats those that the parent has not taken.

This is selective repeat. Records need no order, so one that is lost holds up no other, and a relay
can fill many slots between two answers.
"""

import random
import struct

from mote.platform import ticks
from mote.transport.lane import BATCH_HEAD_BYTES, HEAD_BYTES, HEAD_FORMAT
from mote.transport.queue import Queue
from mote.transport.tunables import ANSWER_LAG_MS, WINDOW


class _Flight:
    """A batch that has been sent, and not yet taken."""

    def __init__(self, number: int, batch: bytes) -> None:
        self.number = number
        self.batch = batch
        self.sent_ms = 0
        self.is_missing = False

    def write(self, newest: int, now_ms: int) -> bytes:
        self.sent_ms, self.is_missing = now_ms, False
        return bytes(((newest - self.number) & 0xFF, len(self.batch))) + self.batch

    def miss(self) -> None:
        self.is_missing = True

    def rewrite(self, batch: bytes) -> None:
        self.batch = batch


class Outbox(Queue):
    def __init__(self) -> None:
        super().__init__()
        self._newest = random.getrandbits(16)
        self._flights: list[_Flight] = []

    def batches(self) -> list[bytes]:
        return [flight.batch for flight in self._flights] + self._waiting

    def forget_old_dates(self, now_ms: int) -> None:
        super().forget_old_dates(now_ms)
        for flight in self._flights:
            flight.rewrite(self._undated(flight.batch, now_ms))

    def has_fresh(self) -> bool:
        """Whether something is worth sending without waiting for an answer."""
        if self._waiting and self._has_window():
            return True
        return any([flight.is_missing for flight in self._flights])  # noqa: C419

    def _has_window(self) -> bool:
        return not self._flights or (self._newest - self._flights[0].number) & 0xFFFF < WINDOW - 1

    def write(self, room: int, may_repeat: bool, weight: int, now_ms: int) -> bytes:
        """What is missing, then what is new, then what may yet be answered. Empty if none fits."""
        chosen: list[_Flight] = []
        room = self._choose(chosen, True, room - HEAD_BYTES)
        batch = self._cut(room - BATCH_HEAD_BYTES) if self._has_window() else b""
        if batch:
            self._newest = (self._newest + 1) & 0xFFFF
            room -= BATCH_HEAD_BYTES + len(batch)
        if may_repeat:
            self._choose(chosen, False, room)
        if batch:
            self._flights.append(_Flight(self._newest, batch))
            chosen.append(self._flights[-1])
        if not chosen:
            return b""
        body = self.write_query(weight, now_ms)
        for flight in chosen:
            body += flight.write(self._newest, now_ms)
        return body

    def _choose(self, chosen: list[_Flight], missing: bool, room: int) -> int:
        """Gives the room left: none after one that did not fit, so that none overtakes for ever."""
        for flight in self._flights:
            if flight.is_missing == missing:
                room -= BATCH_HEAD_BYTES + len(flight.batch)
                if room < 0:
                    return 0
                chosen.append(flight)
        return room

    def write_query(self, weight: int, now_ms: int) -> bytes:
        """With no batch after it, this only asks for an answer."""
        return struct.pack(HEAD_FORMAT, self._newest, min(weight, 0xFFFF), now_ms)

    def acknowledge(self, newest: int, taken: int, now_ms: int) -> None:
        """Bit k of `taken` is for the batch k before the one whose number ends in `newest`."""
        known_ms = ticks.add(now_ms, -ANSWER_LAG_MS)
        left = []
        for flight in self._flights:
            if taken >> min(WINDOW, (newest - flight.number) & 0xFF) & 1:
                self._release(flight.batch)
                if ticks.before(known_ms, flight.sent_ms):
                    known_ms = flight.sent_ms
            else:
                left.append(flight)
        self._flights = []
        for flight in left:
            if not ticks.before(known_ms, flight.sent_ms):
                flight.miss()
            # Under its old number, a batch that is far behind would soon close the window.
            is_behind = WINDOW // 4 < (newest - flight.number) & 0xFF < WINDOW
            if flight.is_missing and is_behind:
                self._waiting.insert(0, flight.batch)
            else:
                self._flights.append(flight)
