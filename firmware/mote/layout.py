"""One mote's view of who sends in which slot, and the repair rule.

A tree link works when its sender is the only mote in its slot that the receiver hears. So each
mote publishes three bitmaps: the slots it hears or uses, those of its tree neighbours, and those
it hears twice. A mote avoids the first of its tree neighbours and the second of all who hear it.
"""

import random

from mote.neighbors import Neighbor
from mote.wire import NO_DEPTH, NO_SLOT, Plan


def pick(slots: int) -> int:
    """A random member of a bitmap that is not empty."""
    members = []
    slot = 0
    while slots:
        if slots & 1:
            members.append(slot)
        slots >>= 1
        slot += 1
    return random.choice(members)


class Layout:
    def __init__(self, mote: int, mark: int) -> None:
        self.id = mote
        self.mark = mark  # the step that this layout comes from
        self.parent = 0
        self.slot = NO_SLOT
        self.depth = NO_DEPTH
        self.heard = 0  # the slots of others
        self.shared = 0  # those that several others use
        self.tree = 0
        self.barred = 0  # slots that would spoil a link, the one to the parent aside
        self.told = 0  # slots that tree neighbours complain of
        self.overheard = 0  # slots that other neighbours complain of
        self.has_children = False

    def survey(self, views: "list[tuple[Neighbor, Plan]]", length: int, now_ms: int) -> None:
        heard = shared = tree = barred = told = overheard = 0
        self.has_children = False
        for n, plan in views:
            bit = 1 << plan.slot if plan.slot < length else 0
            if n.id == self.parent or (plan.parent == self.id and not n.silent(now_ms)):
                tree |= bit
                barred |= plan.tree
                told |= plan.tree & plan.twice
                if n.id != self.parent:
                    self.has_children = True
                    barred |= plan.hears
            else:
                if n.interferes or n.out >= 10:
                    barred |= plan.tree
                    overheard |= plan.tree & plan.twice
                if not n.interferes:
                    continue
            shared |= heard & bit
            heard |= bit
        self.heard, self.shared, self.tree = heard, shared, tree
        self.barred, self.told, self.overheard = barred | tree, told, overheard

    def bit(self) -> int:
        return 0 if self.slot == NO_SLOT else 1 << self.slot

    def is_shared(self, slot: int) -> bool:
        return bool(self.shared >> slot & 1)

    def plan(self) -> Plan:
        bit = self.bit()
        twice = self.shared | self.heard & bit
        return Plan(
            self.mark, self.parent, self.slot, self.depth, self.heard | bit, self.tree, twice
        )

    def needs_slot(self) -> bool:
        return self.slot == NO_SLOT or bool(self.told & self.bit())

    def repair(self, parent: "Plan | None", length: int) -> bool:
        """Move to a free slot. False if there is none, and the frame has to grow."""
        free = ((1 << length) - 1) & ~(self.barred | (parent.hears if parent else 0))
        # Both motes of a clash may have been told. A coin keeps them from moving in step.
        if free and (self.slot == NO_SLOT or random.getrandbits(1)):
            self.slot = pick(free)
        return bool(free)
