"""What all frames have in common. docs/frames.md explains each field."""

import struct

from micropython import const

PROTOCOL = const(0x02DB)  # on the air: 0xDB, then the version
FRAME_BYTES = const(250)
SIGNATURE_BYTES = const(8)
EVERYONE = const(0xFFFF)  # no mote has this id
NO_LAG = const(0xFFFF)

# protocol, network, flags, version, sender, parent, tag, seq, root_seq, time_us, and then
# lag_us, shift_us and skew, which only a child needs.
HEADER = "<HHBBHHHIIIHHh"
ADDRESSING = "<HHBBHHHIII"
FLAGS_AT = const(4)
_TIMING_AT = const(20)
HEADER_BYTES = const(30)

# Flags.
COMPLETE = const(1)  # holds all the state that `version` numbers
EXTRAS = const(2)  # holds links or proofs, which concern any neighbour
FORMING = const(4)
PACKING = const(8)
SIGNED = const(16)
FURTHER = const(32)  # records alone, as in a further slot: for the parent only, and not numbered

# Sections: a kind, a length and a body. Only the layer named here reads and writes the body.
# Those up to LAST_STATE are the sender's state, which `version` numbers.
ROUTE = const(1)  # routing
ORDERS = const(2)  # schedule
CURSOR = const(3)  # transport
COLORING = const(4)  # schedule
PLAN = const(5)  # schedule
DRAFT = const(6)  # schedule
LOAD = const(7)  # schedule
LAST_STATE = const(7)
LINKS = const(8)  # routing
READINGS = const(9)  # transport, like the next four
READING_ACKS = const(10)
REPORTS = const(11)
REPORT_ACKS = const(12)
DOWN = const(13)
PROOFS = const(14)  # link
WAKE = const(15)  # sleep


def section(kind: int, body: bytes) -> bytes:
    return bytes((kind, len(body))) + body


def read_timing(frame: bytearray) -> tuple[int, ...]:
    """The header from time_us on."""
    return struct.unpack_from("<IHHh", frame, _TIMING_AT)


def entry_for(frame: bytearray, start: int, end: int, mote: int, entry_bytes: int) -> int:
    """Where the entry that begins with a mote's id is in a list, or -1."""
    wanted = struct.pack("<H", mote)
    at = frame.find(wanted, start)
    while at > start and (at - start) % entry_bytes:
        at = frame.find(wanted, at + 1)
    return at if at + entry_bytes <= end else -1
