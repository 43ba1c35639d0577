"""One mote's view of who sends in which slot, and the repair rule.

A tree link works when its sender is the only mote in its slot that the receiver hears. So each
mote publishes three bitmaps: the slots it hears or uses, those of its tree neighbours, and those
it hears twice. A mote avoids the first of its tree neighbours and the second of all who hear it.

A further slot carries frames to the parent only. So it counts as heard by all, but as a tree
neighbour's only by the parent.
"""

import random
import struct

from mote.link.mac import NO_SLOT
from mote.routing.neighbors import NO_DEPTH, Neighbor
from mote.schedule.load import Demand
from mote.schedule.plans import CHILD, Plan
from mote.schedule.tunables import HEARS_US_PERCENT


def count(slots: int) -> int:
    return bin(slots).count("1")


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
    def __init__(self, from_step: int) -> None:
        self.from_step = from_step
        self.parent = 0
        self.slot = NO_SLOT
        self.extras = 0
        self.depth = NO_DEPTH
        self.heard = 0  # the slots of others
        self.shared = 0  # those that several others use
        self.tree = 0
        self.barred = 0  # slots that would spoil a link, the one to the parent aside
        self.told = 0  # slots that tree neighbours complain of
        self.overheard = 0  # slots that other neighbours complain of
        self.reserved = 0  # slots in which someone who hears this mote must hear another
        self.has_children = False

    def place(self, parent: int, depth: int) -> None:
        if parent != self.parent:
            self.extras = 0
        self.parent, self.depth = parent, depth

    def use(self, slot: int, from_step: int) -> None:
        self.slot, self.from_step = slot, from_step

    def use_extras(self, extras: int) -> None:
        self.extras = extras

    def survey(
        self,
        views: "list[tuple[Neighbor, Plan]]",
        length: int,
        now_ms: int,
        demands: "dict[int, Demand] | None" = None,
    ) -> None:
        heard = shared = tree = barred = reserved = told = overheard = 0
        self.has_children = False
        parent = self.parent
        for n, plan in views:
            slot, links = plan.slot, plan.tree
            bit = 1 << slot if slot < length else 0
            first = bit
            if demands and n.id in demands and not n.silent(now_ms):
                bit |= demands[n.id].extras
            if n.id == parent or (plan.depth == CHILD and not n.silent(now_ms)):
                tree |= first if n.id == parent else bit
                reserved |= links
                told |= links & plan.twice
                if n.id != parent:
                    self.has_children = True
                    barred |= plan.hears
            else:
                if n.interferes or n.outbound >= HEARS_US_PERCENT:
                    reserved |= links
                    overheard |= links & plan.twice
                if not n.interferes:
                    continue
            shared |= heard & bit
            heard |= bit
        self.heard, self.shared, self.tree = heard, shared, tree
        self.reserved = reserved | tree
        self.barred, self.told, self.overheard = barred | self.reserved, told, overheard
        # A further slot is given up at the first complaint, whoever is to blame.
        self.extras &= ~(tree | told | overheard)

    def bit(self) -> int:
        return 0 if self.slot == NO_SLOT else 1 << self.slot

    def write(self, kind: int) -> bytes:
        """A PLAN or DRAFT section. Bitmaps of two bytes are the quickest to read."""
        bit = self.bit()
        hears = self.heard | bit | self.extras
        bits = 16
        while hears >> bits:
            bits += 8
        size = 3 * bits // 8
        bitmaps = hears | (self.tree | (self.shared | self.heard & bit) << bits) << bits
        head = struct.pack(
            "<BBHHHB", kind, 7 + size, self.from_step, self.parent, self.slot, self.depth
        )
        return head + bitmaps.to_bytes(size, "little")

    def fits_under(self, parent: "Plan | None") -> bool:
        """Whether this mote and that parent would hear each other in the slots they have."""
        if not parent or parent.from_step != self.from_step:
            return False
        return not (self.shared >> parent.slot | parent.twice >> self.slot) & 1

    def needs_slot(self) -> bool:
        return self.slot == NO_SLOT or bool(self.told >> self.slot & 1)

    def repair(self, parent_hears: int, length: int) -> bool:
        """Move to a free slot. False if there is none, and the frame has to grow."""
        free = ((1 << length) - 1) & ~(self.barred | parent_hears)
        # Both motes of a clash may have been told. A coin keeps them from moving in step.
        if free and (self.slot == NO_SLOT or random.getrandbits(1)):
            self.slot = pick(free)
            self.extras &= ~self.bit()
        return bool(free)
