"""Choosing a parent, and noticing that it has gone.

The root counts a pulse that travels only from parent to child, so no descendant ever holds a newer
one. A mote takes a new parent only if that has a newer pulse, or the same and less depth. This
keeps loops from forming. Should one form all the same, its depths climb to the limit and it
dissolves.
"""

from micropython import const

from mote import ticks
from mote.config import Config
from mote.layout import Layout
from mote.log import Log
from mote.neighbors import PACE_UNIT_MS, Neighbor
from mote.orders import Orders
from mote.wire import DISCOVER, MAX_DEPTH, NO_DEPTH, RUN

CONGESTED_COST = const(256)  # added by a mote that cannot empty its queue
_GOOD_COST = const(7)
_CHOOSY_MS = const(1500)  # how long a mote holds out for a good link before it takes a weak one
_LEAST_SILENCE_MS = const(1500)


def _is_worth(other: Neighbor, parent: Neighbor, layout: Layout) -> bool:
    """A running mote leaves a weak parent for a far better one, at the price of a clash only if
    the old link is all but dead."""
    plan = other.plan
    fits = plan and not layout.is_shared(plan.slot) and not plan.twice & layout.bit()
    return other.cost() * (2 if fits else 8) <= parent.cost()


class Tree:
    def __init__(self, config: Config, neighbors: dict[int, Neighbor], log: Log) -> None:
        self._config = config
        self._neighbors = neighbors
        self._log = log
        self.parent: Neighbor | None = None
        self.children: list[Neighbor] = []
        self.depth = 0 if config.root else NO_DEPTH
        self.level = 0  # hops on the shortest path, which bounds how deep packing may move it
        self.cost = 0
        self.congested = False
        self.pulse = 0
        self.confirmed = config.root  # the parent has answered
        self.settled = False  # only a far better parent is worth a change
        self.unanswered = 0
        self._answered_ms = self._lost_ms = log.now_ms
        self._last_depth = NO_DEPTH

    def answered(self, now_ms: int) -> None:
        self.confirmed = True
        self.unanswered = 0
        self._answered_ms = now_ms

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
            self._lost_ms = now_ms
            self.depth = NO_DEPTH
        elif parent is not self.parent:
            self.depth = self._last_depth = parent.status.depth + 1
            self.pulse = max(self.pulse, parent.pulse)
            self.cost = min(0xFFFF, parent.status.cost + parent.cost())
            self.unanswered = 0
            self._answered_ms = now_ms
        if parent is not self.parent:
            self.confirmed = False
        self.parent = parent

    def update(self, orders: Orders, layout: Layout, now_ms: int) -> None:
        mote = self._config.id
        self.children = [
            n
            for n in self._neighbors.values()
            if n.parent == mote and orders.includes(n) and not n.silent(now_ms)
        ]
        if self._config.root:
            if ticks.diff(now_ms, self._answered_ms) >= 1000:
                self._answered_ms = now_ms
                self.pulse += 1
            return
        if self.parent is not None and not self._follow(self.parent, orders, now_ms):
            self.take(None, now_ms)
        # While d-band runs the tree stands still, and a mote that drops out joins afterwards.
        if orders.order == DISCOVER or orders.order >= RUN:
            self._choose(orders, layout, now_ms)

    def _follow(self, parent: Neighbor, orders: Orders, now_ms: int) -> bool:
        """Track the parent's depth and cost. False if it is a parent no longer."""
        if self._neighbors.get(parent.id) is not parent or not orders.includes(parent):
            return False
        # So many failures in a row are chance about once in a million times.
        tries = min(300, 1200 // max(1, parent.link()) - 5)
        if ticks.diff(now_ms, parent.heard_ms) <= _LEAST_SILENCE_MS:
            tries *= 3  # a parent that is still heard may only be swamped
        if self.unanswered > tries and ticks.apart(now_ms, self._answered_ms) > _LEAST_SILENCE_MS:
            parent.out = 0
            return False
        plan = parent.plan
        if plan is None:
            self.depth = parent.status.depth + 1
        elif plan.mark == orders.basis:
            self.depth = plan.depth + 1
        self._last_depth = self.depth
        if self.depth > MAX_DEPTH:
            return False
        cost = min(0xFFFF, parent.status.cost + parent.cost() + CONGESTED_COST * self.congested)
        if orders.order == DISCOVER or abs(cost - self.cost) > 3 + cost // 3:
            self.cost = cost
        return True

    def _choose(self, orders: Orders, layout: Layout, now_ms: int) -> None:
        parent = self.parent
        if parent is None:
            best_cost = 0xFFFF
        elif orders.order == DISCOVER:
            best_cost = self.cost // 2 if self.settled else self.cost - 1 - self.cost // 8
        elif parent.cost() > _GOOD_COST + 1:
            best_cost = parent.status.cost + parent.cost() - 3
        else:
            return
        best = None
        level = MAX_DEPTH
        for n in self._neighbors.values():
            status = n.status
            if not (n.link() and orders.includes(n)) or n.silent(now_ms):
                continue
            if n is parent or n.cost() <= _GOOD_COST:
                level = min(level, status.level)
            if n.parent == self._config.id or self._config.parent not in (0, n.id):
                continue
            if n.pulse < self.pulse or (n.pulse == self.pulse and status.depth >= self._last_depth):
                continue
            if parent and orders.order != DISCOVER and not _is_worth(n, parent, layout):
                continue
            if status.depth >= MAX_DEPTH:
                self._log.warn("limit what=depth max=%d" % MAX_DEPTH)
            elif status.cost + n.cost() < best_cost:
                best, best_cost = n, status.cost + n.cost()
        if best is not None and (
            parent is not None
            or best.cost() <= _GOOD_COST
            or ticks.apart(now_ms, self._lost_ms) > _CHOOSY_MS
        ):
            self.take(best, now_ms)
        self.level = min(level + 1, self.depth)
