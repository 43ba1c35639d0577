"""A sleeping network: all wake once a period, and each mote rests as soon as its part is done.

    resting --(its time)--> listening --(the parent's frame)--> draining --(done)--> resting
                                |                                ^    |
                           (two misses)                 (let go) |    v (the parent stays)
                                v                                awake
    napping <--> probing --> searching -------(joined)-----------^

Time spreads down the tree, since a mote speaks in every frame once it has heard its parent. Records
climb it. A mote is done when its children are and its queues are empty. Whatever needs neighbours,
such as forming, packing and messages from the root, happens while the root has all stay awake.
"""

import struct

from micropython import const

from mote.link import frames
from mote.platform import ticks
from mote.routing.neighbors import Neighbor
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.sleep.tunables import (
    LEAST_PATIENCE,
    LONGEST_PERIOD_MS,
    MOST_PATIENCE,
    PROBE_PERIOD_MS,
)

AWAKE = const(0)
DRAINING = const(1)
RESTING = const(2)
LISTENING = const(3)
SEARCHING = const(4)
PROBING = const(5)
NAPPING = const(6)

_FORMAT = "<BBiI"  # flags, the wake's number, ms from this frame to the next wake, the period
_SECTION_BYTES = const(10)
STAY = const(1)
_DONE = const(2)
_PAUSE_MS = const(1000)


class Wakes:
    """What the root and the other motes have in common."""

    def __init__(self, scheduler: Scheduler, pacer: Pacer, interval_ms: int, now_ms: int) -> None:
        self._scheduler = scheduler
        self._tree = scheduler.tree
        self._pacer = pacer
        self.state = AWAKE
        self.period_ms = interval_ms // ((interval_ms - 1) // LONGEST_PERIOD_MS + 1)
        self.wake_ms = ticks.add(now_ms, self.period_ms)  # the next, at the root
        self._number = 0  # of the last
        self._since_ms = self._until_ms = self._updated_ms = now_ms
        self._done: set[int] = set()  # children
        self._farewells = 0  # frames that have yet to say that this mote is done
        self._is_done = False
        self._rested_ms = 0
        self._knows_wakes = True

    def _enter(self, state: int, now_ms: int, for_ms: int = 0) -> None:
        self.state = state
        self._since_ms = now_ms
        self._until_ms = ticks.add(now_ms, for_ms)
        self._done = set()
        self._is_done = False

    def _count_wakes(self, now_ms: int) -> bool:
        """True if one has begun."""
        passed = ticks.diff(now_ms, self.wake_ms) // self.period_ms + 1
        if passed > 0:
            self.wake_ms = ticks.add(self.wake_ms, passed * self.period_ms)
            self._number = (self._number + passed) & 0xFF
        return passed > 0

    def _pause(self, now_ms: int) -> int:
        """Neighbours that rest have not gone silent. Gives the time since the last call."""
        elapsed_ms = max(0, ticks.diff(now_ms, self._updated_ms))
        self._rested_ms += elapsed_ms * (self.state in (RESTING, DRAINING))
        if self._rested_ms >= _PAUSE_MS:
            for n in self._tree.neighbors.values():
                if self.state != DRAINING or not self._is_awaited(n):
                    n.pause(self._rested_ms, now_ms)
            self._rested_ms = 0
        self._updated_ms = now_ms
        return elapsed_ms

    def _is_awaited(self, n: Neighbor) -> bool:
        return n is self._tree.parent or (n.route.is_child and n.id not in self._done)

    def _patience_ms(self, n: Neighbor) -> int:
        """So many frames in a row are lost about once in ten thousand times."""
        count = LEAST_PATIENCE + 600 // max(1, min(n.quality(), n.outbound))
        return min(count, MOST_PATIENCE) * self._pacer.turn_ms

    def _is_silent(self, n: Neighbor, now_ms: int) -> bool:
        quiet_ms = min(ticks.diff(now_ms, n.heard_ms), ticks.diff(now_ms, self._since_ms))
        return quiet_ms > self._patience_ms(n)

    def _waits_for_child(self, now_ms: int) -> bool:
        for child in self._tree.children:
            if child.id not in self._done and not self._is_silent(child, now_ms):
                return True
        return False

    def _probe_period_ms(self) -> int:
        return min(PROBE_PERIOD_MS, 2 * self.period_ms)

    def is_known(self) -> bool:
        """Whether this mote can tell others of the wakes."""
        return self._knows_wakes and not self._scheduler.formation

    def is_awake(self) -> bool:
        """Whether the mote runs as it would in a network that never sleeps."""
        return self.state == AWAKE or self.state >= SEARCHING

    def is_resting(self) -> bool:
        return self.state == RESTING

    def is_listening(self) -> bool:
        return self.state == LISTENING

    def may_sleep(self) -> bool:
        return self.state in (RESTING, NAPPING)

    def wants_turn(self, now_ms: int) -> bool:
        """Whether to send in the next slot, so that others learn the time or what comes next."""
        return self.state == DRAINING or (self.state == AWAKE and self._waits_for_child(now_ms))

    def heeds(self, sender: int, tag: int, root_seq: int) -> bool:
        """Told of each frame, and whether to read it."""
        return True

    def is_measurable(self, n: Neighbor, now_ms: int) -> bool:
        """Whether a gap in its frames since the last says anything of the link."""
        return True

    def may_pack(self) -> bool:
        return False

    def note_answer(self) -> None:
        pass

    def read(self, n: Neighbor, body: bytearray, is_child: bool, planned_ms: int) -> None:
        if len(body) != _SECTION_BYTES:
            raise ValueError
        flags, number, wake_in_ms, period_ms = struct.unpack(_FORMAT, body)
        if not 0 < period_ms <= LONGEST_PERIOD_MS or abs(wake_in_ms) > 2 * LONGEST_PERIOD_MS:
            raise ValueError
        if n is self._tree.parent:
            self._follow(flags, number, ticks.add(planned_ms, wake_in_ms), period_ms, n.heard_ms)
        elif is_child and number == self._number:
            # While all stay awake, a child is done once it knows that.
            if flags & (STAY if self.state == AWAKE else _DONE):
                self._done.add(n.id)
            else:
                self._done.discard(n.id)

    def _follow(self, flags: int, number: int, wake_ms: int, period_ms: int, now_ms: int) -> None:
        pass

    def write(self, now_ms: int) -> bytes:
        flags = STAY if self.state == AWAKE else _DONE * self._is_done
        self._farewells -= self._is_done and self._farewells > 0
        wake_in_ms = ticks.diff(self.wake_ms, now_ms)
        body = struct.pack(_FORMAT, flags, self._number, wake_in_ms, self.period_ms)
        return frames.section(frames.WAKE, body)

    def due_ms(self) -> int:
        """When something is next to happen by itself."""
        return self.wake_ms

    def update(self, now_ms: int, is_drained: bool, has_messages: bool, is_needed: bool) -> None:
        """`is_needed` says that this mote, or a newcomer, has yet to find its place."""
        raise NotImplementedError
