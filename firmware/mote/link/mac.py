"""When a mote may send: in its own slot, in the contention slot while it has none, or at any time
while the network has no slots. Under load it may also have further slots, to its parent only."""

import random

from micropython import const

from mote.link.tunables import (
    CLOSING_GUARD_US,
    OLDEST_FRAME_US,
    OPENING_GUARD_US,
    SCATTER_US,
    SENDING_US,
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
        self._scatter_us = min(self._window_us, SCATTER_US)
        # A further slot is used from its opening, which may leave time for a second frame.
        self.frames_per_extra = 2 if self._window_us > SENDING_US else 1
        self.use_frame(0, 0)

    def use_frame(self, slots: int, origin_us: int, sequence: bytes = b"") -> None:
        """So many slots, and one more for contention, repeat from that network time on.

        Those in `sequence` are played first, and the others follow by number.
        """
        self._sequence = sequence
        self.slot = self.position = NO_SLOT  # a slot's position is where in the frame it is played
        self._extras = 0
        self.extra_positions: list[int] = []
        self.slots = slots
        self.origin_us = origin_us
        self.frame_us = (slots + 1) * self._slot_us if slots else 0

    def use_slot(self, slot: int, extras: int = 0) -> None:
        """`extras` is a bitmap of further slots."""
        if slot != self.slot or extras != self._extras:
            self.slot, self._extras = slot, extras
            self.position = self._position_of(slot)
            self.extra_positions = sorted(
                self._position_of(each) for each in range(self.slots) if extras >> each & 1
            )

    def _position_of(self, slot: int) -> int:
        position = slot
        for at, other in enumerate(self._sequence):
            if other == slot:
                return at
            position += other > slot
        return position

    def renew_origin(self, network_us: int) -> None:
        """Move the origin on by whole frames, well before it is too old to compare."""
        age_us = ticks.diff(network_us, self.origin_us)
        if age_us > _OLDEST_ORIGIN_US:
            self.origin_us = ticks.add(network_us, -(self.slots and age_us % self.frame_us))

    def wait_us(self, ready_us: int, least_us: int) -> int:
        """How long after `ready_us`, and at least `least_us`, the first chance to send comes."""
        if not self.slots:
            return least_us
        late_us = self._past_opening_us(ticks.add(ready_us, least_us)) % self.frame_us
        if not self._scatters:
            return least_us + -late_us % self.frame_us
        if late_us < self._scatter_us:  # the slot is open, and what is left of it will do
            return least_us + random.randrange(self._scatter_us - late_us)
        return least_us + self.frame_us - late_us + random.randrange(1 + self._scatter_us)

    def extra_wait_us(self, ready_us: int) -> int:
        """How long after `ready_us` a mote with further slots has its first chance in one."""
        elapsed_us = self._past_opening_us(ready_us, 0) % self.frame_us
        for position in self.extra_positions:
            wait_us = position * self._slot_us - elapsed_us
            if wait_us > -self._scatter_us:
                return max(0, wait_us)
        return self.frame_us + self.extra_positions[0] * self._slot_us - elapsed_us

    def extra_slack_us(self, local_us: int) -> int:
        """Like `slack_us`, for the further slots."""
        if not self.extra_positions:
            return -1
        elapsed_us = (self._past_opening_us(local_us, 0) + WAKING_TOLERANCE_US) % self.frame_us
        if elapsed_us // self._slot_us not in self.extra_positions:
            return -1
        return self._window_us + 2 * WAKING_TOLERANCE_US - elapsed_us % self._slot_us

    def slack_us(self, local_us: int) -> int:
        """How much later than `local_us` a send may still be called. Negative if it may not."""
        if not self.slots:
            return _ANY_TIME_US
        late_us = (self._past_opening_us(local_us) + WAKING_TOLERANCE_US) % self.frame_us
        return self._window_us + 2 * WAKING_TOLERANCE_US - late_us

    def is_timely(self, planned_us: int, arrived_ms: int) -> bool:
        """Whether a frame arrived when its sender planned, as a recording does not."""
        arrived_us = self.clock.network_us(arrived_ms * 1000 & ticks.MASK)
        return abs(ticks.diff(arrived_us, planned_us)) < OLDEST_FRAME_US + self.clock.doubt_us

    def _past_opening_us(self, local_us: int, position: int = -1) -> int:
        """Time since a slot opened in some frame: this mote's own, unless another is named."""
        if position < 0:
            position = min(self.position, self.slots)
        elapsed_us = ticks.diff(self.clock.network_us(local_us), self.origin_us)
        return elapsed_us - position * self._slot_us - OPENING_GUARD_US
