"""Choosing a parent, and noticing that it has gone.

The root counts a sequence number that travels only from parent to child, so no descendant ever
holds a newer one. A mote takes a new parent only if that has a newer number, or the same and less
depth. This keeps loops from forming. Should one form all the same, its depths climb to the limit
and it dissolves.
"""

from mote.limits import MAX_DEPTH
from mote.platform import ticks
from mote.platform.log import Log
from mote.routing.neighbors import Neighbor
from mote.routing.tree import FROZEN, GROWING, MAX_COST, RUNNING, Tree
from mote.routing.tunables import (
    BEST_COST,
    CHOOSY_MS,
    CONGESTED_COST,
    FADES_OF_PATIENCE,
    FEW_TRIES,
    GOOD_COST,
    LEAST_SILENCE_MS,
    MOST_TRIES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.routing.tree import Slots


class MemberTree(Tree):
    def __init__(self, only_parent: int, neighbors: dict[int, Neighbor], log: Log) -> None:
        """`only_parent` is 0 unless a host's schedule names one."""
        super().__init__(False, neighbors)
        self._only_parent = only_parent
        self._log = log
        self._asked_ms = log.now_ms  # about when the parent stopped answering

    def update(self, mode: int, slots: "Slots", now_ms: int) -> None:
        super().update(mode, slots, now_ms)
        if self.unanswered <= FEW_TRIES:
            self._asked_ms = now_ms
        parent = self.parent
        if parent and not (self._is_there(parent, now_ms) and self._follow(parent, mode, slots)):
            self.detach(now_ms)
        if mode != FROZEN:
            self._choose(mode, slots, now_ms)

    def _is_there(self, parent: Neighbor, now_ms: int) -> bool:
        if self.neighbors.get(parent.id) is not parent or not self.includes(parent):
            return False
        if self.unanswered and ticks.apart(now_ms, self._answered_ms) > LEAST_SILENCE_MS:
            # So many failures in a row are chance about once in a million times.
            tries = min(MOST_TRIES, 1200 // max(1, parent.link()) - 5)
            if ticks.diff(now_ms, parent.heard_ms) <= LEAST_SILENCE_MS:
                tries *= 3  # a parent that is still heard may only be swamped
            asked_ms = ticks.apart(now_ms, self._asked_ms)
            if self.unanswered > tries and asked_ms >= FADES_OF_PATIENCE * self.fade_ms():
                parent.assume_deaf()
                return False
        return True

    def _follow(self, parent: Neighbor, mode: int, slots: "Slots") -> bool:
        """Track the parent's depth and cost. False if it has gone too deep."""
        depth = slots.depth_of(parent)
        if depth is not None:
            self.depth = depth + 1
        self._last_depth = self.depth
        cost = min(MAX_COST, parent.route.cost + parent.cost() + CONGESTED_COST * self.congested)
        # Each change is news that the whole subtree repeats, so small ones are let pass.
        if mode == GROWING or abs(cost - self.cost) > 3 + cost // 3:
            self.cost = cost
        return self.depth <= MAX_DEPTH

    def _cost_to_beat(self, mode: int) -> "int | None":
        """None if the parent is too good to look for another."""
        parent = self.parent
        if parent is None:
            return MAX_COST
        if mode == GROWING:
            return self.cost // 2 + 1 if self.settled else self.cost - 1 - self.cost // 8
        if parent.cost() > GOOD_COST + 1:
            return parent.route.cost + parent.cost() - BEST_COST + 1
        return None

    def _choose(self, mode: int, slots: "Slots", now_ms: int) -> None:
        parent, best_cost = self.parent, self._cost_to_beat(mode)
        if best_cost is None:
            return
        best = None
        hops = MAX_DEPTH
        for n in self.neighbors.values():
            route = n.route
            if route.cost + BEST_COST >= best_cost and route.hops >= hops:
                continue  # most are ruled out at a glance
            if not (self.includes(n) and n.link()) or n.silent(now_ms):
                continue
            cost = n.cost()
            if n is parent or cost <= GOOD_COST:
                hops = min(hops, route.hops)
            if self._only_parent not in (0, n.id) or not self.may_take(n, now_ms):
                continue
            # A running mote leaves a weak parent for a far better one, at the price of a clash
            # only if the old link is all but dead.
            if (
                parent
                and mode == RUNNING
                and cost * (2 if slots.fits_under(n) else 8) > parent.cost()
            ):
                continue
            if route.depth >= MAX_DEPTH:
                self._log.warn("limit what=depth max=%d" % MAX_DEPTH)
            elif route.cost + cost < best_cost:
                best, best_cost = n, route.cost + cost
        if best and (
            parent or best.cost() <= GOOD_COST or ticks.apart(now_ms, self._lost_ms) > CHOOSY_MS
        ):
            self.take(best, now_ms)
        self.hops = min(hops + 1, self.depth)
