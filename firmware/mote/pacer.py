"""How often a mote repeats its state: at once after a change, then ever more seldom."""

import random

from micropython import const

from mote import ticks
from mote.control import Control
from mote.neighbors import PACE_UNIT_MS
from mote.wire import COLOR, FREEZE, NO_DEPTH, NO_SLOT, RUN

_IDLE_MS = const(2000)
_IDLE_LEAF_MS = const(4000)
_LONELY_AFTER_MS = const(30_000)
_LONELY_MS = const(6000)
_EAGER_MS = const(1500)


class Pacer:
    def __init__(self, control: Control, now_ms: int) -> None:
        self._control = control
        self._gap_ms = 20  # the least time between two frames of state
        self.pace_ms = 200  # and the most
        self.due_ms = ticks.add(now_ms, random.randrange(200))
        self._sent_ms = self._eager_ms = now_ms
        self._repeats = 0

    def tune(self, now_ms: int) -> None:
        control = self._control
        tree = control.tree
        frame_ms = control.frame.duration_us // 1000
        if control.slot != NO_SLOT:
            gap_ms = frame_ms
            pace_ms = max(_IDLE_MS, frame_ms)
            if control.packing:
                pace_ms = min(pace_ms, 6 * frame_ms)
            elif tree.parent and tree.parent.status.crowd and not tree.children:
                # Nobody takes the time from a leaf, and its parent has others to listen to.
                pace_ms = max(_IDLE_LEAF_MS, frame_ms)
        else:
            # A frame keeps the air and each receiver busy for 2 to 3 ms. The most crowded
            # neighbour sets the limit, since it hears senders that cannot hear each other.
            crowd = len(control.neighbors) + control.strangers
            for n in control.neighbors.values():
                if n.status.crowd + 2 > crowd:
                    crowd = n.status.crowd + 2
            gap_ms = max(20 + 4 * crowd, 2 * frame_ms)
            pace_ms = max(200, 2 * gap_ms if frame_ms else 3 * gap_ms)
            if control.orders.order >= RUN and not frame_ms:
                pace_ms = max(pace_ms, _IDLE_MS)
        if tree.depth == NO_DEPTH:
            pace_ms = min(pace_ms, max(200, 3 * gap_ms))
            if ticks.apart(now_ms, control.company_ms) > _LONELY_AFTER_MS:
                pace_ms = max(pace_ms, _LONELY_MS)
        for relative in tree.children + [tree.parent]:
            if relative and relative.out < 40:
                pace_ms = max(gap_ms, pace_ms // 4)
                break
        self._gap_ms = gap_ms
        control.turn_ms = frame_ms or gap_ms
        self.pace_ms = min(255, (pace_ms + PACE_UNIT_MS - 1) // PACE_UNIT_MS) * PACE_UNIT_MS

    def soonest_ms(self, now_ms: int) -> int:
        """When news may go out."""
        if self._control.slot != NO_SLOT:
            return now_ms
        rest_ms = self._gap_ms // 2 - ticks.diff(now_ms, self._sent_ms)
        return ticks.add(now_ms, max(0, rest_ms) + random.randrange(self._gap_ms))

    def retry_ms(self, now_ms: int) -> int:
        """When readings that were just sent may be sent again."""
        if self._control.slot != NO_SLOT:
            return now_ms
        wait_ms = self._gap_ms * min(self._control.tree.unanswered + 1, 4) // 2
        return ticks.add(now_ms, random.randint(wait_ms // 2, wait_ms * 3 // 2))

    def hurry(self, now_ms: int) -> None:
        self._repeats = 0
        self.due_ms = now_ms

    def welcome(self, now_ms: int) -> None:
        """Speak at every turn for a while, so that a newcomer can measure the link."""
        self._eager_ms = ticks.add(now_ms, max(_EAGER_MS, 6 * self._gap_ms))

    def is_eager(self, now_ms: int) -> bool:
        if ticks.before(now_ms, self._eager_ms):
            return True
        self._eager_ms = now_ms
        return False

    def sent(self, now_ms: int) -> None:
        self._sent_ms = now_ms
        # A step of forming waits for the last of many to hear it, so its news is repeated briskly.
        brisk = 3 if FREEZE <= self._control.orders.order <= COLOR else 0
        interval_ms = min(self.pace_ms, self._gap_ms << max(0, self._repeats - brisk))
        self._repeats = min(self._repeats + 1, 12)
        # A slot comes up to a frame after the due time, so that is set early.
        wait_ms = interval_ms - (self._gap_ms if self._control.slot != NO_SLOT else 0)
        self.due_ms = ticks.add(now_ms, wait_ms * random.randint(75, 105) // 100)
