"""Signs frames with the network key, and tells fresh frames from recordings.

Once a neighbour is known, its rising `seq` rules out replays. To become known, at first or after
either side reboots, a sender must show that it speaks now: by echoing this mote's tag and a recent
`seq`. So nothing needs to be kept in flash.
"""

import hashlib
import struct

from micropython import const

from mote import wire
from mote.neighbors import entry_for

_PROOF = "<HHIB"  # id, tag, seq, whether a proof is wanted in return
_PROOF_BYTES = const(9)
_PROOFS_PER_FRAME = const(16)
_MAX_PENDING = const(48)
_RECENT_FRAMES = const(64)


class Auth:
    def __init__(self, key: bytes, mote: int, tag: int) -> None:
        block = key + bytes(64 - len(key))
        self._inner = bytes([b ^ 0x36 for b in block])
        self._outer = bytes([b ^ 0x5C for b in block])
        self._id = mote
        self._tag = tag
        self.pending: dict[int, bytes] = {}
        # An echo of a frame before these proves nothing: the sender has been trusted since.
        self._floors: dict[int, int] = {}
        self._floor = 0

    def signature(self, address: bytes, frame: bytearray) -> bytes:
        """HMAC-SHA256 over the sender's address and the frame, cut short."""
        inner = hashlib.sha256(self._inner + address)
        inner.update(frame)
        return hashlib.sha256(self._outer + inner.digest()).digest()[: wire.SIGNATURE_BYTES]

    def is_genuine(self, address: bytes, frame: bytearray, end: int) -> bool:
        return frame[end:] == self.signature(address, frame[:end])

    def proves(self, sender: int, frame: bytearray, end: int, own_seq: int) -> bool:
        body = wire.find(frame, wire.PROOFS, end) or b""
        at = entry_for(bytearray(body), self._id, _PROOF_BYTES)
        if at < 0:
            return False
        _, tag, seq, _ = struct.unpack_from(_PROOF, body, at)
        floor = max(self._floors.get(sender, self._floor), own_seq - _RECENT_FRAMES)
        return tag == self._tag and floor < seq <= own_seq

    def trust(self, sender: int, own_seq: int) -> None:
        if len(self._floors) > 256:
            self._floors.clear()
            self._floor = own_seq
        self._floors[sender] = own_seq

    def echo(self, sender: int, tag: int, seq: int, wanted: bool) -> None:
        if len(self.pending) < _MAX_PENDING or sender in self.pending:
            self.pending[sender] = struct.pack(_PROOF, sender, tag, seq, wanted)

    def is_asked(self, body: bytearray) -> bool:
        at = entry_for(body, self._id, _PROOF_BYTES)
        return at >= 0 and bool(body[at + _PROOF_BYTES - 1])

    def write_proofs(self, room: int) -> bytes:
        senders = list(self.pending)[: min(_PROOFS_PER_FRAME, room // _PROOF_BYTES)]
        return b"".join([self.pending.pop(sender) for sender in senders])
