"""The lanes up and the way down. They outlive a restart of the protocol, so no record is lost."""

import random

from mote.link import frames
from mote.routing.neighbors import Neighbor
from mote.transport.downlink import Downlink
from mote.transport.lane import ACK_BYTES, Lane
from mote.transport.queue import Queue
from mote.transport.tunables import (
    FREE_READING_BYTES,
    FREE_REPORT_BYTES,
    MOST_READING_BYTES,
    MOST_REPORT_BYTES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.transport.outbox import Outbox


class Transport:
    def __init__(self, mote: int, outboxes: "tuple[Outbox, ...]") -> None:
        """The root has no outboxes. Other motes have one for readings and one for reports."""
        self._id = mote
        self._outboxes = outboxes
        self.tag = random.getrandbits(16)
        readings, reports = outboxes or (Queue(), Queue())
        self.readings = Lane(mote, self.tag, readings, FREE_READING_BYTES, MOST_READING_BYTES)
        self.reports = Lane(mote, self.tag, reports, FREE_REPORT_BYTES, MOST_REPORT_BYTES)
        self.lanes = self.readings, self.reports
        self.downlink = Downlink(mote, not outboxes)

    def is_empty(self) -> bool:
        return not (self.readings.queue.size or self.reports.queue.size)

    def owes_acks(self) -> bool:
        return bool(self.readings.owed or self.reports.owed)

    def has_fresh(self) -> bool:
        """Whether something is worth sending up without waiting for an answer."""
        outboxes = self._outboxes
        return bool(outboxes) and (outboxes[0].has_fresh() or outboxes[1].has_fresh())

    def is_congested(self, was_congested: bool) -> bool:
        return self.readings.queue.size > FREE_READING_BYTES // (8 if was_congested else 2)

    def write_records(self, kind: int, room: int, may_repeat: bool, now_ms: int) -> bytes:
        """A READINGS or REPORTS section, or nothing if no batch fits."""
        index = kind == frames.REPORTS
        body = self._outboxes[index].write(room - 2, may_repeat, self.lanes[index].weight, now_ms)
        return body and frames.section(kind, body)

    def write_query(self, now_ms: int) -> bytes:
        return frames.section(
            frames.READINGS, self._outboxes[0].write_query(self.readings.weight, now_ms)
        )

    def write_acks(self, room: int) -> bytes:
        sections = b""
        for kind, lane in (frames.READING_ACKS, self.readings), (frames.REPORT_ACKS, self.reports):
            body = lane.write_acks(room - len(sections) - 2) if lane.owed else b""
            if body:
                sections += frames.section(kind, body)
        return sections

    def read_records(self, kind: int, child: Neighbor, body: bytearray, planned_ms: int) -> None:
        self.lanes[kind == frames.REPORTS].read(child, body, planned_ms)

    def read_acks(self, kind: int, frame: bytearray, start: int, end: int, now_ms: int) -> bool:
        """True if the parent's list has an answer for this mote."""
        at = frames.entry_for(frame, start, end, self._id, ACK_BYTES)
        if at < 0:
            return False
        taken = frame[at + 3] | frame[at + 4] << 8 | frame[at + 5] << 16
        self._outboxes[kind == frames.REPORT_ACKS].acknowledge(frame[at + 2], taken, now_ms)
        return True

    def forget(self, child: int) -> None:
        for lane in self.lanes:
            lane.forget(child)

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for lane in self.lanes:
            lane.keep_only(neighbors)
        self.downlink.keep_only(neighbors)
