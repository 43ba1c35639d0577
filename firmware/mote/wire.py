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

# protocol, network, flags, issue, sender, parent, tag, seq, pulse, time_us, lag_us, shift_us, skew
HEADER = "<HHBBHHHIIIHHh"
ADDRESSING = HEADER[:-3]  # up to time_us. Only a child needs the rest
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

STATUS_FORMAT = "<HHHBHHHHIBBHBBBHBBHBBH"
Status = namedtuple(
    "Status",
    "root round step order argument edition basis length origin_us depth level cost crowd pace "
    "ripe down_next down_held done size stuck lead peak",
)
Plan = namedtuple("Plan", "mark parent slot depth hears tree twice")


def section(kind: int, body: bytes) -> bytes:
    return bytes((kind, len(body))) + body


def find(frame: bytearray, kind: int, end: int) -> "bytes | None":
    """The body of the first section of a kind."""
    at = HEADER_BYTES
    while at + 2 <= end:
        start = at + 2
        if frame[at] == kind:
            return bytes(frame[start : min(end, start + frame[at + 1])])
        at = start + frame[at + 1]
    return None


def read_timing(frame: bytearray) -> tuple[int, ...]:
    """The header from time_us on."""
    return struct.unpack_from("<IHHh", frame, _TIMING_AT)


def read_status(body: bytearray) -> Status:
    if len(body) != 36:
        raise ValueError
    status = Status(*struct.unpack(STATUS_FORMAT, body))
    if (
        status.order > CHECK
        or status.length > MAX_SLOTS
        or status.origin_us >> 30
        or (status.order >= COLOR and status.order != RUN and not 0 < status.argument <= MAX_SLOTS)
    ):
        raise ValueError
    return status


def write_plan(plan: Plan) -> bytes:
    width = 0
    while plan.hears >> 8 * width:
        width += 1
    bitmaps = plan.hears | (plan.tree | plan.twice << 8 * width) << 8 * width
    fixed = struct.pack("<HHHB", plan.mark, plan.parent, plan.slot, plan.depth)
    return fixed + bitmaps.to_bytes(3 * width, "little")


def read_plan(body: bytearray) -> Plan:
    width = (len(body) - 7) // 3
    if not 0 <= width <= MAX_SLOTS // 8:
        raise ValueError
    mark, parent, slot, depth = struct.unpack_from("<HHHB", body)
    if MAX_SLOTS <= slot < NO_SLOT:
        raise ValueError
    # One by one, since parts cut from a single long integer would each keep its full size.
    tree_at = 7 + width
    twice_at = tree_at + width
    hears = int.from_bytes(body[7:tree_at], "little")
    tree = int.from_bytes(body[tree_at:twice_at], "little")
    twice = int.from_bytes(body[twice_at:], "little")
    return Plan(mark, parent, slot, depth, hears, tree, twice)


def newer(number: int, than: int) -> bool:
    """Compare round and step numbers, which wrap at 2^16."""
    return 0 < (number - than) & 0xFFFF < 0x8000
