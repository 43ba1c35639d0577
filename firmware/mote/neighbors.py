"""Who this mote hears, and how well."""

import struct

from micropython import const

from mote import ticks
from mote.wire import NO_DEPTH, Plan, Status

MAX_NEIGHBORS = const(128)
PACE_UNIT_MS = const(50)
_LINKS_PER_FRAME = const(40)
_LEAST_PATIENCE_MS = const(550)  # at the briskest pace, over a perfect link
_ANSWER_MS = const(15_000)  # however slow its pace, a mote that gets an order speaks up at once

# A tally holds two counts, in sixteenths: of frames sent, and in its low bits of frames heard.
_HEARD_BITS = const(12)
_HEARD_MASK = const(0xFFF)
ONE_FRAME = const(0x10010)
FULL_TALLY = const(0x400FFF)  # link quality looks back over 32 to 64 frames

# A version holds the boot tag, and in its low bits the last issue that was read in full.
ISSUE_BITS = const(9)
ISSUE_MASK = const(0x1FF)

UNKNOWN = Status(0, 0, NO_DEPTH, 0, 0, 0, 40, 0, 0, 0, 0, 0, 0, False)


class Neighbor:
    """A thirteenth attribute would take 48 bytes more of the heap, for every neighbour."""

    def __init__(self, mote: int, address: bytes, tag: int, seq: int, now_ms: int) -> None:
        self.id = mote
        self.address = address
        self.version = tag << ISSUE_BITS | ISSUE_MASK
        self.seq = seq
        self.heard_ms = now_ms
        self.tally = self.pulse = 0
        self.out = 0  # percent of our frames that arrive there
        self.interferes = False
        self.status = UNKNOWN
        self.plan: Plan | None = None
        self.draft: Plan | None = None

    def read_again(self) -> None:
        """Take its next frame for news, since not all that it says is kept."""
        self.version |= ISSUE_MASK

    def quality(self) -> int:
        """Percent of its frames that arrive here."""
        return 100 * (self.tally & _HEARD_MASK) // ((self.tally >> _HEARD_BITS) + 16)

    def weigh(self, missed: int, shared_slots: int, is_forming: object) -> bool:
        """Count frames missed. True if it has changed whether its slot must be avoided."""
        # Collisions in a slot that two neighbours share say little about the link.
        weight = 6 if self.plan and shared_slots >> self.plan.slot & 1 else 16
        tally = self.tally + (min(missed, 200) * weight << _HEARD_BITS)
        while tally > FULL_TALLY and tally & _HEARD_MASK > 64:
            tally = (tally & ~(1 << _HEARD_BITS)) >> 1
        self.tally = tally
        if self.interferes:
            if self.quality() >= 5:
                return False
        elif self.quality() < (10 if is_forming else 20) or tally & _HEARD_MASK < 32:
            return False
        self.interferes = not self.interferes
        return True

    def patience_ms(self) -> int:
        """So long a silence is chance about once in ten thousand times."""
        return self.status.pace * PACE_UNIT_MS * (2 + 900 // max(self.quality(), 10))

    def silent(self, now_ms: int) -> bool:
        age_ms = ticks.diff(now_ms, self.heard_ms)
        return age_ms > _LEAST_PATIENCE_MS and age_ms > self.patience_ms()

    def has_left(self, now_ms: int, frames: int = 10) -> bool:
        """Like `silent`, but a weak link that is no tree link is not worth a long wait."""
        pace_ms = PACE_UNIT_MS * self.status.pace
        age_ms = ticks.diff(now_ms, self.heard_ms)
        return age_ms > frames * pace_ms or age_ms > pace_ms + _ANSWER_MS

    def link(self) -> int:
        """Percent of exchanges that succeed both ways, and 0 only if one way is unproven."""
        return (self.quality() * self.out + 99) // 100

    def cost(self) -> int:
        """4 for a good link. Two good hops beat one that fails five exchanges in six."""
        return max(4, 2 + 130 // max(1, self.link()))


class Neighbors:
    def __init__(self) -> None:
        self.by_id: dict[int, Neighbor] = {}
        self._page = 0

    def make_room(self) -> bool:
        """Drop a neighbour that hardly counts if the table is full. False if none can go."""
        if len(self.by_id) < MAX_NEIGHBORS:
            return True
        for neighbor in self.by_id.values():
            if not neighbor.interferes and neighbor.tally > FULL_TALLY // 2:
                del self.by_id[neighbor.id]
                return True
        return False

    def expire(self, now_ms: int) -> bool:
        """Forget those long gone. A neighbour that shares its slot is heard seldom, so wait."""
        before = len(self.by_id)
        for n in list(self.by_id.values()):
            age_ms = ticks.diff(now_ms, n.heard_ms) - 30_000
            if age_ms > 0 and age_ms > 3 * n.patience_ms():
                del self.by_id[n.id]
        return len(self.by_id) < before

    def write_links(self, room: int, now_ms: int) -> bytes:
        """The next page of (id, quality) entries."""
        everyone = list(self.by_id.values())
        body = b""
        for _ in range(min(len(everyone), room // 3, _LINKS_PER_FRAME)):
            self._page = (self._page + 1) % len(everyone)
            n = everyone[self._page]
            body += struct.pack("<HB", n.id, 0 if n.silent(now_ms) else n.quality())
        return body


def entry_for(frame: bytearray, start: int, end: int, mote: int, entry_bytes: int) -> int:
    """Where the entry that begins with a mote's id is in a list, or -1."""
    wanted = struct.pack("<H", mote)
    at = frame.find(wanted, start)
    while at > start and (at - start) % entry_bytes:
        at = frame.find(wanted, at + 1)
    return at if at + entry_bytes <= end else -1
