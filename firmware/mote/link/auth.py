"""Signs frames with the network key, and tells fresh frames from recordings.

Once a neighbour is known, its rising `seq` rules out replays. To become known, at first or after
either side reboots, a sender must show that it speaks now: by echoing this mote's tag and a recent
`seq`. So nothing needs to be kept in flash.
"""

import hashlib
import struct

from micropython import const

from mote.link import frames
from mote.link.frames import entry_for
from mote.link.peer import Peer
from mote.link.tunables import MAX_PENDING_PROOFS, MAX_TRUSTED, PROOFS_PER_FRAME, RECENT_FRAMES

_PROOF = "<HHIB"  # id, tag, seq, whether a proof is wanted in return
_PROOF_BYTES = const(9)


class Auth:
    def __init__(self, key: bytes, mote: int, tag: int) -> None:
        self._inner = self._outer = b""
        for byte in key + bytes(64 - len(key)):
            self._inner += bytes((byte ^ 0x36,))
            self._outer += bytes((byte ^ 0x5C,))
        self._id = mote
        self._tag = tag
        self.pending: dict[int, bytes] = {}
        self.unproven = 0  # about how many senders have yet to show that they are no recording
        # An echo of a frame before these proves nothing: the sender has been trusted since.
        self._floors: dict[int, int] = {}
        self._floor = self._trusted_seq = 0

    def signature(self, address: bytes, frame: bytearray) -> bytes:
        """HMAC-SHA256 over the sender's address and the frame, cut short."""
        inner, outer = hashlib.sha256(self._inner), hashlib.sha256(self._outer)
        inner.update(address)  # joining them first would leave garbage for every frame
        inner.update(frame)
        outer.update(inner.digest())
        return outer.digest()[: frames.SIGNATURE_BYTES]

    def is_genuine(self, address: bytes, frame: bytearray, end: int) -> bool:
        return frame[end:] == self.signature(address, frame[:end])

    def proves(self, sender: int, frame: bytearray, end: int, own_seq: int) -> bool:
        start = at = frames.HEADER_BYTES
        kind = 0
        while at + 1 < end and kind != frames.PROOFS:
            kind, start = frame[at], at + 2
            at = start + frame[at + 1]
        if kind != frames.PROOFS:
            return False
        at = entry_for(frame, start, min(at, end), self._id, _PROOF_BYTES)
        if at < 0:
            return False
        _, tag, seq, _ = struct.unpack_from(_PROOF, frame, at)
        floor = max(self._floors.get(sender, self._floor), own_seq - RECENT_FRAMES)
        return tag == self._tag and floor < seq <= own_seq

    def trust(self, sender: int, own_seq: int) -> None:
        if len(self._floors) > MAX_TRUSTED:
            self._floors.clear()
            self._floor = own_seq
        self._floors[sender] = self._trusted_seq = own_seq

    def tidy(self, own_seq: int) -> None:
        if own_seq - self._trusted_seq > RECENT_FRAMES:
            self._floors.clear()

    def count_unproven(self) -> int:
        """Call once a turn. Proofs are asked for in bursts, so the count fades slowly."""
        self.unproven = max(len(self.pending), self.unproven * 3 // 4)
        return self.unproven

    def echo(self, peer: Peer, wanted: bool) -> None:
        if len(self.pending) < MAX_PENDING_PROOFS or peer.id in self.pending:
            self.pending[peer.id] = struct.pack(_PROOF, peer.id, peer.tag, peer.seq, wanted)

    def is_asked(self, frame: bytearray, start: int, end: int) -> bool:
        at = entry_for(frame, start, end, self._id, _PROOF_BYTES)
        return at >= 0 and bool(frame[at + _PROOF_BYTES - 1])

    def write_proofs(self, room: int) -> bytes:
        body = b""
        for sender in list(self.pending)[: min(PROOFS_PER_FRAME, max(0, room) // _PROOF_BYTES)]:
            body += self.pending.pop(sender)
        return body
