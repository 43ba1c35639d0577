"""Local search over tree and slots together, for a frame of fixed length.

The tree is always legal; the slots may conflict. A step picks a broken tree link and makes the
move that lowers the weighted count of conflicts most: a new slot for the sender or an interferer,
or a new parent for the child. When no move helps, that link's weight grows until one does (the
breakout method).

Per-slot counters are packed into one integer per mote, so that adding the rows of all a mote's
neighbours prices every slot at once.
"""

import struct
from collections.abc import Callable
from random import Random

from dband.schedule.network import ROOT, Network, Plan
from dband.schedule.trees import children_of, depths_of

_FIELD_BITS = 32
_FIELD = (1 << _FIELD_BITS) - 1
_SIDEWAYS_CHANCE = 0.3
_BUMPS_PER_HALVING = 5000

# What it gains, the new slot or parent, the mote, and the method that makes it.
_Move = tuple[float, int, int, Callable[[int, int], None]]


class LocalSearch:
    """Squeezes `start` into `frame_slots` slots, with no mote deeper than its `max_depths`."""

    def __init__(
        self, network: Network, max_depths: list[int], start: Plan, frame_slots: int, rng: Random
    ) -> None:
        self._network, self._max_depths, self._rng = network, max_depths, rng
        self._row = struct.Struct(f"<{frame_slots}I")
        self._parents = list(start.parents)
        self._children = children_of(start.parents)
        self._depths = depths_of(start.parents)
        self._slots = [
            slot if slot < frame_slots else rng.randrange(frame_slots) for slot in start.slots
        ]
        self._one = [1 << (_FIELD_BITS * slot) for slot in range(frame_slots)]
        # By receiver and slot: how many motes it hears, and the weight of those it wants to hear.
        self._heard = [sum(self._one[self._slots[m]] for m in motes) for motes in network.hears]
        self._wanted = [0] * len(self._slots)
        self._weights = [dict.fromkeys(others, 1) for others in network.links]
        # Every mote whose link to its parent is broken is here; some here may be whole again.
        self._suspects = list(network.motes[1:])
        self._suspected = set(self._suspects)
        self._bumps = 0
        for mote in network.motes[1:]:
            self._count_link(mote, 1)

    def run(self, steps: int) -> Plan | None:
        """A plan without conflicts, or None if there is none yet after so many steps."""
        for _ in range(steps):
            broken = self._pick_broken_link()
            if broken is None:
                return Plan(list(self._parents), list(self._slots))
            self._repair(*broken)
        return None

    def _pick_broken_link(self) -> tuple[int, int] | None:
        suspects = self._suspects
        while suspects:
            index = self._rng.randrange(len(suspects))
            child = suspects[index]
            parent = self._parents[child]
            broken = [link for link in ((child, parent), (parent, child)) if self._clashes(*link)]
            if broken:
                return self._rng.choice(broken)
            suspects[index] = suspects[-1]
            suspects.pop()
            self._suspected.remove(child)
        return None

    def _repair(self, sender: int, receiver: int) -> None:
        slots, rng = self._slots, self._rng
        child = sender if self._parents[sender] == receiver else receiver
        slot = slots[sender]
        moves: list[_Move] = [(*self._best_parent(child), child, self._move_parent)]
        for mote in self._network.hears[receiver]:
            if slots[mote] == slot:
                moves.append((*self._best_slot(mote), mote, self._move_slot))
        gain, target, mote, move = max(moves, key=lambda move: move[0] + rng.random())
        if gain > 0 or (gain == 0 and rng.random() < _SIDEWAYS_CHANCE):
            move(mote, target)
        else:
            self._weights[sender][receiver] += 1
            self._wanted[receiver] += self._one[slot]
            self._bumps += 1
            if self._bumps % _BUMPS_PER_HALVING == 0:
                self._halve_weights()

    def _halve_weights(self) -> None:
        """Lets old trouble fade, and keeps the packed counters far from overflowing."""
        self._weights = [{m: (w + 1) // 2 for m, w in row.items()} for row in self._weights]
        self._wanted = [0] * len(self._slots)
        for mote in self._network.motes[1:]:
            self._count_link(mote, 1)

    def _best_slot(self, mote: int) -> tuple[float, int]:
        """The best other slot, and how much it lowers the cost."""
        packed = sum(map(self._wanted.__getitem__, self._network.audience[mote]))
        weights, own_weight = self._weights[mote], 0
        for other in self._tree_neighbors(mote):
            packed += weights[other] * self._heard[other]
            own_weight += weights[other]
        costs = list(self._row.unpack(packed.to_bytes(self._row.size, "little")))
        # Both sums count the mote against itself in the slot that it has now.
        present = costs[self._slots[mote]] - 2 * own_weight
        costs[self._slots[mote]] = _FIELD
        lowest = min(costs)
        return present - lowest, self._rng.choice([s for s, c in enumerate(costs) if c == lowest])

    def _best_parent(self, mote: int) -> tuple[float, int]:
        subtree = set(self._subtree(mote))
        slack = min([self._max_depths[below] - self._depths[below] for below in subtree])
        deepest, old = self._depths[mote] + slack, self._parents[mote]
        options = [
            (self._link_cost(mote, parent), self._rng.random(), parent)
            for parent in self._network.links[mote]
            if self._depths[parent] < deepest and parent != old and parent not in subtree
        ]
        if not options:
            return float("-inf"), old
        cost, _, parent = min(options)
        return self._link_cost(mote, old) - cost, parent

    def _subtree(self, mote: int) -> list[int]:
        subtree = [mote]
        for below in subtree:
            subtree += self._children[below]
        return subtree

    def _tree_neighbors(self, mote: int) -> list[int]:
        children = self._children[mote]
        return children if mote == ROOT else [self._parents[mote], *children]

    def _clashes(self, sender: int, receiver: int) -> int:
        return (self._heard[receiver] >> (_FIELD_BITS * self._slots[sender]) & _FIELD) - 1

    def _link_cost(self, a: int, b: int) -> int:
        return self._weights[a][b] * self._clashes(a, b) + self._weights[b][a] * self._clashes(b, a)

    def _count_link(self, child: int, sign: int) -> None:
        parent = self._parents[child]
        self._wanted[parent] += sign * self._weights[child][parent] * self._one[self._slots[child]]
        self._wanted[child] += sign * self._weights[parent][child] * self._one[self._slots[parent]]

    def _move_parent(self, mote: int, parent: int) -> None:
        self._count_link(mote, -1)
        self._children[self._parents[mote]].remove(mote)
        self._parents[mote] = parent
        self._children[parent].append(mote)
        self._count_link(mote, 1)
        if change := self._depths[parent] + 1 - self._depths[mote]:
            for below in self._subtree(mote):
                self._depths[below] += change
        self._suspect(mote)

    def _move_slot(self, mote: int, slot: int) -> None:
        change = self._one[slot] - self._one[self._slots[mote]]
        self._slots[mote] = slot
        for other in self._tree_neighbors(mote):
            self._wanted[other] += self._weights[mote][other] * change
        field = _FIELD * self._one[slot]
        for receiver in self._network.audience[mote]:
            self._heard[receiver] += change
            if self._wanted[receiver] & field:
                for sender in self._tree_neighbors(receiver):
                    if self._slots[sender] == slot:
                        self._suspect(sender if self._parents[sender] == receiver else receiver)

    def _suspect(self, child: int) -> None:
        if child not in self._suspected:
            self._suspected.add(child)
            self._suspects.append(child)
