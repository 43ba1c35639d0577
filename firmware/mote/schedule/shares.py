"""Further slots, taken and given back by what a mote carries.

A mote's strain is its load in percent of what its slots can carry. A strained mote takes free
slots. If there are none it publishes its strain as hunger, and its neighbours repeat that as
pressure, which so reaches everyone who can be in its way. Under pressure a mote gives up a slot
if that leaves it less strained than the hungry one. This ends, without the root, when the worst
strain is as low as the neighbourhood allows.

Burden is the load of the strained relays on a path to the root. Motes move to a less burdened
parent, which balances the branches.
"""

import random

from micropython import const

from mote.link.mac import Mac
from mote.platform import ticks
from mote.routing.neighbors import Neighbor
from mote.routing.tree import Tree
from mote.schedule.layout import count, pick
from mote.schedule.load import MAX_LOAD, NO_DEMAND, Demand, Meter
from mote.schedule.tunables import (
    MINOR_LOAD_MS,
    MINOR_PERCENT,
    MOVE_PERCENT,
    SLOT_BYTES,
    SOUND_PERCENT,
    SPARE_PERCENT,
    STRAINED_PERCENT,
)

_MOST_PERCENT = const(0xFFFF)


class Shares:
    def __init__(self, mac: Mac, tree: Tree, meter: Meter, demands: dict[int, Demand]) -> None:
        self._mac = mac
        self._tree = tree
        self._meter = meter
        self._demands = demands
        self.demand = NO_DEMAND
        self._need = 0  # the load, in percent of what one slot carries
        self._changed_ms: int | None = None

    def step(self, extras: int, free: "int | None", is_stuck: bool, now_ms: int) -> int:
        """The further slots to have next. `free` is None while it is not known which are."""
        load, starved = self._sum_children(now_ms)
        near, pressure = self._feel_neighbors(now_ms)
        need, held, hunger = self._need, 1 + count(extras), 0
        has_backlog = self._meter.has_backlog
        is_strained = need > held * (STRAINED_PERCENT // 2 if has_backlog else STRAINED_PERCENT)
        # In small steps, since neighbours that choose at the same time may choose the same.
        most = 1 + held // 3
        if need < (held - 1) * max(pressure, SPARE_PERCENT):
            for _ in range(min(most, held - 1 - need // max(pressure, SPARE_PERCENT))):
                extras ^= 1 << pick(extras)
        elif is_strained and free == 0:
            hunger = need // held
        elif is_strained and free and need >= held * pressure:
            wanted = need // max(pressure, STRAINED_PERCENT) + 1 - held
            for _ in range(max(1, min(most, wanted, count(free)))):
                extras |= 1 << pick(free & ~extras)
        starved = starved or (has_backlog and hunger > STRAINED_PERCENT)
        if is_stuck and (near or pressure or self._hears_extras()):
            hunger = _MOST_PERCENT  # a first slot goes before anyone's further ones
        self.demand = Demand(
            load, starved, hunger, max(hunger, near), self._burden(extras or hunger), extras
        )
        return extras

    def better_parents(self) -> list[Neighbor]:
        """Now and then, the neighbours whose path would be much less burdened, best first."""
        tree, parent = self._tree, self._tree.parent
        limit = self._demand_of(parent).burden * 3 // 4
        if not (parent and limit and self._need and random.randrange(100) < MOVE_PERCENT):
            return []
        scored = []
        for n in tree.neighbors.values():
            burden = self._demand_of(n).burden + self._need * n.route.depth
            if burden < limit and n.route.depth <= parent.route.depth and n.link() >= SOUND_PERCENT:
                scored.append((burden, n.id))
        return [tree.neighbors[mote] for _, mote in sorted(scored)]

    def _sum_children(self, now_ms: int) -> tuple[int, bool]:
        load, starved, parent = self._meter.load, False, self._tree.parent
        for child in self._tree.children:
            demand = self._demand_of(child)
            load += demand.load
            starved = starved or bool(demand.starved)
        outbound = min(parent.outbound if parent else 100, SOUND_PERCENT)
        percent_load = max(1, SLOT_BYTES * outbound * 6 // (self._mac.frame_us // 1000))
        # Each change is news that climbs to the root, so small ones are let pass or must wait.
        change = abs(load - self.demand.load)
        is_due = self._changed_ms is None or ticks.apart(now_ms, self._changed_ms) > MINOR_LOAD_MS
        if change > self.demand.load // 8 and (is_due or change > MINOR_PERCENT * percent_load):
            self._changed_ms = now_ms
        else:
            load = self.demand.load
        self._need = min(load // percent_load, _MOST_PERCENT - 1) if parent else 0
        return min(load, MAX_LOAD), starved

    def _feel_neighbors(self, now_ms: int) -> tuple[int, int]:
        """The greatest hunger within one hop, and within two."""
        near = far = 0
        for mote, demand in self._demands.items():
            if demand.pressure and not self._tree.neighbors[mote].has_left(now_ms, 4):
                near, far = max(near, demand.hunger), max(far, demand.pressure)
        return near, far

    def _hears_extras(self) -> bool:
        return any(demand.extras for demand in self._demands.values())

    def _burden(self, is_strained: int) -> int:
        above = self._demand_of(self._tree.parent).burden
        return min(above + (self._need if is_strained else 0), _MOST_PERCENT)

    def _demand_of(self, n: "Neighbor | None") -> Demand:
        return self._demands.get(n.id, NO_DEMAND) if n else NO_DEMAND
