"""Further slots, taken and given back by what a mote carries. Loaded only while there is a load.

A mote's strain is its load in percent of what its slots can carry. A strained mote takes free
slots. If there are none it publishes its strain as hunger, and its neighbours repeat that as
pressure, which so reaches everyone who can be in its way. Under pressure a mote gives up a slot
if that leaves it less strained than the hungry one. This ends, without the root, when the worst
strain is as low as the neighbourhood allows.

Burden is the load of the strained relays on a path to the root. Motes move to a less burdened
parent, which balances the branches.
"""

import random

from mote.link.mac import Mac
from mote.routing.tree import Tree
from mote.schedule.layout import Layout, count, pick
from mote.schedule.load import MOST_PERCENT, Demand, Meter
from mote.schedule.plans import Plans
from mote.schedule.tunables import (
    HUNGER_TURNS,
    MOVE_PERCENT,
    RELIABLE_PERCENT,
    SOUND_PERCENT,
    SPARE_PERCENT,
    STRAINED_PERCENT,
)


class Shares:
    def __init__(self, mac: Mac, tree: Tree, meter: Meter, plans: Plans, layout: Layout) -> None:
        self._mac = mac
        self._tree = tree
        self._meter = meter
        self._plans = plans
        self._layout = layout
        self.has_work = False
        self._short_turns = 0

    def step(self, parent_hears: int, is_stuck: bool, now_ms: int) -> Demand:
        """Take one turn. `parent_hears` is 0 while it is not known which slots are free."""
        layout, meter = self._layout, self._meter
        near, pressure = self._feel_neighbors(now_ms)
        extras, free = self._give_back(layout.extras, pressure), 0
        strain = self._strain(extras)
        is_wanting = bool(parent_hears) and strain > meter.threshold()
        if is_wanting:
            taken = layout.reserved | parent_hears | self._too_near(extras)
            free = ((1 << self._mac.slots) - 1) & ~taken
            if extras == layout.extras:
                extras = self._take(extras, free, pressure)
        # A slot that was just given back, or lost in a clash, takes a few turns to show as free.
        is_short = is_wanting and not free and strain > STRAINED_PERCENT
        self._short_turns = min(self._short_turns + 1, HUNGER_TURNS) if is_short else 0
        hunger = strain if self._short_turns == HUNGER_TURNS else 0
        is_blocked = is_wanting and not (free or is_short)
        is_pending = strain > max(meter.threshold(), pressure) and not (hunger or is_blocked)
        self.has_work = is_pending or extras != layout.extras
        layout.use_extras(extras)

        starved = meter.is_starved_below or bool(hunger and meter.has_backlog)
        if is_stuck:
            hunger = MOST_PERCENT  # a first slot goes before anyone's further ones
        burden = self._plans.demand(self._tree.parent).burden + (meter.need if extras else 0)
        return Demand(
            meter.load, starved, hunger, max(hunger, near), min(burden, MOST_PERCENT), extras
        )

    def balance(self, now_ms: int) -> None:
        """Only to a parent that needs no other slots, so the short frame stays good for later."""
        tree, plans, need = self._tree, self._plans, self._meter.need
        best, least = None, plans.demand(tree.parent).burden * 3 // 4
        if not (least and need) or random.randrange(100) >= MOVE_PERCENT:
            return
        for n in tree.neighbors.values():
            burden = plans.demand(n).burden + need * n.route.depth
            if (
                burden < least
                and n.route.depth < tree.depth
                and min(n.quality(), n.outbound) >= SOUND_PERCENT
                and tree.may_take(n, now_ms)
                and self._layout.fits_under(plans.live.get(n.id))
            ):
                best, least = n, burden
        if best:
            tree.take(best, now_ms)

    def _strain(self, extras: int) -> int:
        return self._meter.need // (1 + self._mac.frames_per_extra * count(extras))

    def _give_back(self, extras: int, pressure: int) -> int:
        """One slot a turn, since it takes a few turns to learn whether that was enough."""
        fewer = extras and extras ^ 1 << pick(extras)
        return fewer if self._strain(fewer) < max(pressure * 7 // 8, SPARE_PERCENT) else extras

    def _take(self, extras: int, free: int, pressure: int) -> int:
        """About a quarter of what is free, since others may be choosing from it at this time."""
        for _ in range(min((count(free) + random.randrange(4)) // 4, 2 + count(extras) // 2)):
            free &= ~self._too_near(extras)
            if free and self._strain(extras) >= max(pressure, self._meter.threshold()):
                extras |= 1 << pick(free)
        return extras

    def _too_near(self, extras: int) -> int:
        """This mote's slots, and those next to them, which would leave no time to prepare."""
        used = extras | self._layout.bit()
        return used | used << 1 | used >> 1

    def _feel_neighbors(self, now_ms: int) -> tuple[int, int]:
        """The greatest hunger within one hop and within two, from those whose word is fresh."""
        near = far = 0
        for mote, demand in self._plans.demands.items():
            n, plan = self._tree.neighbors[mote], self._plans.live.get(mote)
            if (
                demand.pressure
                and plan
                and not (self._layout.shared >> plan.slot & 1 or n.has_left(now_ms, 4))
                and n.quality() >= RELIABLE_PERCENT
            ):
                near, far = max(near, demand.hunger), max(far, demand.pressure)
        return near, far
