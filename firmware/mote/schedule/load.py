"""How much a mote has to carry, and what it tells its neighbours of that.

Load is what a subtree offers, in bytes a minute, whether or not the queues take it. So it does not
shrink when a bottleneck pushes back, and slots that are shared by it are shared fairly.
"""

import struct
from collections import namedtuple

from micropython import const

from mote.limits import MAX_SLOTS
from mote.link import frames
from mote.platform import ticks
from mote.schedule.tunables import (
    BACKLOG_BYTES,
    LOAD_WINDOW_MS,
    MINOR_LOAD_MS,
    MINOR_PERCENT,
    SLOT_BYTES,
    SOUND_PERCENT,
    STRAINED_PERCENT,
)

# `starved` is whether some mote of the subtree has a backlog and lacks slots. `shares` explains
# the next three, and `extras` is a bitmap of the sender's further slots.
Demand = namedtuple("Demand", "load starved hunger pressure burden extras")
NO_DEMAND = Demand(0, False, 0, 0, 0, 0)
MOST_PERCENT = const(0xFFFF)
_MAX_LOAD = const(0x7FFFFF)
_LOAD_BYTES = const(3)  # the load, and `starved` as its lowest bit: all that a quiet mote says
_HEAD_BYTES = const(9)


def read_demand(body: bytearray) -> Demand:
    head = int.from_bytes(body[:_LOAD_BYTES], "little")
    if len(body) == _LOAD_BYTES:
        return Demand(head >> 1, head & 1, 0, 0, 0, 0)
    if not _HEAD_BYTES <= len(body) <= _HEAD_BYTES + MAX_SLOTS // 8:
        raise ValueError
    hunger, pressure, burden = struct.unpack_from("<HHH", body, _LOAD_BYTES)
    extras = int.from_bytes(body[_HEAD_BYTES:], "little")
    return Demand(head >> 1, head & 1, hunger, pressure, burden, extras)


def write_demand(demand: Demand, slots: int) -> bytes:
    body = (demand.load << 1 | demand.starved).to_bytes(_LOAD_BYTES, "little")
    if is_busy(demand):
        body += struct.pack("<HHH", *demand[2:5])
    if demand.extras:
        body += demand.extras.to_bytes((slots + 7) // 8, "little")
    return frames.section(frames.LOAD, body)


def is_busy(demand: Demand) -> bool:
    return any(demand[2:])


class Meter:
    def __init__(self, now_ms: int) -> None:
        self.load = 0  # of the subtree, as told to the parent
        self.need = 0  # the same, in percent of what the first slot carries
        self.has_backlog = self.is_starved_below = False
        self._own_load = self._offered_bytes = self._window_bytes = self._span_ms = 0
        self._window_ms = now_ms
        self._changed_ms = ticks.add(now_ms, -MINOR_LOAD_MS)

    def note(self, offered_bytes: int, queued_bytes: int, now_ms: int) -> bool:
        """`offered_bytes` is a running count. True if the mote's own load has doubled or halved.

        It is measured from one reading to a later one, so that a steady app gives a steady load.
        """
        before, span_ms = self._own_load, ticks.apart(now_ms, self._window_ms)
        self.has_backlog = queued_bytes > BACKLOG_BYTES // (4 if self.has_backlog else 1)
        load = before if span_ms // 3 <= self._span_ms else 0
        if offered_bytes != self._offered_bytes and span_ms >= LOAD_WINDOW_MS:
            load = ticks.diff(offered_bytes, self._window_bytes) * 6000 // (span_ms // 10)
            self._window_bytes, self._window_ms, self._span_ms = offered_bytes, now_ms, span_ms
        self._offered_bytes = offered_bytes
        # The slots that a load has earned are kept until its backlog has gone.
        if load > before or not self.has_backlog:
            self._own_load = load
        return not before // 2 <= self._own_load <= 2 * before

    def add_up(self, children: list[Demand], outbound: int, frame_ms: int, now_ms: int) -> None:
        """`outbound` is the percent of frames that reach the parent, and 0 at the root."""
        load = min(self._own_load + sum([child.load for child in children]), _MAX_LOAD)
        self.is_starved_below = any([child.starved for child in children])  # noqa: C419
        heard = min(outbound or 100, SOUND_PERCENT)
        percent_load = max(1, SLOT_BYTES * heard * 6 // frame_ms)
        # Each change is news that climbs to the root, so small ones are let pass or must wait.
        change = abs(load - self.load)
        is_due = ticks.apart(now_ms, self._changed_ms) >= MINOR_LOAD_MS
        if change > self.load // 8 and (is_due or change > MINOR_PERCENT * percent_load):
            self.load, self._changed_ms = load, now_ms
        self.need = outbound and min(self.load // percent_load, MOST_PERCENT - 1)

    def threshold(self) -> int:
        """The strain above which the mote wants another slot."""
        return STRAINED_PERCENT // 2 if self.has_backlog else STRAINED_PERCENT
