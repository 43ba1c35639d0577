"""Messages from the root, flooded down the tree in order.

Every mote keeps the last few and says which number it wants next. A parent repeats the oldest one
that a child lacks, and takes no more while that would push it out.
"""

import random
import struct

from micropython import const

from mote.limits import MESSAGE_BYTES
from mote.link.frames import EVERYONE
from mote.platform import ticks
from mote.routing.neighbors import Neighbor
from mote.routing.tree import Tree
from mote.transport.tunables import AHEAD_MESSAGES, HELD_MESSAGES, LEAST_TRIES

# Kinds of message, by the service that reads them.
APP = const(0)
COMMAND = const(1)
REPORT = const(2)
UPDATE = const(3)
SHAPE = const(4)

# A message begins with its number, whom it is for, and a byte that holds its kind and a count of
# the app's messages so far. Nothing repeats those, so a mote must know when it has missed one.
_HEAD_BYTES = const(5)
_KIND_MASK = const(7)
_ONE_APP_MESSAGE = const(8)


class Downlink:
    def __init__(self, mote: int, is_root: bool) -> None:
        self._id = mote
        self._is_root = self._in_step = is_root
        self.next = random.getrandbits(16)
        self.held: list[bytes] = []
        self.inbox: list[tuple[int, bytes]] = []  # for this mote: kind and payload
        self._round = 0
        self._children: list[Neighbor] | None = None
        self._cursors: dict[int, int] = {}  # the number that each neighbour wants next
        self._absent: dict[int, int] = {}  # children passed over, with the last frame heard of each
        self._tried = self._tries = self._tried_ms = self._written = 0
        self._early = b""  # the message after the next, if it came first
        self._app_count = 0
        self._is_counting = True  # false while a new root may be counting from elsewhere
        self._has_missed = False

    def serve(self, children: "list[Neighbor] | None") -> None:
        """None while the network is forming, when the root has nobody to send to."""
        self._children = children

    def send(self, to: int, kind: int, payload: bytes) -> bool:
        """On the root. False while earlier messages are still on their way."""
        if to == self._id:
            return self._deliver(kind, payload)
        if self._children is None or self.lag() == HELD_MESSAGES:
            return False
        self._app_count = (self._app_count + _ONE_APP_MESSAGE * (kind == APP)) & 0xFF
        self._hold(struct.pack("<HHB", self.next, to, self._app_count | kind) + payload)
        return True

    def take(self) -> tuple[int, bytes]:
        return self.inbox.pop(0)

    def _deliver(self, kind: int, payload: bytes) -> bool:
        if len(self.inbox) >= HELD_MESSAGES:
            return False
        self.inbox.append((kind, payload))
        return True

    def _hold(self, message: bytes) -> None:
        self.held = self.held[1 - HELD_MESSAGES :] + [message]
        self.next = (self.next + 1) & 0xFFFF

    def _behind(self, child: Neighbor) -> int:
        behind = (self.next - self._cursors.get(child.id, self.next)) & 0xFFFF
        return 0 if behind > len(self.held) or self._absent.get(child.id) == child.seq else behind

    def lag(self) -> int:
        """How many of the held messages the slowest child lacks."""
        most = 0
        if self.held:
            for child in self._children or ():
                most = max(most, self._behind(child))
        return most

    def write(self, room: int, now_ms: int) -> bytes:
        """A message that the slowest child lacks, if it fits."""
        lag = self.lag()
        oldest = (self.next - lag) & 0xFFFF
        # An answer may come too late for the very next frame, which then carries the one after.
        ahead = lag > 1 and self._written == oldest
        if not lag or len(self.held[ahead - lag]) > room:
            return b""
        self._written = (oldest + ahead) & 0xFFFF
        if self._tried != oldest:
            self._tried, self._tries, self._tried_ms = oldest, 0, now_ms
        self._tries += 1
        # One dead leaf must not hold up the whole network until it is forgotten.
        for child in self._children or ():
            if (
                self._tries > LEAST_TRIES + 600 // max(child.link(), 5)
                and self._behind(child) == lag
                and ticks.before(child.heard_ms, self._tried_ms)
            ):
                self._absent[child.id] = child.seq
        return self.held[ahead - lag]

    def read(self, body: bytearray) -> bool:
        """Take the message if it is the next. False if it was, but there is no room for it."""
        if not _HEAD_BYTES <= len(body) <= _HEAD_BYTES + MESSAGE_BYTES:
            raise ValueError
        ahead = ((body[0] | body[1] << 8) - self.next) & 0xFFFF
        if not self._in_step or ahead > 1:
            return True
        if ahead:
            self._early = bytes(body)
            return True
        if not self._take(bytes(body)):
            return False
        early, self._early = self._early, b""
        return not early or self._take(early)

    def _take(self, message: bytes) -> bool:
        if len(self.inbox) >= HELD_MESSAGES or self.lag() == HELD_MESSAGES:
            return False
        _, to, marks = struct.unpack_from("<HHB", message)
        kind = marks & _KIND_MASK
        expected = (self._app_count + _ONE_APP_MESSAGE * (kind == APP)) & 0xFF
        if self._is_counting and marks - kind != expected:
            self._has_missed = True
        self._app_count, self._is_counting = marks - kind, True
        self._hold(message)
        return to not in (EVERYONE, self._id) or self._deliver(kind, message[_HEAD_BYTES:])

    def has_missed(self) -> bool:
        """Whether any of the app's messages has been lost for good, since this was last asked."""
        has_missed, self._has_missed = self._has_missed, False
        return has_missed

    def write_cursor(self) -> bytes:
        return struct.pack("<HBB", self.next, len(self.held), self._app_count)

    def read_cursor(self, n: Neighbor, body: bytearray, tree: Tree) -> None:
        """Fall in step with the parent."""
        if len(body) != 4:
            raise ValueError
        wanted, held, app_count = struct.unpack("<HBB", body)
        if n.route.is_child:
            self._cursors[n.id] = wanted
        # In a new round the root may have rebooted, and be counting from elsewhere. Then any member
        # will do, so as to be in step before there are children.
        same_round = tree.round == self._round
        if self._is_root or not tree.includes(n) or (same_round and n is not tree.parent):
            return
        self._round = tree.round
        if not self._in_step:
            self.next, self._app_count = wanted, app_count  # earlier ones are not for this boot
            self._in_step = True
        elif held < (wanted - self.next) & 0xFFFF < 0x10000 - AHEAD_MESSAGES * same_round:
            self.next = (wanted - held) & 0xFFFF
            self.held, self._early = [], b""
            self._is_counting = same_round
            if not (held or same_round):
                self._app_count, self._is_counting = app_count, True

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for table in self._cursors, self._absent:
            for mote in [mote for mote in table if mote not in neighbors]:
                del table[mote]
