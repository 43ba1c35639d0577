"""Every other mote's side of sleep: follows its parent's wakes, or searches on a budget."""

import random

from mote.platform import ticks
from mote.routing.neighbors import NO_DEPTH, Neighbor
from mote.schedule.orders import Orders
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.sleep.clock import SleepClock
from mote.sleep.tunables import (
    JOIN_MS,
    LEAST_LISTEN_MS,
    LEAST_PATIENCE,
    LINGER_PROBES,
    MISSES,
    MOST_SPARE_MS,
    MOST_SWEEPS,
    PROBE_MS,
    RADIO_START_MS,
    SPARE_PER_MILLE,
    SPARE_SEARCHES,
)
from mote.sleep.wakes import (
    AWAKE,
    DRAINING,
    LISTENING,
    NAPPING,
    PROBING,
    RESTING,
    SEARCHING,
    STAY,
    Wakes,
)


class MemberWakes(Wakes):
    def __init__(self, scheduler: Scheduler, pacer: Pacer, interval_ms: int, now_ms: int) -> None:
        super().__init__(scheduler, pacer, interval_ms, now_ms)
        self.sleep_clock = SleepClock()
        self._knows_wakes = False
        self._slip_ms = self._misses = self._sweeps = 0
        self._deaf_ms = now_ms  # when it last heard nothing, or only its parent
        self._is_let_go = self._was_answered = False
        self._spare_us = self._most_spare_us()
        self._may_have_orphans = True
        self._linger_ms = 0  # for them, with the radio on
        self._enter(SEARCHING, now_ms, self.period_ms + JOIN_MS)

    def may_sleep(self) -> bool:
        return self.state == NAPPING or (self.state == RESTING and not self._linger_ms)

    def heeds(self, sender: int, tag: int, root_seq: int) -> bool:
        parent = self._tree.parent
        if self.state == LISTENING:
            return bool(parent and sender == parent.id and tag == parent.tag)
        if self.state == PROBING and root_seq and 3 * self._spare_us > 1000 * JOIN_MS:
            self._enter(SEARCHING, self._updated_ms, JOIN_MS)
        return True

    def is_measurable(self, n: Neighbor, now_ms: int) -> bool:
        # A wake is too short to show a weak link for what it is, unless a newcomer draws it out.
        if self.state == DRAINING and not self._pacer.is_welcoming(now_ms):
            return False
        is_new = ticks.diff(now_ms, n.heard_ms) < ticks.apart(now_ms, self._deaf_ms)
        return is_new and self.state != LISTENING

    def _follow(self, flags: int, number: int, wake_ms: int, period_ms: int, now_ms: int) -> None:
        if self.state == LISTENING and number == self._number and self._is_before_wake(wake_ms):
            return  # a parent that never sleeps, and has yet to begin
        half_ms = period_ms // 2
        self._slip_ms += (ticks.diff(wake_ms, self.wake_ms) + half_ms) % period_ms - half_ms
        if period_ms != self.period_ms or not self._knows_wakes:
            self.sleep_clock.start_over()
        is_new_wake = number != self._number or self.state == LISTENING
        self.wake_ms, self.period_ms, self._number = wake_ms, period_ms, number
        self._knows_wakes = True
        self._is_let_go = not flags & STAY
        if self.state > LISTENING:
            return
        if flags & STAY:
            if self.state != AWAKE:
                self._enter(AWAKE, now_ms)
        elif is_new_wake and self.state != AWAKE:
            self._enter(DRAINING, now_ms)
            self._was_answered = False

    def _is_before_wake(self, wake_ms: int) -> bool:
        return abs(ticks.diff(wake_ms, self.wake_ms)) < self.period_ms // 2

    def _repeats(self) -> int:
        """Nobody answers a farewell, so it is said often enough to be heard 49 times in 50."""
        parent = self._tree.parent
        return min(LEAST_PATIENCE, 1 + 150 // max(1, parent.outbound)) if parent else 0

    def wants_turn(self, now_ms: int) -> bool:
        is_new = (
            self.state == AWAKE and ticks.diff(now_ms, self._since_ms) < 3 * self._pacer.turn_ms
        )
        return is_new or super().wants_turn(now_ms)

    def note_answer(self) -> None:
        self._was_answered = True

    def due_ms(self) -> int:
        """When to start the radio again."""
        if self.state != RESTING:
            return self._until_ms
        # Time takes most of a frame to pass each hop, so deep motes can sleep that much longer.
        late_ms = (self._tree.depth - 1) * self._pacer.turn_ms * 3 // 4
        guard_ms = self.sleep_clock.guard_ms(ticks.diff(self.wake_ms, self._updated_ms))
        return ticks.add(
            self.wake_ms, min(late_ms, self.period_ms // 2) - guard_ms - RADIO_START_MS
        )

    def update(self, now_ms: int, is_drained: bool, has_messages: bool, is_needed: bool) -> None:
        self._budget(self._pause(now_ms), is_needed)
        if self.state in (LISTENING, NAPPING):
            self._deaf_ms = now_ms
        state, tree, is_due = self.state, self._tree, not ticks.before(now_ms, self.due_ms())
        if tree.children:
            self._may_have_orphans = True
        if state == RESTING and tree.parent:
            if is_due:
                self._listen(tree.parent, now_ms)
        elif state >= SEARCHING:
            self._search(now_ms, is_due)
        elif tree.depth == NO_DEPTH:
            if state != AWAKE:
                self._leave_network()
            self._enter(SEARCHING, now_ms, self.period_ms + JOIN_MS)
        elif self._scheduler.formation:
            self._knows_wakes = self._is_let_go = False
            self.state = AWAKE
        elif state == LISTENING:
            if is_due:
                self._miss(now_ms)
        elif state == AWAKE:
            self._misses = 0
            self._count_wakes(ticks.add(now_ms, -self.period_ms // 2))
            if self._is_let_go and not has_messages:
                self._enter(DRAINING, now_ms)
                self._was_answered = False
        else:
            self._drain(now_ms, is_drained, is_needed and self._spare_us > 0)

    def _budget(self, elapsed_ms: int, is_needed: bool) -> None:
        """Trouble that lasts, here or next door, must not flatten the battery."""
        is_spending = self.state == SEARCHING or (self.state == DRAINING and is_needed)
        spare_us = self._spare_us + elapsed_ms * (SPARE_PER_MILLE - 1000 * is_spending)
        self._spare_us = max(0, min(spare_us, self._most_spare_us()))
        self._linger_ms = max(0, self._linger_ms - elapsed_ms)

    def _most_spare_us(self) -> int:
        return 1000 * min(SPARE_SEARCHES * (self.period_ms + JOIN_MS), MOST_SPARE_MS)

    def _listen(self, parent: Neighbor, now_ms: int) -> None:
        guard_ms = self.sleep_clock.guard_ms()
        wait_ms = self._patience_ms(parent) + 2 * self._tree.depth * self._pacer.turn_ms
        self._scheduler.mac.clock.doubt(1000 * min(guard_ms, 100_000))
        self._enter(
            LISTENING, now_ms, RADIO_START_MS + 2 * guard_ms + max(LEAST_LISTEN_MS, wait_ms)
        )

    def _drain(self, now_ms: int, is_drained: bool, is_needed: bool) -> None:
        parent = self._tree.parent
        if is_needed or self._waits_for_child(now_ms):
            self._is_done = False
        elif parent and not is_drained and self._is_silent(parent, now_ms):
            if self._was_answered:
                self._rest(now_ms)
            else:
                self._miss(now_ms)
        elif not is_drained:
            self._is_done = False
        elif not self._is_done:
            self._is_done, self._farewells = True, self._repeats()
        elif not self._farewells:
            self._misses = 0
            self._rest(now_ms)

    def _rest(self, now_ms: int) -> None:
        if self.state != LISTENING:
            self.sleep_clock.learn(self._slip_ms)
            self._slip_ms = 0
        self._count_wakes(now_ms)
        self._enter(RESTING, now_ms)
        self._is_done = True

    def _miss(self, now_ms: int) -> None:
        self._misses += 1
        if self._misses < MISSES:
            self._rest(now_ms)
        else:
            self._leave_network()
            self._enter(SEARCHING, now_ms, self.period_ms + JOIN_MS)

    def _leave_network(self) -> None:
        """Those in the table may be asleep, so none is to be tried until it says it hears us."""
        for n in self._tree.neighbors.values():
            n.assume_deaf()
        self._scheduler.begin_round(Orders(0, 0), 0)
        self._knows_wakes = self._is_let_go = False
        self._misses = 0

    def _search(self, now_ms: int, is_due: bool) -> None:
        if self._tree.confirmed:
            if self._may_have_orphans:  # they only probe by now, and would seldom hit a wake
                self._linger_ms = LINGER_PROBES * self._probe_period_ms()
            self._may_have_orphans = False
            self._enter(AWAKE, now_ms)
        elif self.state == NAPPING:
            if is_due:
                self._enter(PROBING, now_ms, RADIO_START_MS + PROBE_MS)
                self._pacer.hurry(now_ms)
        elif is_due or (self.state == SEARCHING and self._spare_us <= 0):
            if self._scheduler.orders.round:
                self._leave_network()
            self._enter(NAPPING, now_ms, self._nap_ms(now_ms))

    def _nap_ms(self, now_ms: int) -> int:
        """Some probes try the time of the wakes last known, and the rest sweep for others."""
        usual_ms = self._probe_period_ms()
        nap_ms = random.randint(usual_ms * 7 // 8, usual_ms * 9 // 8)
        self._count_wakes(now_ms)
        later_ms = (ticks.diff(self.wake_ms, now_ms) - nap_ms) % self.period_ms
        if later_ms >= usual_ms:
            return nap_ms
        is_aimed = self._sweeps == MOST_SWEEPS or random.getrandbits(1)
        self._sweeps = 0 if is_aimed else self._sweeps + 1
        return nap_ms + later_ms * is_aimed
