"""A mote's place in the tree. For the root this is all; `branch` adds the choice of a parent."""

from mote import ticks
from mote.neighbors import PACE_UNIT_MS, Neighbor
from mote.orders import Orders
from mote.wire import NO_DEPTH


class Tree:
    def __init__(self, is_root: bool, neighbors: dict[int, Neighbor], now_ms: int) -> None:
        self.neighbors = neighbors
        self.parent: Neighbor | None = None
        self.children: list[Neighbor] = []
        self.depth = self.last_depth = 0 if is_root else NO_DEPTH
        self.level = 0  # hops on the shortest path, which bounds how deep packing may move it
        self.cost = self.pulse = self.unanswered = 0
        self.congested = False
        self.confirmed = is_root  # the parent has answered
        self.settled = False  # only a far better parent is worth a change
        self.answered_ms = self.lost_ms = now_ms

    def overdue(self, now_ms: int) -> bool:
        """Whether to ask the parent for an answer."""
        parent = self.parent
        if parent is None:
            return False
        if self.unanswered or not self.confirmed:
            return True
        return ticks.diff(now_ms, parent.heard_ms) > parent.status.pace * PACE_UNIT_MS * 5 // 4

    def take(self, parent: "Neighbor | None", now_ms: int) -> None:
        if parent is None:
            self.lost_ms = now_ms
            self.depth = NO_DEPTH
            self.confirmed = False
        elif parent is not self.parent:
            self.depth = self.last_depth = parent.status.depth + 1
            self.pulse = max(self.pulse, parent.pulse)
            self.cost = min(0xFFFF, parent.status.cost + parent.cost())
            self.unanswered = 0
            self.answered_ms = now_ms
            self.confirmed = False
            parent.read_again()
        self.parent = parent

    def update(self, orders: Orders, slot: int, shared_slots: int, now_ms: int) -> None:
        children = self.children = []
        for n in self.neighbors.values():
            if n.status.is_child and orders.includes(n) and not n.silent(now_ms):
                children.append(n)
