"""Who this mote hears, how well, and where each is in the tree."""

import struct
from collections import namedtuple

from micropython import const

from mote.limits import MAX_NEIGHBORS
from mote.link.frames import entry_for
from mote.link.peer import Peer
from mote.platform import ticks
from mote.routing.tunables import (
    ANSWER_MS,
    BEST_COST,
    FORGET_AFTER_MS,
    FRAME_WEIGHT,
    HARMLESS_PERCENT,
    INTERFERES_FORMING_PERCENT,
    INTERFERES_PERCENT,
    LEAST_PATIENCE_MS,
    LINKS_PER_FRAME,
    LONGEST_GAP_FRAMES,
    PACE_UNIT_MS,
    SHARED_SLOT_WEIGHT,
)

NO_DEPTH = const(0xFF)

# `hops` is the length of its shortest path, `degree` about how many neighbours it has, and `pace`
# the longest that it keeps quiet. It is `measured` once it has sent enough frames to judge it by.
# `fade` is how long it has seen fades last.
Route = namedtuple("Route", "round depth hops cost degree pace measured fade is_child")
ROUTE_FORMAT = "<HBBHBBBB"
_ROUTE_BYTES = const(10)
NO_ROUTE = Route(0, NO_DEPTH, 0, 0, 0, 40, 0, 0, False)
_LINK_BYTES = const(3)

# One small integer holds two weighted counts: of frames sent, and in its low bits of frames heard.
_HEARD_BITS = const(12)
_HEARD_MASK = const(0xFFF)
_ONE_FRAME = const(0x10010)
_FULL_COUNTS = const(0x400FFF)  # then both are halved, so they look back over 32 to 64 frames


class Neighbor(Peer):
    """A thirteenth attribute would take 48 bytes more of the heap, for every neighbour."""

    def __init__(self, mote: int, address: bytes, tag: int, seq: int, now_ms: int) -> None:
        super().__init__(mote, address, tag, seq, now_ms)
        self._counts = self.root_seq = self.rssi_dbm = 0
        self.outbound = 0  # percent of our frames that arrive there
        self.interferes = False  # whether its slot must be avoided
        self.route = NO_ROUTE

    def inherit(self, earlier: "Neighbor") -> None:
        """A reboot does not change the link."""
        self._counts, self.interferes = earlier._counts, earlier.interferes

    def count_frame(self, missed: int, shares_slot: object, is_forming: object) -> bool:
        """Count a frame, and those missed before it. True if that has changed `interferes`."""
        counts = self._counts + _ONE_FRAME
        if missed:
            weight = SHARED_SLOT_WEIGHT if shares_slot else FRAME_WEIGHT
            counts += min(missed, self.chance_run()) * weight << _HEARD_BITS
        elif self.interferes and counts <= _FULL_COUNTS:
            self._counts = counts
            return False
        while counts > _FULL_COUNTS and counts & _HEARD_MASK > 4 * FRAME_WEIGHT:
            counts = (counts & ~(1 << _HEARD_BITS)) >> 1
        self._counts = counts
        if self.interferes:
            self.interferes = self.quality() >= HARMLESS_PERCENT
            return not self.interferes
        least = INTERFERES_FORMING_PERCENT if is_forming else INTERFERES_PERCENT
        self.interferes = self.quality() >= least and counts & _HEARD_MASK >= 2 * FRAME_WEIGHT
        return self.interferes

    def chance_run(self) -> int:
        """How many frames in a row chance may lose. More are a fade, and count no further."""
        if self._counts < _FULL_COUNTS // 4:
            return LONGEST_GAP_FRAMES
        return min(900 // max(self.quality(), 1) - 5, LONGEST_GAP_FRAMES)

    def note_header(self, root_seq: int, rssi_dbm: int) -> None:
        self.root_seq = root_seq
        self.rssi_dbm = ((self.rssi_dbm or rssi_dbm) + rssi_dbm + 1) >> 1  # smoothed a little

    def read_route(self, body: bytearray, is_child: bool) -> None:
        if len(body) != _ROUTE_BYTES:
            raise ValueError
        self.route = Route(*struct.unpack(ROUTE_FORMAT, body) + (is_child,))

    def read_links(self, frame: bytearray, start: int, end: int, reader: int) -> None:
        at = entry_for(frame, start, end, reader, _LINK_BYTES)
        if at >= 0:
            self.outbound = min(100, frame[at + 2])

    def assume_child(self, is_child: bool) -> None:
        """For when all change places at once, before any has said so."""
        self.route = Route(*self.route[:-1] + (is_child,))

    def assume_deaf(self) -> None:
        self.outbound = 0

    def samples(self) -> int:
        """How many of its frames `quality` rests on."""
        return self._counts // _ONE_FRAME

    def quality(self) -> int:
        """Percent of its frames that arrive here."""
        sent = (self._counts >> _HEARD_BITS) + FRAME_WEIGHT  # the next may be missed already
        return 100 * (self._counts & _HEARD_MASK) // sent

    def link(self) -> int:
        """Percent of exchanges that succeed both ways, and 0 only if one way is unproven."""
        return (self.quality() * self.outbound + 99) // 100

    def cost(self) -> int:
        """Two good hops beat one that fails five exchanges in six."""
        return max(BEST_COST, 2 + 130 // max(1, self.link()))

    def is_negligible(self) -> bool:
        return not self.interferes and self._counts > _FULL_COUNTS // 2

    def patience_ms(self) -> int:
        """So long a silence is chance about once in ten thousand times."""
        return self.route.pace * PACE_UNIT_MS * (2 + 900 // max(self.quality(), 10))

    def silent(self, now_ms: int) -> bool:
        age_ms = ticks.diff(now_ms, self.heard_ms)
        return age_ms > LEAST_PATIENCE_MS and age_ms > self.patience_ms()

    def has_left(self, now_ms: int, frames: int = 10) -> bool:
        """Like `silent`, but a weak link that is no tree link is not worth a long wait."""
        pace_ms = PACE_UNIT_MS * self.route.pace
        age_ms = ticks.diff(now_ms, self.heard_ms)
        return age_ms > frames * pace_ms or age_ms > pace_ms + ANSWER_MS


class Neighbors:
    def __init__(self) -> None:
        self.by_id: dict[int, Neighbor] = {}
        self._page = 0

    def make_room(self) -> bool:
        """Drop a neighbour that hardly counts if the table is full. False if none can go."""
        if len(self.by_id) < MAX_NEIGHBORS:
            return True
        for n in self.by_id.values():
            if n.is_negligible():
                del self.by_id[n.id]
                return True
        return False

    def add(self, n: Neighbor) -> None:
        if n.id in self.by_id:
            n.inherit(self.by_id[n.id])
        self.by_id[n.id] = n

    def clear(self) -> None:
        self.by_id.clear()

    def expire(self, now_ms: int) -> bool:
        """Forget those long gone. True if there were any."""
        before = len(self.by_id)
        for n in list(self.by_id.values()):
            age_ms = ticks.diff(now_ms, n.heard_ms) - FORGET_AFTER_MS
            if age_ms > 0 and age_ms > 3 * n.patience_ms():
                del self.by_id[n.id]
        return len(self.by_id) < before

    def write_links(self, room: int, now_ms: int) -> bytes:
        """The next page of (id, quality) entries."""
        everyone = list(self.by_id.values())
        body = b""
        for _ in range(min(len(everyone), room // _LINK_BYTES, LINKS_PER_FRAME)):
            self._page = (self._page + 1) % len(everyone)
            n = everyone[self._page]
            body += struct.pack("<HB", n.id, 0 if n.silent(now_ms) else n.quality())
        return body
