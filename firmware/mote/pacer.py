"""How often a mote repeats its state: at once after a change, then ever more seldom."""

import random

from micropython import const

from mote import ticks
from mote.control import Control
from mote.neighbors import PACE_UNIT_MS
from mote.wire import NO_DEPTH, NO_SLOT, RUN

_IDLE_MS = const(2000)
_LONELY_AFTER_MS = const(30_000)
_LONELY_MS = const(6000)
_EAGER_MS = const(1500)


class Pacer:
    def __init__(self, now_ms: int) -> None:
        self.gap_ms = 20  # the least time between two frames of state
        self.pace_ms = 200  # and the most
        self.due_ms = ticks.add(now_ms, random.randrange(200))
        self._sent_ms = self._eager_ms = now_ms
        self._interval_ms = 0

    def tune(self, control: Control, crowd: int, now_ms: int) -> None:
        """`crowd` is the most neighbours that this mote or any neighbour has."""
        frame_ms = control.frame.duration_us // 1000
        tree = control.tree
        # A frame keeps the air and each receiver busy for 2 to 3 ms.
        gap_ms = 20 + 4 * crowd
        pace_ms = max(200, 3 * gap_ms)
        if frame_ms and control.layout.slot != NO_SLOT:
            gap_ms, pace_ms = frame_ms, max(_IDLE_MS, frame_ms)
        elif frame_ms:
            gap_ms = max(gap_ms, 2 * frame_ms)
            pace_ms = 2 * gap_ms
        elif control.orders.order >= RUN and not control.formation:
            pace_ms = _IDLE_MS
        if tree.depth == NO_DEPTH:
            if ticks.diff(now_ms, control.company_ms) > _LONELY_AFTER_MS:
                control.company_ms = ticks.add(now_ms, -_LONELY_AFTER_MS)
                pace_ms = max(pace_ms, _LONELY_MS)
        elif min([n.out for n in tree.children + [tree.parent] if n] + [100]) < 40:
            pace_ms = max(gap_ms, pace_ms // 4)
        self.gap_ms = gap_ms
        self.pace_ms = min(255 * PACE_UNIT_MS, (pace_ms + 49) // PACE_UNIT_MS * PACE_UNIT_MS)

    def soonest_ms(self, now_ms: int, slotted: bool) -> int:
        """When news may go out."""
        if slotted:
            return now_ms
        rest_ms = self.gap_ms // 2 - ticks.diff(now_ms, self._sent_ms)
        return ticks.add(now_ms, max(0, rest_ms) + random.randrange(self.gap_ms))

    def hurry(self, now_ms: int) -> None:
        self._interval_ms = 0
        self.due_ms = now_ms

    def welcome(self, now_ms: int) -> None:
        """Speak at every turn for a while, so that a newcomer can measure the link."""
        self._eager_ms = ticks.add(now_ms, _EAGER_MS)

    def is_eager(self, now_ms: int) -> bool:
        if ticks.diff(self._eager_ms, now_ms) > 0:
            return True
        self._eager_ms = now_ms
        return False

    def sent(self, now_ms: int, slotted: bool) -> None:
        self._sent_ms = now_ms
        self._interval_ms = min(self.pace_ms, 2 * self._interval_ms or self.gap_ms)
        # A slot comes half a frame after the due time on average, so the time is set early.
        wait_ms = self._interval_ms - (self.gap_ms if slotted else 0)
        self.due_ms = ticks.add(now_ms, wait_ms * random.randint(70, 110) // 100)
