"""When a mote may send: in its own slot, in the contention slot while it has none, or at any time
while the network has no slots."""

import random

from micropython import const

from mote.link.tunables import (
    CLOSING_GUARD_US,
    OLDEST_FRAME_US,
    OPENING_GUARD_US,
    SCATTER_US,
    WAKING_TOLERANCE_US,
)
from mote.platform import ticks
from mote.platform.config import Config

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.link.clock import Clock, RootClock

NO_SLOT = const(0xFFFF)
_ANY_TIME_US = const(1_000_000)
_OLDEST_ORIGIN_US = const(200_000_000)  # times compare over 536 s


class Mac:
    def __init__(self, config: Config, clock: "Clock | RootClock") -> None:
        self.clock = clock
        self._slot_us = config.slot_us
        self._window_us = config.slot_us - OPENING_GUARD_US - CLOSING_GUARD_US
        # Neighbours that share a slot would never be heard if they always sent at the same moment.
        # On a desk they queue up instead, and need the whole slot.
        self._scatters = not config.neighbors
        self.slot = NO_SLOT
        self.use_frame(0, 0)

    def use_frame(self, slots: int, origin_us: int) -> None:
        """So many slots, and one more for contention, repeat from that network time on."""
        self.slots = slots
        self.origin_us = origin_us
        self.frame_us = (slots + 1) * self._slot_us if slots else 0

    def use_slot(self, slot: int) -> None:
        self.slot = slot

    def renew_origin(self, network_us: int) -> None:
        """Move the origin on by whole frames, well before it is too old to compare."""
        age_us = ticks.diff(network_us, self.origin_us)
        if age_us > _OLDEST_ORIGIN_US:
            self.origin_us = ticks.add(network_us, -(self.slots and age_us % self.frame_us))

    def wait_us(self, ready_us: int, least_us: int) -> int:
        """How long after `ready_us`, and at least `least_us`, the first chance to send comes."""
        if not self.slots:
            return least_us
        late_us = self._past_opening_us(ticks.add(ready_us, least_us))
        if self._scatters:
            late_us -= random.randrange(1 + min(self._window_us, SCATTER_US))
        return least_us + -late_us % self.frame_us

    def slack_us(self, local_us: int) -> int:
        """How much later than `local_us` a send may still be called. Negative if it may not."""
        if not self.slots:
            return _ANY_TIME_US
        late_us = (self._past_opening_us(local_us) + WAKING_TOLERANCE_US) % self.frame_us
        return self._window_us + 2 * WAKING_TOLERANCE_US - late_us

    def is_timely(self, planned_us: int, arrived_ms: int) -> bool:
        """Whether a frame arrived when its sender planned, as a recording does not."""
        arrived_us = self.clock.network_us(arrived_ms * 1000 & ticks.MASK)
        return abs(ticks.diff(arrived_us, planned_us)) < OLDEST_FRAME_US

    def _past_opening_us(self, local_us: int) -> int:
        """Time since this mote's slot opened in some frame."""
        slot = self.slots if self.slot == NO_SLOT else self.slot
        elapsed_us = ticks.diff(self.clock.network_us(local_us), self.origin_us)
        return elapsed_us - slot * self._slot_us - OPENING_GUARD_US
