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

_HEAD_BYTES = const(5)  # its number, whom it is for, and its kind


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
        self._tried = self._tries = self._tried_ms = 0

    def serve(self, children: "list[Neighbor] | None") -> None:
        """None while the network is forming, when the root has nobody to send to."""
        self._children = children

    def send(self, to: int, kind: int, payload: bytes) -> bool:
        """On the root. False while earlier messages are still on their way."""
        if to == self._id:
            return self._deliver(kind, payload)
        return self._children is not None and self._hold(to, kind, payload)

    def take(self) -> tuple[int, bytes]:
        return self.inbox.pop(0)

    def _deliver(self, kind: int, payload: bytes) -> bool:
        if len(self.inbox) >= HELD_MESSAGES:
            return False
        self.inbox.append((kind, payload))
        return True

    def _hold(self, to: int, kind: int, payload: bytes) -> bool:
        if self.lag() == HELD_MESSAGES:
            return False
        message = struct.pack("<HHB", self.next, to, kind) + payload
        self.held = self.held[1 - HELD_MESSAGES :] + [message]
        self.next = (self.next + 1) & 0xFFFF
        return True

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
        """The message that the slowest child lacks, if it fits."""
        lag = self.lag()
        if not lag or len(self.held[-lag]) > room:
            return b""
        if self._tried != (self.next - lag) & 0xFFFF:
            self._tried, self._tries, self._tried_ms = (self.next - lag) & 0xFFFF, 0, now_ms
        self._tries += 1
        # One dead leaf must not hold up the whole network until it is forgotten.
        for child in self._children or ():
            if (
                self._tries > LEAST_TRIES + 600 // max(child.link(), 5)
                and self._behind(child) == lag
                and ticks.before(child.heard_ms, self._tried_ms)
            ):
                self._absent[child.id] = child.seq
        return self.held[-lag]

    def read(self, body: bytearray) -> bool:
        """Take the message if it is the next. False if it was, but there is no room for it."""
        if not _HEAD_BYTES <= len(body) <= _HEAD_BYTES + MESSAGE_BYTES:
            raise ValueError
        number, to, kind = struct.unpack_from("<HHB", body)
        if not self._in_step or number != self.next:
            return True
        payload = bytes(body[_HEAD_BYTES:])
        if len(self.inbox) >= HELD_MESSAGES or not self._hold(to, kind, payload):
            return False
        return to not in (EVERYONE, self._id) or self._deliver(kind, payload)

    def write_cursor(self) -> bytes:
        return struct.pack("<HB", self.next, len(self.held))

    def read_cursor(self, n: Neighbor, body: bytearray, tree: Tree) -> bool:
        """Fall in step with the parent. True if some messages are lost for good."""
        if len(body) != 3:
            raise ValueError
        wanted, held = struct.unpack("<HB", body)
        if n.route.is_child:
            self._cursors[n.id] = wanted
        # In a new round the root may have rebooted, and be counting from elsewhere. Then any member
        # will do, so as to be in step before there are children.
        same_round = tree.round == self._round
        if self._is_root or not tree.includes(n) or (same_round and n is not tree.parent):
            return False
        self._round = tree.round
        if not self._in_step:
            self.next = wanted  # what was sent before this boot is not for it
            self._in_step = True
        elif held < (wanted - self.next) & 0xFFFF < 0x10000 - AHEAD_MESSAGES * same_round:
            self.next = (wanted - held) & 0xFFFF
            self.held = []
            return same_round
        return False

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        for table in self._cursors, self._absent:
            for mote in [mote for mote in table if mote not in neighbors]:
                del table[mote]
