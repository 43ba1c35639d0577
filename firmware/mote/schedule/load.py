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
from mote.schedule.tunables import BACKLOG_BYTES, LOAD_WINDOW_MS

# `starved` is whether some mote of the subtree has a backlog and lacks slots. `shares` explains
# the next three, and `extras` is a bitmap of the sender's further slots.
Demand = namedtuple("Demand", "load starved hunger pressure burden extras")
NO_DEMAND = Demand(0, False, 0, 0, 0, 0)
MAX_LOAD = const(0x7FFFFF)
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
    if any(demand[2:]):
        body += struct.pack("<HHH", *demand[2:5])
    if demand.extras:
        body += demand.extras.to_bytes((slots + 7) // 8, "little")
    return frames.section(frames.LOAD, body)


class Meter:
    """The mote's own load, measured from one reading to a later one so that it comes out even."""

    def __init__(self, now_ms: int) -> None:
        self.load = 0
        self.has_backlog = False
        self._offered_bytes = self._window_bytes = self._span_ms = 0
        self._window_ms = now_ms

    def note(self, offered_bytes: int, queued_bytes: int, now_ms: int) -> bool:
        """`offered_bytes` is a running count. True if the load has doubled or halved."""
        before, span_ms = self.load, ticks.apart(now_ms, self._window_ms)
        self.has_backlog = queued_bytes > BACKLOG_BYTES // (4 if self.has_backlog else 1)
        if offered_bytes != self._offered_bytes and span_ms >= LOAD_WINDOW_MS:
            self._measure(ticks.diff(offered_bytes, self._window_bytes) * 6000 // (span_ms // 10))
            self._window_bytes, self._window_ms, self._span_ms = offered_bytes, now_ms, span_ms
        elif span_ms // 3 > self._span_ms:
            self._measure(0)
        self._offered_bytes = offered_bytes
        return not before // 2 <= self.load <= 2 * before

    def _measure(self, load: int) -> None:
        # The slots that a load has earned are kept until its backlog has gone.
        if load > self.load or not self.has_backlog:
            self.load = min(load, MAX_LOAD)
