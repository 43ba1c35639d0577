"""What all frames have in common. docs/frames.md explains each field."""

import struct

from micropython import const

PROTOCOL = const(0x01DB)  # on the air: 0xDB, then the version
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

# Sections: a kind, a length and a body. Only the layer named here reads and writes the body.
STATUS = const(1)
LINKS = const(2)  # routing
COLORING = const(3)  # schedule
PLAN = const(4)  # schedule
DRAFT = const(5)  # schedule
DATA = const(6)  # transport
ACKS = const(7)  # transport
DOWN = const(8)  # transport
PROOFS = const(9)  # link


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
