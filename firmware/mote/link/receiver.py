"""Checks each frame once, at the edge, and counts those that it drops."""

import struct

from mote.link.frames import (
    ADDRESSING,
    EVERYONE,
    FRAME_BYTES,
    FURTHER,
    HEADER_BYTES,
    PROTOCOL,
    SIGNATURE_BYTES,
    SIGNED,
)
from mote.link.peer import Peer
from mote.link.tunables import TWIN_MS
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.link.auth import Auth


class Receiver:
    def __init__(self, config: Config, address: bytes, auth: "Auth | None", log: Log) -> None:
        self._id = config.id
        self._network = config.network
        self._allowed = config.neighbors
        self._address = address
        self._auth = auth
        self._log = log
        self.trailer_bytes = SIGNATURE_BYTES if auth else 0
        self.foreign = self.forged = self.replayed = 0

    def check(self, frame: bytearray, length: int, address: bytes) -> "tuple[int, ...] | None":
        """The header up to time_us, if the frame is of this network and bears its signature."""
        if length < HEADER_BYTES or length > FRAME_BYTES:
            self.foreign += 1
            return None
        header = struct.unpack_from(ADDRESSING, frame)
        protocol, network, flags, _, sender, parent, _, seq, root_seq, time_us = header
        # Larger numbers would leave the small integers, and make every sum allocate.
        if protocol != PROTOCOL or network != self._network or (seq | root_seq | time_us) >> 30:
            self.foreign += 1
            return None
        if flags & FURTHER and parent != self._id:
            return None
        if self._allowed is not None and sender not in self._allowed and sender != self._id:
            return None
        if self._auth:
            if not self._auth.is_genuine(address, frame, length - SIGNATURE_BYTES):
                self.forged += 1
                return None
        elif flags & SIGNED:
            self.foreign += 1
            return None
        return header

    def has_own_id(self, newcomer: Peer, known: "Peer | None") -> bool:
        """Whether a new or rebooted sender has a possible id, which no other board is using."""
        if not 0 < newcomer.id < EVERYONE or newcomer.address == self._address:
            self.foreign += 1
            return False
        if newcomer.id == self._id or (
            known
            and known.address != newcomer.address
            and ticks.diff(newcomer.heard_ms, known.heard_ms) < TWIN_MS
        ):
            self._log.warn("twin id=%d" % newcomer.id)
            return False
        return True

    def count_replay(self) -> None:
        self.replayed += 1

    def count_malformed(self) -> None:
        self.foreign += 1
