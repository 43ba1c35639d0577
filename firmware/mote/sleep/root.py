"""The root's side of sleep: begins each wake, and says whether all must stay awake."""

from mote.platform import ticks
from mote.schedule.orders import RUN
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.sleep.tunables import (
    CALM_MS,
    OUTGROWN_PERCENT,
)
from mote.sleep.wakes import AWAKE, DRAINING, RESTING, Wakes


class RootWakes(Wakes):
    def __init__(self, scheduler: Scheduler, pacer: Pacer, interval_ms: int, now_ms: int) -> None:
        super().__init__(scheduler, pacer, interval_ms, now_ms)
        self._round = self._step = self._size = self._packed_slots = 0

    def update(self, now_ms: int, is_drained: bool, has_messages: bool, is_needed: bool) -> None:
        self._pause(now_ms)
        scheduler = self._scheduler
        orders, size = scheduler.orders, scheduler.report.size
        is_new_wake = self._count_wakes(now_ms)
        # Motes that rest hear nothing, so a wish to keep them awake must wait for their wake.
        if self.state != AWAKE and (is_new_wake or scheduler.formation):
            self._enter(DRAINING, now_ms)
            is_changing = orders.step != self._step or orders.order != RUN
            if has_messages or is_changing or scheduler.report.stuck:
                self._enter(AWAKE, now_ms, CALM_MS)
        if self.state == AWAKE:
            if orders.round != self._round or size > self._size:
                # Motes that were cut off probe only now and then, and join one hop at a time.
                self._stay(now_ms, 2 * self._probe_period_ms() + CALM_MS)
                self._round, self._size = orders.round, size
            if orders.step != self._step or orders.edition != scheduler.edition:
                self._stay(now_ms, CALM_MS + 2 * (scheduler.report.turns + 2) * self._pacer.turn_ms)
                self._step = orders.step
            if has_messages or orders.order != RUN:
                self._stay(now_ms, CALM_MS)
            if not ticks.before(now_ms, self._until_ms):
                self._size = max(self._size, size)
                self._enter(DRAINING, now_ms)
        elif self.state == DRAINING and not self._waits_for_child(now_ms):
            self._enter(RESTING, now_ms)

    def _stay(self, now_ms: int, for_ms: int) -> None:
        if ticks.diff(self._until_ms, now_ms) < for_ms:
            self._until_ms = ticks.add(now_ms, for_ms)

    def may_pack(self) -> bool:
        """Packing keeps every mote awake for a minute or more, so a slot or two is not worth it."""
        orders = self._scheduler.orders
        if self.state != AWAKE:
            self._packed_slots = self._packed_slots or orders.slots
            return False
        if self._scheduler.formation or 100 * orders.slots > OUTGROWN_PERCENT * self._packed_slots:
            self._packed_slots = 0
        return not self._packed_slots
