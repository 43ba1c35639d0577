"""What the root last told the network, and the frame layout that is in force.

A round is one run of d-band. Within it the root issues numbered steps, each an order that floods
outward and is reported done back up the tree. With a step may come a new edition of the frame: a
length, the time it starts, and the basis, which is the step whose slots it uses.
"""

from mote import ticks
from mote.neighbors import Neighbor
from mote.wire import DISCOVER, NO_DEPTH


class Orders:
    def __init__(self, root: int, number: int) -> None:
        self.root = root
        self.round = self.step = self.edition = self.basis = number
        self.order = DISCOVER
        self.argument = self.length = self.origin_us = 0

    def copy(self, told: tuple[int, ...]) -> None:
        _, _, self.step, self.order, self.argument, edition, basis, length, origin_us = told
        if edition != self.edition:
            self.edition, self.basis = edition, basis
            self.length, self.origin_us = length, origin_us

    def includes(self, neighbor: Neighbor) -> bool:
        """Whether a neighbour is in this round's tree."""
        return neighbor.status.round == self.round and neighbor.status.depth != NO_DEPTH


class Frame:
    """The slots, followed by one for contention. With no slots, all time is for contention."""

    def __init__(self, orders: Orders, slot_us: int) -> None:
        self.edition = orders.edition
        self.length = orders.length
        self.origin_us = orders.origin_us
        self.slot_us = slot_us
        self.duration_us = (orders.length + 1) * slot_us if orders.length else 0

    def keep(self, network_us: int) -> int:
        """The origin, moved on by whole frames, well before it is too old to compare."""
        age_us = ticks.diff(network_us, self.origin_us)
        if age_us > 200_000_000:
            self.origin_us = ticks.add(network_us, -(self.length and age_us % self.duration_us))
        return self.origin_us
