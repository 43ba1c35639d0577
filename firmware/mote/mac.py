"""When a mote may send: in its own slot, in the contention slot while it has none, or at any time
while the network has no frame."""

import random

from micropython import const

from mote import ticks
from mote.config import Config
from mote.control import Control
from mote.wire import NO_SLOT

# A frame starts at least 350 us after the call, and ends within 4,100 us of it unless the driver
# stalls. Calls from 200 us into a slot until 4,800 us before its end leave clocks 550 us each way.
_OPENING_US = const(200)
_CLOSING_US = const(4800)
_SCATTER_US = const(5000)
_TOLERANCE_US = const(250)  # of that guard, this much may go on waking late


def next_turn_us(control: Control, config: Config, ready_us: int, wait_us: int) -> int:
    """The first chance to send that is at least `wait_us` after `ready_us`, in local time.

    A change of frame that comes before it is a turn too.
    """
    frame, orders, clock = control.frame, control.orders, control.clock
    if wait_us < 0:
        wait_us = 0
    if frame.length:
        # Neighbours that share a slot would never be heard if they always sent at the same moment.
        # On a desk they queue up instead, and need the whole slot.
        opens_us = _opening_us(control, config)
        if not config.neighbors:
            window_us = config.slot_us - _OPENING_US - _CLOSING_US
            opens_us += random.randrange(1 + min(window_us, _SCATTER_US))
        elapsed_us = frame.elapsed_us(clock.network_us(ticks.add(ready_us, wait_us)))
        wait_us += (opens_us - elapsed_us) % frame.duration_us
    if orders.edition != frame.edition and clock.synced:
        change_us = ticks.diff(orders.origin_us, clock.network_us(ready_us)) + _TOLERANCE_US
        wait_us = min(wait_us, max(0, change_us))
    return ticks.add(ready_us, wait_us)


def slack_us(control: Control, config: Config, local_us: int) -> int:
    """How much later than `local_us` a send may still be called. Negative if it may not."""
    frame = control.frame
    if not frame.length:
        return 1_000_000
    late_us = frame.elapsed_us(control.clock.network_us(local_us)) - _opening_us(control, config)
    if late_us < -_TOLERANCE_US:
        return -1
    return config.slot_us - _OPENING_US - _CLOSING_US + _TOLERANCE_US - late_us


def _opening_us(control: Control, config: Config) -> int:
    slot = control.layout.slot
    return (control.frame.length if slot == NO_SLOT else slot) * config.slot_us + _OPENING_US
