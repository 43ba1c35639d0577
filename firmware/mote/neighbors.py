"""Who this mote hears, and how well."""

import struct

from micropython import const

from mote import ticks
from mote.wire import NO_DEPTH, Plan, Status

MAX_NEIGHBORS = const(128)
PACE_UNIT_MS = const(50)
_WINDOW = const(1024)  # link quality looks back over 32 to 64 frames, counted in sixteenths
_LINKS_PER_FRAME = const(40)
_LEAST_PATIENCE_MS = const(550)  # at the briskest pace, over a perfect link

_STRANGER = Status(0, 0, 0, 0, 0, 0, 0, 0, 0, NO_DEPTH, 0, 0, 0, 40, 0, 0, 0, 0, 0, 0, 0, 0)


class Neighbor:
    def __init__(self, mote: int, address: bytes, tag: int, seq: int, now_ms: int) -> None:
        self.id = mote
        self.address = address
        self.tag = tag
        self.seq = seq
        self.heard_ms = now_ms
        self.sent = 0  # its frames since the first one heard, in sixteenths
        self.heard = 0
        self.quality = 0  # percent of its frames that arrive here
        self.out = 0  # percent of ours that arrive there
        self.interferes = False
        self.issue = -1
        self.pulse = 0
        self.parent = 0
        self.status = _STRANGER
        self.coloring: bytearray | None = None
        self.plan: Plan | None = None
        self.draft: Plan | None = None

    def miss(self, frames: int, shared_slots: int) -> None:
        # Collisions in a slot that two neighbours share say little about the link.
        shares = self.plan and shared_slots >> self.plan.slot & 1
        self.sent += min(frames, 200) * (6 if shares else 16)

    def count(self, is_forming: object) -> bool:
        """Count one frame heard. True if that changes whether its slot must be avoided."""
        sent = self.sent + 16
        heard = self.heard + 16
        while sent > _WINDOW and heard > 64:
            sent >>= 1
            heard >>= 1
        self.sent = sent
        self.heard = heard
        quality = self.quality = 100 * heard // (sent + 16)
        if self.interferes:
            if quality >= 5:
                return False
        elif quality < (10 if is_forming else 20) or heard < 32:
            return False
        self.interferes = not self.interferes
        return True

    def patience_ms(self) -> int:
        """So long a silence is chance about once in ten thousand times."""
        return self.status.pace * PACE_UNIT_MS * (2 + 900 // max(self.quality, 10))

    def silent(self, now_ms: int) -> bool:
        age_ms = ticks.diff(now_ms, self.heard_ms)
        return age_ms > _LEAST_PATIENCE_MS and age_ms > self.patience_ms()

    def link(self) -> int:
        """Percent of exchanges that succeed both ways, and 0 only if one way is unproven."""
        return (self.quality * self.out + 99) // 100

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
            if not neighbor.interferes and neighbor.sent > _WINDOW // 2:
                del self.by_id[neighbor.id]
                return True
        return False

    def expire(self, now_ms: int) -> bool:
        """Forget those long gone. A neighbour that shares its slot is heard seldom, so wait."""
        gone = [
            n.id
            for n in self.by_id.values()
            if ticks.diff(now_ms, n.heard_ms) > 30_000 + 3 * n.patience_ms()
        ]
        for mote in gone:
            del self.by_id[mote]
        return bool(gone)

    def write_links(self, room: int, now_ms: int) -> bytes:
        """The next page of (id, quality) entries."""
        everyone = list(self.by_id.values())
        body = b""
        for _ in range(min(len(everyone), room // 3, _LINKS_PER_FRAME)):
            self._page = (self._page + 1) % len(everyone)
            n = everyone[self._page]
            body += struct.pack("<HB", n.id, 0 if n.silent(now_ms) else n.quality)
        return body


def entry_for(body: bytearray, mote: int, entry_bytes: int) -> int:
    """Where the entry that starts with a mote's id is in a list, or -1."""
    entries = bytes(body)
    wanted = struct.pack("<H", mote)
    at = entries.find(wanted)
    while at > 0 and at % entry_bytes:
        at = entries.find(wanted, at + 1)
    return at if at + entry_bytes <= len(entries) else -1
