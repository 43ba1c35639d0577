"""Packing: a search for a tree and slots that fit a shorter frame.

The search works on a draft beside the layout in force, so it may pass through any number of
clashes while data keeps flowing. A mote in a clash takes a parent and slot that are free, or
failing that ousts another mote. The network adopts the draft only after every mote has checked it.
"""

import random

from micropython import const

from mote.limits import MAX_DEPTH
from mote.link.mac import NO_SLOT
from mote.routing.neighbors import Neighbor
from mote.routing.tunables import CONGESTED_COST
from mote.schedule.layout import Layout, count, pick
from mote.schedule.plans import CHILD, Plan
from mote.schedule.tunables import (
    CALM_TURNS,
    CULPRIT_PERCENT,
    EXTRA_HOPS,
    LEAST_PARENT_PERCENT,
    LOWEST_PERCENT,
    PLENTY_SLOTS,
    STILL_TURNS,
    VICTIM_PERCENT,
)

_COSTLY = const(1000)  # on the score of a move that spoils several links


class Draft(Layout):
    def __init__(
        self, live: Layout, hops: int, target: int, color: "int | None", bands: int
    ) -> None:
        """`color` is for the first draft after d-band."""
        super().__init__(live.from_step)
        self.parent, self.depth = live.parent, live.depth
        self.slot = live.slot if live.slot < target else NO_SLOT
        if color:
            # d-band leaves gaps between a band's colours. Closing them keeps those distinct, and
            # the root's children, in band 1, then follow the root's slot 0.
            self.slot = (1 + color // bands + (color - 1) % bands * target // bands) % target
        self.target = target
        self._deepest = max(live.depth, min(hops + EXTRA_HOPS, MAX_DEPTH))
        self._live_parent = live.parent
        self._calm = 0
        # Until the neighbours' first drafts are in, slots look free that are not.
        self._still_turns = 0 if color is None else STILL_TURNS

    def search(self, views: "list[tuple[Neighbor, Plan]]", now_ms: int) -> bool:
        """Take one turn. True once this mote has seen no clash for a while."""
        self.survey(views, self.target, now_ms)
        self._still_turns = max(0, self._still_turns - 1)
        parent = self._parent_plan(views)
        if parent is not None:
            self.depth = min(parent.depth + 1, 0xFE)
        misplaced = bool(self.parent) and (parent is None or self.depth > self._deepest)
        if misplaced or self.needs_slot():
            oust_percent = VICTIM_PERCENT
        elif self.overheard >> self.slot & 1:
            oust_percent = CULPRIT_PERCENT
        elif parent is not None and self.shared >> parent.slot & 1:
            oust_percent = 0
        else:
            self._calm = 0 if self.tree & self.shared else self._calm + 1
            return self._calm >= CALM_TURNS
        self._calm = 0
        if not self._still_turns:
            self._move(views, parent, random.randrange(100) < oust_percent, now_ms)
        return False

    def is_sound(self, views: "list[tuple[Neighbor, Plan]]", now_ms: int) -> bool:
        """Whether every tree neighbour is heard alone. Depths that agree rule out loops."""
        self.survey(views, self.target, now_ms)
        parent = self._parent_plan(views)
        if self.parent and (parent is None or self.depth != parent.depth + 1):
            return False
        return self.slot != NO_SLOT and not self.tree & (self.shared | self.bit())

    def may_take(self, depth: int) -> bool:
        """Whether a mote at that depth could be the parent."""
        # A descendant is deeper, so a mote with children looks no lower than its own depth.
        below = self.has_children and depth > self.depth
        return bool(self.parent) and depth < self._deepest and not below

    def _parent_plan(self, views: "list[tuple[Neighbor, Plan]]") -> "Plan | None":
        for n, plan in views:
            if n.id == self.parent and n.outbound:
                return plan
        return None

    def _barred_twice(self, views: "list[tuple[Neighbor, Plan]]") -> int:
        """The slots that would spoil more than one link, that to the parent aside."""
        once, twice = self.tree, 0
        for _, plan in views:
            if plan.depth == CHILD:
                twice |= plan.twice | once & plan.hears & ~self.tree
                once |= plan.hears
            else:
                twice |= once & plan.tree
                once |= plan.tree
        return twice

    def _move(
        self, views: "list[tuple[Neighbor, Plan]]", parent: "Plan | None", oust: bool, now_ms: int
    ) -> None:
        everything = (1 << self.target) - 1
        bit = self.bit()
        allowed = everything & ~self.barred
        cheap = everything & ~self._barred_twice(views) if oust else 0
        good = LEAST_PARENT_PERCENT
        for n, _ in views:
            good = max(good, n.link() * 5 // 8)
        free: list[tuple[int, int, int, int]] = []  # (score, parent, depth, slots)
        forced: list[tuple[int, int, int, int]] = []
        for n, plan in views:
            if not (plan.hears and self.may_take(plan.depth)) or n.silent(now_ms):
                continue
            if n.link() < good and n.id != self._live_parent:
                continue
            audible = not self.shared >> plan.slot & 1
            slots = allowed & ~plan.hears
            if plan is not parent and not bit & (plan.twice | self.overheard | self.told):
                slots |= bit
            if slots and audible:
                free.append((self._score(n, plan), n.id, plan.depth + 1, slots))
            elif oust:
                score = self._score(n, plan)
                slots = (allowed & ~plan.twice | cheap & ~plan.hears) & ~bit
                if not (slots and audible):
                    score += _COSTLY
                    slots = (allowed | everything & ~plan.hears) & ~bit or everything
                forced.append((score, n.id, plan.depth + 1, slots))
        if not self.parent:
            (free if allowed else forced).append((0, 0, 0, allowed or cheap & ~bit or everything))
        if free or (oust and forced):
            _, self.parent, self.depth, slots = min(free or forced)
            if free and count(slots) < PLENTY_SLOTS:
                # A slot that is lost to this mote's ears already costs nothing more.
                slots = slots & self.shared or slots & self.heard or slots
                if random.randrange(100) < LOWEST_PERCENT:
                    slots &= -slots
            self.slot = pick(slots)
            self.survey(views, self.target, now_ms)

    def _score(self, n: Neighbor, plan: Plan) -> int:
        """A link claims every slot that its ends hear. So the best parents, with the lowest
        scores, hear few and have children already. A deep one leaves less choice to those below."""
        links = count(plan.tree)
        score = 2 * count(plan.hears) - links + 4 * (links < 2) + random.randrange(3)
        score += (2 + self.target // 8) * plan.depth
        return score + self.target * (n.route.cost >= CONGESTED_COST)
