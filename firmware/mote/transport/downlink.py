"""Messages from the root, flooded down the tree in order.

Every mote keeps the last few and says in its status which number it wants next. A parent repeats
the oldest one that a child lacks, and takes no more while that would push it out.
"""

import random
import struct

from micropython import const

from mote.limits import PAYLOAD_BYTES
from mote.routing.neighbors import Neighbor
from mote.routing.tree import Tree

_HELD = const(4)
_AHEAD = const(64)  # a mote that changes parent may have more than the new one


class Downlink:
    def __init__(self, is_root: bool) -> None:
        self.next = random.getrandbits(16)
        self.held: list[bytes] = []
        self._is_root = self._in_step = is_root
        self._round = 0
        self._cursors: dict[int, int] = {}  # the number that each neighbour wants next

    def write_cursor(self) -> bytes:
        return struct.pack("<HB", self.next, len(self.held))

    def read_cursor(self, n: Neighbor, body: bytearray, tree: Tree) -> bool:
        """Fall in step with the parent. True if some messages are lost for good."""
        if len(body) != 3:
            raise ValueError
        wanted, held = struct.unpack("<HB", body)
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
        elif held < (wanted - self.next) & 0xFFFF < 0x10000 - _AHEAD * same_round:
            self.next = (wanted - held) & 0xFFFF
            self.held = []
            return same_round
        return False

    def keep_only(self, neighbors: dict[int, Neighbor]) -> None:
        self._cursors = {mote: x for mote, x in self._cursors.items() if mote in neighbors}

    def lag(self, children: list[Neighbor]) -> int:
        """How many of the held messages the slowest child lacks."""
        most = 0
        for child in children:
            behind = (self.next - self._cursors.get(child.id, 0)) & 0xFFFF
            if most < behind <= len(self.held):
                most = behind
        return most

    def add(self, to: int, payload: bytes, children: list[Neighbor]) -> bool:
        if self.lag(children) == _HELD:
            return False
        self.held = self.held[1 - _HELD :] + [struct.pack("<HH", self.next, to) + payload]
        self.next = (self.next + 1) & 0xFFFF
        return True

    def read(self, body: bytearray, children: list[Neighbor]) -> int:
        """Take the message if it is the next. Gives whom it is for, or 0 if it was not taken."""
        if not 4 <= len(body) <= 4 + PAYLOAD_BYTES:
            raise ValueError
        number, to = struct.unpack_from("<HH", body)
        fresh = self._in_step and number == self.next
        return to if fresh and self.add(to, bytes(body[4:]), children) else 0
