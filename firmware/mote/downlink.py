"""Messages from the root, flooded down the tree in order.

Every mote keeps the last few and says in its status which number it wants next. A parent repeats
the oldest one that a child lacks, and takes no more while that would push it out.
"""

import random
import struct

from micropython import const

from mote.neighbors import Neighbor
from mote.wire import PAYLOAD_BYTES, Status

EVERYONE = const(0xFFFF)
_HELD = const(4)
_AHEAD = const(64)  # a mote that changes parent may have more than the new one


class Downlink:
    def __init__(self, is_root: bool) -> None:
        self.next = random.getrandbits(16)
        self.held: list[bytes] = []
        self._in_step = is_root
        self.round = 0

    def follow(self, parent: Status, held: int) -> bool:
        """Fall in step with a parent that has `held` messages. True if some are lost for good."""
        behind = (parent.down_next - self.next) & 0xFFFF
        # In a new round the root may have rebooted, and be counting from elsewhere.
        same_round, self.round = parent.round == self.round, parent.round
        if not self._in_step:
            self.next = parent.down_next  # what was sent before this boot is not for it
            self._in_step = True
        elif held < behind < 0x10000 - _AHEAD * same_round:
            self.next = (parent.down_next - held) & 0xFFFF
            self.held = []
            return same_round
        return False

    def lag(self, children: list[Neighbor]) -> int:
        """How many of the held messages the slowest child lacks."""
        most = 0
        for child in children:
            behind = (self.next - child.status.down_next) & 0xFFFF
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
