"""The frame format. docs/frames.md explains each field."""

import struct
from collections import namedtuple

from micropython import const

PROTOCOL = const(0x01DB)  # on the air: 0xDB, then the version
FRAME_BYTES = const(250)
SIGNATURE_BYTES = const(8)
PAYLOAD_BYTES = const(64)
MAX_SLOTS = const(384)
MAX_DEPTH = const(63)
NO_DEPTH = const(0xFF)
NO_SLOT = const(0xFFFF)
NO_LAG = const(0xFFFF)
CONGESTED_COST = const(256)  # added to its path cost by a mote that cannot empty its queue
RIPE_FRAMES = const(12)  # a link that passes half its frames hides for this long once in 4,000

# protocol, network, flags, issue, sender, parent, tag, seq, pulse, time_us, lag_us, shift_us, skew
HEADER = "<HHBBHHHIIIHHh"
ADDRESSING = "<HHBBHHHIII"  # up to time_us. Only a child needs the rest
FLAGS_AT = const(4)
_TIMING_AT = const(20)
HEADER_BYTES = const(30)

# Flags.
COMPLETE = const(1)  # holds every section that `issue` numbers
EXTRAS = const(2)  # holds links or proofs, which concern any neighbour
FORMING = const(4)
PACKING = const(8)
SIGNED = const(16)

# Sections: a kind, a length and a body.
STATUS = const(1)
LINKS = const(2)
COLORING = const(3)
PLAN = const(4)
DRAFT = const(5)
DATA = const(6)
ACKS = const(7)
DOWN = const(8)
PROOFS = const(9)

# The root's orders.
DISCOVER = const(0)
FREEZE = const(1)
COLOR = const(2)
RUN = const(3)
SEARCH = const(4)
CHECK = const(5)

# The root's orders: root, round, step, order, argument, edition, basis, length, origin_us. Then
# depth, level, cost, crowd, pace, ripe, down_next, down_held, done, size, stuck, lead, peak.
STATUS_FORMAT = "<HHHBHHHHIBBHBBBHBBHBBH"
_KEPT_FORMAT = "<2xHH13xBBHBBBH2xHBBH"
DOWN_HELD_AT = const(28)

# What is kept of each neighbour. A tuple takes 16 bytes more for its 7th item and for its 15th.
# `size` is 0 until its subtree is done.
Status = namedtuple(
    "Status", "round step depth level cost crowd pace ripe down_next size stuck lead peak is_child"
)
Plan = namedtuple("Plan", "mark slot depth hears tree twice")  # `hears` is 0 if it was not kept
CHILD = const(0x100)  # the depth in a plan that has the reader for a parent


def section(kind: int, body: bytes) -> bytes:
    return bytes((kind, len(body))) + body


def read_timing(frame: bytearray) -> tuple[int, ...]:
    """The header from time_us on."""
    return struct.unpack_from("<IHHh", frame, _TIMING_AT)


def read_status(body: bytearray, is_child: bool) -> Status:
    if len(body) != 36:
        raise ValueError
    return Status(*struct.unpack(_KEPT_FORMAT, body) + (is_child,))


def read_orders(body: bytearray) -> tuple[int, ...]:
    """The start of a status."""
    told = struct.unpack_from("<HHHBHHHHI", body)
    _, _, _, order, argument, _, _, length, origin_us = told
    if (
        order > CHECK
        or length > MAX_SLOTS
        or origin_us >> 30
        or (order >= COLOR and order != RUN and not 0 < argument <= MAX_SLOTS)
    ):
        raise ValueError
    return told


def read_plan(body: bytearray, reader: int) -> Plan:
    if len(body) == 13:
        mark, parent, slot, depth, hears, tree, twice = struct.unpack("<HHHBHHH", body)
    else:
        width = (len(body) - 7) // 3
        if not 0 <= width <= MAX_SLOTS // 8:
            raise ValueError
        mark, parent, slot, depth = struct.unpack_from("<HHHB", body)
        # One by one, since parts cut from a single long integer would each keep its full size.
        twice_at = 7 + 2 * width
        hears = int.from_bytes(body[7 : 7 + width], "little")
        tree = int.from_bytes(body[7 + width : twice_at], "little")
        twice = int.from_bytes(body[twice_at:], "little")
    if MAX_SLOTS <= slot < NO_SLOT:
        raise ValueError
    return Plan(mark, slot, CHILD if parent == reader else depth, hears, tree, twice)


def newer(number: int, than: int) -> bool:
    """Compare round and step numbers, which wrap at 2^16."""
    return 0 < (number - than) & 0xFFFF < 0x8000
