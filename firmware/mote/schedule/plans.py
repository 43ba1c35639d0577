"""What the neighbours have said of the schedule: their reports, slots, drafts and demands."""

import struct
from collections import namedtuple

from micropython import const

from mote.limits import MAX_SLOTS
from mote.link.mac import NO_SLOT
from mote.routing.neighbors import Neighbor
from mote.schedule.load import NO_DEMAND, Demand
from mote.schedule.orders import NO_REPORT, Report

# `layout` explains the three bitmaps. `hears` is 0 if it was not kept.
Plan = namedtuple("Plan", "from_step slot depth hears tree twice")
CHILD = const(0x100)  # the depth in a plan that has the reader for a parent
_HEAD_BYTES = const(7)


def read_plan(body: bytearray, reader: int) -> Plan:
    if len(body) == _HEAD_BYTES + 6:
        from_step, parent, slot, depth, hears, tree, twice = struct.unpack("<HHHBHHH", body)
    else:
        width = (len(body) - _HEAD_BYTES) // 3
        if not 0 <= width <= MAX_SLOTS // 8:
            raise ValueError
        from_step, parent, slot, depth = struct.unpack_from("<HHHB", body)
        # One by one, since parts cut from a single long integer would each keep its full size.
        tree_at = _HEAD_BYTES + width
        hears = int.from_bytes(body[_HEAD_BYTES:tree_at], "little")
        tree = int.from_bytes(body[tree_at : tree_at + width], "little")
        twice = int.from_bytes(body[tree_at + width :], "little")
    if MAX_SLOTS <= slot < NO_SLOT:
        raise ValueError
    return Plan(from_step, slot, CHILD if parent == reader else depth, hears, tree, twice)


class Plans:
    def __init__(self) -> None:
        self._reports: dict[int, Report] = {}
        self.live: dict[int, Plan] = {}
        self.drafts: dict[int, Plan] = {}
        self.demands: dict[int, Demand] = {}  # of children, and of others while they are busy

    def report(self, n: Neighbor) -> Report:
        return self._reports.get(n.id, NO_REPORT)

    def demand(self, n: "Neighbor | None") -> Demand:
        return self.demands.get(n.id, NO_DEMAND) if n else NO_DEMAND

    def keep_report(self, mote: int, report: Report, has_plan: object, has_draft: object) -> None:
        self._reports[mote] = report
        if not has_plan:
            self.live.pop(mote, None)
            self.demands.pop(mote, None)
        if not has_draft:
            self.drafts.pop(mote, None)

    def keep(self, mote: int, plan: Plan, is_draft: bool) -> None:
        (self.drafts if is_draft else self.live)[mote] = plan

    def keep_demand(self, mote: int, demand: "Demand | None") -> None:
        if demand:
            self.demands[mote] = demand
        else:
            self.demands.pop(mote, None)

    def drop_drafts(self) -> None:
        self.drafts = {}

    def forget(self, mote: int) -> None:
        for table in self._reports, self.live, self.drafts, self.demands:
            table.pop(mote, None)

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for table in self._reports, self.live, self.drafts, self.demands:
            for mote in [mote for mote in table if mote not in neighbors]:
                del table[mote]
