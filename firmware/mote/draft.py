"""Packing: a search for a tree and slots that fit a shorter frame.

The search works on a draft beside the layout in force, so it may pass through any number of
clashes while data keeps flowing. A mote in a clash takes a parent and slot that are free, or
failing that ousts another mote. The network adopts the draft only after every mote has checked it.
"""

import random

from micropython import const

from mote.layout import Layout, pick
from mote.neighbors import Neighbor
from mote.tree import CONGESTED_COST
from mote.wire import NO_SLOT, Plan

_EXTRA_HOPS = const(2)
_MOVE_PERCENT = const(70)  # both motes of a clash may see it, and should not always both move
_OUST_PERCENT = const(30)
_LOWEST_PERCENT = const(70)  # filling low slots first keeps the high ones open
_CALM_TURNS = const(2)  # a clash takes a frame to show, and another to be told


def count(slots: int) -> int:
    return bin(slots).count("1")


class Draft(Layout):
    def __init__(self, live: Layout, level: int, target: int) -> None:
        super().__init__(live.id, live.mark)
        self.parent, self.depth = live.parent, live.depth
        self.slot = live.slot if live.slot < target else NO_SLOT
        self.target = target
        self._deepest = max(live.depth, level + _EXTRA_HOPS)
        self._live_parent = live.parent
        self._calm = 0

    def search(self, views: "list[tuple[Neighbor, Plan]]", now_ms: int) -> bool:
        """Take one turn. True once this mote has seen no clash for a while."""
        self.survey(views, self.target, now_ms)
        parent = self._parent_plan(views)
        if parent is not None:
            self.depth = min(parent.depth + 1, 0xFE)
        misplaced = bool(self.parent) and (parent is None or self.depth > self._deepest)
        clashing = self.slot == NO_SLOT or bool((self.told | self.overheard) & self.bit())
        deafened = parent is not None and self.is_shared(parent.slot)
        troubled = misplaced or clashing or deafened
        self._calm = 0 if troubled or self.tree & self.shared else self._calm + 1
        if troubled and random.randrange(100) < _MOVE_PERCENT:
            self._move(views, parent, misplaced or clashing, now_ms)
            self.survey(views, self.target, now_ms)
        return self._calm >= _CALM_TURNS

    def is_sound(self, views: "list[tuple[Neighbor, Plan]]", now_ms: int) -> bool:
        """Whether every tree neighbour is heard alone. Depths that agree rule out loops."""
        self.survey(views, self.target, now_ms)
        parent = self._parent_plan(views)
        if self.parent and (parent is None or self.depth != parent.depth + 1):
            return False
        return self.slot != NO_SLOT and not self.tree & (self.shared | self.bit())

    def _parent_plan(self, views: "list[tuple[Neighbor, Plan]]") -> "Plan | None":
        for n, plan in views:
            if n.id == self.parent and n.out:
                return plan
        return None

    def _move(
        self, views: "list[tuple[Neighbor, Plan]]", parent: "Plan | None", must: bool, now_ms: int
    ) -> None:
        everything = (1 << self.target) - 1
        bit = self.bit()
        allowed = everything & ~self.barred
        good = max([n.link() for n, _ in views] + [40]) * 5 // 8
        # A descendant is deeper, so a mote with children looks no lower than its own depth.
        deepest = min(self._deepest - 1, self.depth) if self.has_children else self._deepest - 1
        free: list[tuple[int, int, int, int]] = []  # (score, parent, depth, slots)
        forced: list[tuple[int, int, int, int]] = []
        for n, plan in views if self.parent else ():
            if plan.depth > deepest or plan.parent == self.id or n.silent(now_ms):
                continue
            if n.link() < good and n.id != self._live_parent:
                continue
            audible = not self.is_shared(plan.slot)
            slots = allowed & ~plan.hears
            if plan is not parent and not bit & (plan.twice | self.overheard | self.told):
                slots |= bit
            # A link claims every slot that its ends hear. So the best parents hear few, and
            # have children already.
            score = 2 * count(plan.hears) - count(plan.tree) + random.randrange(4)
            if n.status.cost >= CONGESTED_COST:
                score += self.target
            if slots and audible:
                free.append((score, n.id, plan.depth + 1, slots))
            elif audible or plan is parent:
                slots |= allowed & ~plan.twice | everything & ~plan.hears
                forced.append((score, n.id, plan.depth + 1, slots & ~bit or everything))
        if not self.parent:
            (free if allowed else forced).append((0, 0, 0, allowed or everything))
        if free or (forced and must and random.randrange(100) < _OUST_PERCENT):
            _, self.parent, self.depth, slots = min(free or forced)
            lowest = free and random.randrange(100) < _LOWEST_PERCENT
            self.slot = pick(slots & -slots if lowest else slots)
