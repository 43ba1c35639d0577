"""A mote's place in the tree. For the root this is all; `parents` adds the choice of a parent."""

import struct

from micropython import const

from mote.platform import ticks
from mote.routing.neighbors import NO_DEPTH, ROUTE_FORMAT, Neighbor
from mote.routing.tunables import FADE_UNIT_MS, LONGEST_FADE_MS, PACE_UNIT_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Slots(Protocol):
        """What the tree asks of the schedule that is built on it."""

        def depth_of(self, parent: Neighbor) -> "int | None": ...

        def fits_under(self, parent: Neighbor) -> bool: ...


# How freely a mote may change its parent.
GROWING = const(0)
FROZEN = const(1)
RUNNING = const(2)

MAX_COST = const(0xFFFF)


class Tree:
    def __init__(self, is_root: bool, neighbors: dict[int, Neighbor]) -> None:
        self.neighbors = neighbors
        self._is_root = is_root
        self._degree = 0
        self._fade_ms = 0  # how long links have been seen to stay dead before they came back

    def restart(self, number: int, root_seq: int, now_ms: int) -> None:
        """Begin the tree of a new round."""
        self.round = number
        self.root_seq = root_seq
        self.parent: Neighbor | None = None
        self.children: list[Neighbor] = []
        self.depth = self._last_depth = 0 if self._is_root else NO_DEPTH
        self.hops = 0  # on the shortest path, which bounds how deep packing may move it
        self.cost = self.unanswered = 0
        self.congested = False
        self.confirmed = self._is_root  # the parent has answered
        self.settled = False  # only a far better parent is worth a change
        self._answered_ms = self._lost_ms = now_ms

    def includes(self, n: Neighbor) -> bool:
        route = n.route
        return route.round == self.round and route.depth != NO_DEPTH

    def raise_root_seq(self, root_seq: int) -> None:
        if root_seq > self.root_seq:
            self.root_seq = root_seq

    def note_asked(self) -> None:
        self.unanswered += 1

    def note_answered(self, now_ms: int) -> None:
        self.confirmed = True
        self.unanswered = 0
        self._answered_ms = now_ms

    def note_congestion(self, congested: bool) -> None:
        self.congested = congested

    def note_degree(self, degree: int) -> None:
        self._degree = min(degree, 255) & ~3  # in steps of four, so that one more is seldom news

    def note_gap(self, n: Neighbor, missed: int, now_ms: int) -> None:
        """A neighbour is heard again. As far as chance does not explain the gap, it was a fade."""
        excess = missed - n.chance_run()
        if excess >= 0:
            gap_ms = min(ticks.apart(now_ms, n.heard_ms), 60_000) * excess // missed
            change_ms = min(gap_ms, LONGEST_FADE_MS) - self._fade_ms
            self._fade_ms += change_ms // (2 if change_ms > 0 else 4)

    def fade_ms(self) -> int:
        """The longest around, since one mote sees too few fades to judge by."""
        fades = [n.route.fade for n in self.neighbors.values()]
        return max(self._fade_ms, min(FADE_UNIT_MS * max(fades + [0]), LONGEST_FADE_MS))

    def may_take(self, n: Neighbor, now_ms: int) -> bool:
        """Whether a neighbour is in the tree, and cannot be a descendant."""
        if n.route.is_child or not self.includes(n) or n.silent(now_ms):
            return False
        if n.root_seq == self.root_seq:
            return n.route.depth < self._last_depth
        return n.root_seq > self.root_seq

    def settle(self, settled: bool) -> None:
        self.settled = settled

    def overdue(self, now_ms: int) -> bool:
        """Whether to ask the parent for an answer."""
        parent = self.parent
        if parent is None:
            return False
        if self.unanswered or not self.confirmed:
            return True
        return ticks.diff(now_ms, parent.heard_ms) > parent.route.pace * PACE_UNIT_MS * 5 // 4

    def take(self, parent: Neighbor, now_ms: int, depth: int = 0) -> None:
        """`depth` is for a parent that is moving too."""
        if parent is not self.parent:
            self.parent = parent
            self.depth = self._last_depth = parent.route.depth + 1
            self.raise_root_seq(parent.root_seq)
            self.cost = min(MAX_COST, parent.route.cost + parent.cost())
            self.unanswered = 0
            self._answered_ms = now_ms
            self.confirmed = False
            parent.read_again()
        self.depth = depth or self.depth

    def detach(self, now_ms: int) -> None:
        self.parent = None
        self.depth = NO_DEPTH
        self.confirmed = False
        self._lost_ms = now_ms

    def update(self, mode: int, slots: "Slots", now_ms: int) -> None:
        children = self.children = []
        for n in self.neighbors.values():
            if n.route.is_child and self.includes(n) and not n.silent(now_ms):
                children.append(n)

    def write_route(self, pace_ms: int, measured: bool) -> bytes:
        place = self.round, self.depth, self.hops, self.cost, self._degree
        pace, fade = pace_ms // PACE_UNIT_MS, self._fade_ms // FADE_UNIT_MS
        return struct.pack(ROUTE_FORMAT, *place + (pace, measured, fade))
