"""When a mote may send: in its own slot, in the contention slot while it has none, or at any time
while the network has no frame."""

import random

from micropython import const

from mote import ticks
from mote.control import Control
from mote.wire import NO_SLOT

# A frame starts at least 350 us after the call, and ends within 4,100 us of it unless the driver
# stalls. Calls from 200 us into a slot until 4,800 us before its end leave clocks 550 us each way.
_OPENING_US = const(200)
_CLOSING_US = const(4800)
_SCATTER_US = const(5000)
_TOLERANCE_US = const(250)  # of that guard, this much may go on waking late


def next_turn_us(control: Control, ready_us: int, wait_us: int) -> int:
    """The first chance to send that is at least `wait_us` after `ready_us`, in local time.

    A change of frame that comes before it is a turn too.
    """
    frame, orders = control.frame, control.orders
    if wait_us < 0:
        wait_us = 0
    if frame.length:
        late_us = _past_opening_us(control, ticks.add(ready_us, wait_us))
        # Neighbours that share a slot would never be heard if they always sent at the same moment.
        # On a desk they queue up instead, and need the whole slot.
        if not control.config.neighbors:
            window_us = frame.slot_us - _OPENING_US - _CLOSING_US
            late_us -= random.randrange(1 + min(window_us, _SCATTER_US))
        wait_us += -late_us % frame.duration_us
    if orders.edition != frame.edition and control.clock.synced:
        change_us = ticks.diff(orders.origin_us, control.clock.network_us(ready_us)) + _TOLERANCE_US
        wait_us = min(wait_us, max(0, change_us))
    return ticks.add(ready_us, wait_us)


def slack_us(control: Control, local_us: int) -> int:
    """How much later than `local_us` a send may still be called. Negative if it may not."""
    frame = control.frame
    if not frame.length:
        return 1_000_000
    late_us = (_past_opening_us(control, local_us) + _TOLERANCE_US) % frame.duration_us
    return frame.slot_us - _OPENING_US - _CLOSING_US + 2 * _TOLERANCE_US - late_us


def _past_opening_us(control: Control, local_us: int) -> int:
    """Time since this mote's slot opened in some frame."""
    frame = control.frame
    slot = frame.length if control.slot == NO_SLOT else control.slot
    elapsed_us = ticks.diff(control.clock.network_us(local_us), frame.origin_us)
    return elapsed_us - slot * frame.slot_us - _OPENING_US
