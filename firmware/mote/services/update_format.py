"""The messages of an update, for motes and the host alike. docs/update.md gives their layout."""

import hashlib
import struct

from micropython import const

OFFER = const(1)
PIECE = const(2)
SWITCH = const(3)
PIECE_BYTES = const(150)  # as base64 it still fits a line of the console
DIGEST_BYTES = const(16)
MAX_NUMBER = const(0x3FFFFFFF)
_SIGNED = "<BIH"  # kind, number, size of the manifest; then its digest
_DIGEST_AT = const(7)
_SIGNATURE_AT = const(_DIGEST_AT + DIGEST_BYTES)
OFFER_BYTES = const(_SIGNATURE_AT + DIGEST_BYTES)  # the ids of the motes that it is for follow
_PIECE = "<BHH"  # kind, the number's low half, index
_DATA_AT = const(5)
IDS_PER_OFFER = const((_DATA_AT + PIECE_BYTES - OFFER_BYTES) // 2)
_SWITCH = "<BHI"  # kind, the number's low half, the network's time in ms
_SWITCH_BYTES = const(7)
_PURPOSE = b"dband update 1"  # so that no signature of a frame can pass for one of these


def pieces_in(size: int) -> int:
    return (size + PIECE_BYTES - 1) // PIECE_BYTES


def _signature(key: bytes, network: int, signed: bytes) -> bytes:
    """HMAC-SHA256, cut short."""
    digest = _PURPOSE + struct.pack("<H", network) + signed
    for pad in (0x36, 0x5C):
        block = bytes([byte ^ pad for byte in key + bytes(64 - len(key))])
        digest = hashlib.sha256(block + digest).digest()
    return digest[:DIGEST_BYTES]


def make_offer(key: bytes, network: int, number: int, manifest: bytes) -> bytes:
    digest = hashlib.sha256(manifest).digest()[:DIGEST_BYTES]
    signed = struct.pack(_SIGNED, OFFER, number, len(manifest)) + digest
    return signed + _signature(key, network, signed)


def read_offer(key: bytes, network: int, message: bytes) -> "tuple[int, int, bytes] | None":
    """The number, and the manifest's size and digest. None unless it is signed with this key."""
    signed = message[:_SIGNATURE_AT]
    if not key or message[_SIGNATURE_AT:OFFER_BYTES] != _signature(key, network, signed):
        return None
    kind, number, size = struct.unpack_from(_SIGNED, signed)
    return (number, size, signed[_DIGEST_AT:]) if kind == OFFER and number <= MAX_NUMBER else None


def address_offer(offer: bytes, motes: list[int]) -> bytes:
    return offer + b"".join([struct.pack("<H", mote) for mote in motes])


def is_offer_to(message: bytes, mote: int) -> bool:
    if message and message[0] == OFFER:
        for at in range(OFFER_BYTES, len(message) - 1, 2):
            if message[at] | message[at + 1] << 8 == mote:
                return True
    return False


def make_piece(number: int, index: int, data: bytes) -> bytes:
    return struct.pack(_PIECE, PIECE, number & 0xFFFF, index) + data


def read_piece(number: int, message: bytes) -> "tuple[int, bytes] | None":
    """The index and data, if this is a piece of that update."""
    if len(message) != _DATA_AT + PIECE_BYTES:
        return None
    kind, low_half, index = struct.unpack_from(_PIECE, message)
    return (index, message[_DATA_AT:]) if kind == PIECE and low_half == number & 0xFFFF else None


def make_switch(number: int, network_ms: int) -> bytes:
    return struct.pack(_SWITCH, SWITCH, number & 0xFFFF, network_ms)


def read_switch(number: int, message: bytes) -> "int | None":
    """When to restart, if this tells the motes that are ready with that update to do so."""
    if len(message) != _SWITCH_BYTES:
        return None
    kind, low_half, network_ms = struct.unpack_from(_SWITCH, message)
    return network_ms if kind == SWITCH and low_half == number & 0xFFFF else None
