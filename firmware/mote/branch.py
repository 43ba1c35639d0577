"""Choosing a parent, and noticing that it has gone.

The root counts a pulse that travels only from parent to child, so no descendant ever holds a newer
one. A mote takes a new parent only if that has a newer pulse, or the same and less depth. This
keeps loops from forming. Should one form all the same, its depths climb to the limit and it
dissolves.
"""

from micropython import const

from mote import ticks
from mote.log import Log
from mote.neighbors import Neighbor
from mote.orders import Orders
from mote.tree import Tree
from mote.wire import CHILD, CONGESTED_COST, DISCOVER, MAX_DEPTH, RUN

_GOOD_COST = const(7)
_CHOOSY_MS = const(1500)  # how long a mote holds out for a good link before it takes a weak one
_LEAST_SILENCE_MS = const(1500)


class Branch(Tree):
    def __init__(self, only_parent: int, neighbors: dict[int, Neighbor], log: Log) -> None:
        """`only_parent` is 0 unless a host's schedule names one."""
        super().__init__(False, neighbors, log.now_ms)
        self._only_parent = only_parent
        self._log = log

    def update(self, orders: Orders, slot: int, shared_slots: int, now_ms: int) -> None:
        super().update(orders, slot, shared_slots, now_ms)
        if self.parent and not self._follow(self.parent, orders, now_ms):
            self.take(None, now_ms)
        # While d-band runs the tree stands still, and a mote that drops out joins afterwards.
        if orders.order == DISCOVER or orders.order >= RUN:
            self._choose(orders, slot, shared_slots, now_ms)

    def _follow(self, parent: Neighbor, orders: Orders, now_ms: int) -> bool:
        """Track the parent's depth and cost. False if it is a parent no longer."""
        if self.neighbors.get(parent.id) is not parent or not orders.includes(parent):
            return False
        if self.unanswered and ticks.apart(now_ms, self.answered_ms) > _LEAST_SILENCE_MS:
            # So many failures in a row are chance about once in a million times.
            tries = min(300, 1200 // max(1, parent.link()) - 5)
            if ticks.diff(now_ms, parent.heard_ms) <= _LEAST_SILENCE_MS:
                tries *= 3  # a parent that is still heard may only be swamped
            if self.unanswered > tries:
                parent.out = 0
                return False
        plan, status = parent.plan, parent.status
        if plan is None:
            self.depth = status.depth + 1
        elif plan.mark == orders.basis:
            self.depth = (status.depth if plan.depth == CHILD else plan.depth) + 1
        self.last_depth = self.depth
        cost = min(0xFFFF, status.cost + parent.cost() + CONGESTED_COST * self.congested)
        if orders.order == DISCOVER or abs(cost - self.cost) > 3 + cost // 3:
            self.cost = cost
        return self.depth <= MAX_DEPTH

    def _choose(self, orders: Orders, slot: int, shared_slots: int, now_ms: int) -> None:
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
        for n in self.neighbors.values():
            status, plan = n.status, n.plan
            # The best link costs 4, so most neighbours are ruled out at a glance.
            if status.cost + 4 >= best_cost and status.level >= level:
                continue
            if not (orders.includes(n) and n.link()) or n.silent(now_ms):
                continue
            cost = n.cost()
            if n is parent or cost <= _GOOD_COST:
                level = min(level, status.level)
            if status.is_child or self._only_parent not in (0, n.id):
                continue
            if n.pulse < self.pulse or (n.pulse == self.pulse and status.depth >= self.last_depth):
                continue
            if parent and orders.order != DISCOVER:
                # A running mote leaves a weak parent for a far better one, at the price of a clash
                # only if the old link is all but dead.
                fits = plan and not (shared_slots >> plan.slot | plan.twice >> slot) & 1
                if cost * (2 if fits else 8) > parent.cost():
                    continue
            if status.depth >= MAX_DEPTH:
                self._log.warn("limit what=depth max=%d" % MAX_DEPTH)
            elif status.cost + cost < best_cost:
                best, best_cost = n, status.cost + cost
        if best and (
            parent or best.cost() <= _GOOD_COST or ticks.apart(now_ms, self.lost_ms) > _CHOOSY_MS
        ):
            self.take(best, now_ms)
        self.level = min(level + 1, self.depth)
