"""How often a mote repeats its state: at once after a change, then ever more seldom.

Without slots, the gap between frames follows how long this board takes over one, and how many
neighbours it has. A mote whose ring overflows counts as more crowded, so that all around slow down.
"""

import random

from micropython import const

from mote.link.mac import NO_SLOT
from mote.platform import ticks
from mote.routing.neighbors import NO_DEPTH
from mote.routing.tunables import PACE_UNIT_MS
from mote.schedule.orders import COLOR, FREEZE, RUN
from mote.schedule.scheduler import Scheduler
from mote.schedule.tunables import (
    ALONE_AFTER_MS,
    ALONE_MS,
    BRISK_MS,
    GAP_PER_NEIGHBOR_MS,
    IDLE_LEAF_MS,
    IDLE_MS,
    LEAST_GAP_MS,
    MOST_BACKOFF,
    WEAK_RELATIVE_PERCENT,
    WELCOME_MS,
)

_NO_BACKOFF = const(16)  # back-off counts in sixteenths
_OWN_FRAMES = const(5)  # preparing a frame takes about as long as hearing so many
_SCATTER_MS = const(10)  # so that those who heard the same frame do not all reply at once


class Pacer:
    def __init__(self, scheduler: Scheduler, now_ms: int) -> None:
        self._scheduler = scheduler
        self._mac = scheduler.mac
        self._tree = scheduler.tree
        self._gap_ms = LEAST_GAP_MS  # the least time between two frames of state
        self.pace_ms = BRISK_MS  # and the most
        self.turn_ms = 0  # the usual time between two turns
        self.due_ms = ticks.add(now_ms, random.randrange(BRISK_MS))
        self._sent_ms = self._answered_ms = self._welcome_ms = now_ms
        self._repeats = self._overflows = 0
        self._backoff = _NO_BACKOFF
        self._neighbor_us = 1000 * GAP_PER_NEIGHBOR_MS
        self.relay_us = 0  # to hear a frame, and to prepare the one that passes it on

    def note_strain(self, overflows: int, hear_us: int) -> None:
        """The count of frames that the ring has dropped, and the time it takes to hear one."""
        lost, self._overflows = overflows - self._overflows, overflows
        if lost > 0:
            self._backoff += self._backoff * min(lost, 8) // 16
            self._backoff = min(self._backoff, MOST_BACKOFF * _NO_BACKOFF)
        elif self._backoff > _NO_BACKOFF:
            self._backoff -= 1 + self._backoff // 32
        self._neighbor_us = max(1000 * GAP_PER_NEIGHBOR_MS, hear_us * 6 // 5)
        self.relay_us = (1 + _OWN_FRAMES) * self._neighbor_us

    def tune(self, now_ms: int, unproven: int) -> None:
        tree = self._tree
        degree = len(tree.neighbors)
        if self._mac.slot == NO_SLOT and self._backoff > _NO_BACKOFF:
            degree = (degree + unproven + _OWN_FRAMES) * self._backoff // _NO_BACKOFF - _OWN_FRAMES
        tree.note_degree(degree)
        frame_ms = self._mac.frame_us // 1000
        if self._mac.slot != NO_SLOT:
            gap_ms, pace_ms = frame_ms, self._slotted_pace_ms(frame_ms)
        else:
            degree = self._most_crowded(max(degree, len(tree.neighbors) + unproven))
            gap_ms = max((_OWN_FRAMES + degree) * self._neighbor_us // 1000, 2 * frame_ms)
            pace_ms = max(BRISK_MS, 2 * gap_ms if frame_ms else 3 * gap_ms)
            if self._scheduler.orders.order >= RUN and not frame_ms:
                pace_ms = max(pace_ms, IDLE_MS)
        if tree.depth == NO_DEPTH:
            pace_ms = min(pace_ms, max(BRISK_MS, 3 * gap_ms))
            if ticks.apart(now_ms, self._scheduler.network_heard_ms) > ALONE_AFTER_MS:
                pace_ms = max(pace_ms, ALONE_MS)
        for relative in tree.children + [tree.parent]:
            if relative and relative.outbound < WEAK_RELATIVE_PERCENT:
                pace_ms = max(gap_ms, pace_ms // 4)
                break
        self._gap_ms = gap_ms
        self.turn_ms = frame_ms or gap_ms
        self.pace_ms = min(255, (pace_ms + PACE_UNIT_MS - 1) // PACE_UNIT_MS) * PACE_UNIT_MS

    def _slotted_pace_ms(self, frame_ms: int) -> int:
        tree = self._tree
        if self._scheduler.packing:
            return min(max(IDLE_MS, frame_ms), 6 * frame_ms)
        # A leaf may idle longer if its parent has others to listen to.
        if tree.parent and tree.parent.route.degree and not tree.children:
            return max(IDLE_LEAF_MS, frame_ms)
        return max(IDLE_MS, frame_ms)

    def _most_crowded(self, degree: int) -> int:
        """A neighbour may be the limit, since it hears senders that cannot hear each other."""
        for n in self._tree.neighbors.values():
            if n.route.degree + 2 > degree:
                degree = n.route.degree + 2
        return degree

    def soonest_ms(self, now_ms: int) -> int:
        """When news may go out."""
        if self._mac.slot != NO_SLOT:
            return now_ms
        rest_ms = self._gap_ms // 2 - ticks.diff(now_ms, self._sent_ms)
        return ticks.add(now_ms, max(0, rest_ms) + random.randrange(self._gap_ms))

    def contend_ms(self, now_ms: int) -> int:
        """When records or answers may go out under plain contention.

        A mote that answered every frame at once would have no time left to pass records on.
        """
        rest_ms = self._gap_ms // 2 - ticks.diff(now_ms, self._answered_ms)
        if not 0 < rest_ms < IDLE_MS:  # after days without an answer, the ticks have wrapped
            rest_ms = 0
        return ticks.add(now_ms, rest_ms + random.randrange(_SCATTER_MS))

    def answered(self, now_ms: int) -> None:
        self._answered_ms = now_ms

    def retry_ms(self, now_ms: int) -> int:
        """When readings that were just sent may be sent again."""
        if self._mac.slot != NO_SLOT:
            return now_ms
        wait_ms = self._gap_ms * min(self._tree.unanswered + 1, 4) // 2
        return ticks.add(now_ms, random.randint(wait_ms // 2, wait_ms * 3 // 2))

    def hurry(self, now_ms: int) -> None:
        self._repeats = 0
        self.due_ms = now_ms

    def welcome(self, now_ms: int) -> None:
        """Speak at every turn for a while, so that a newcomer can measure the link."""
        self._welcome_ms = ticks.add(now_ms, max(WELCOME_MS, 6 * self._gap_ms))

    def is_welcoming(self, now_ms: int) -> bool:
        if ticks.before(now_ms, self._welcome_ms):
            return True
        self._welcome_ms = now_ms  # or it would wrap round into the future
        return False

    def sent(self, now_ms: int) -> None:
        self._sent_ms = now_ms
        # A step of forming waits for the last of many to hear it, so its news is repeated briskly.
        brisk = 3 if FREEZE <= self._scheduler.orders.order <= COLOR else 0
        interval_ms = min(self.pace_ms, self._gap_ms << max(0, self._repeats - brisk))
        self._repeats = min(self._repeats + 1, 12)
        # A slot comes up to a frame after the due time, so that is set early.
        wait_ms = interval_ms - (self._gap_ms if self._mac.slot != NO_SLOT else 0)
        self.due_ms = ticks.add(now_ms, wait_ms * random.randint(75, 105) // 100)
