"""Checks each frame once, at the edge, and files what it says."""

import struct

from micropython import const

from mote import ticks, wire
from mote.downlink import EVERYONE
from mote.log import escape
from mote.neighbors import (
    FULL_TALLY,
    ISSUE_BITS,
    ISSUE_MASK,
    MAX_NEIGHBORS,
    ONE_FRAME,
    Neighbor,
    entry_for,
)
from mote.wire import ADDRESSING, EXTRAS, FRAME_BYTES, HEADER_BYTES, NO_DEPTH, PROTOCOL, SIGNED

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.mote import Mote

_TWIN_MS = const(10_000)
_OLDEST_US = const(60_000)  # a little over the longest send delay


class Receiver:
    def __init__(self, mote: "Mote") -> None:
        self._mote = mote
        config = mote.config
        self._id, self._network = config.id, config.network
        self._is_choosy = bool(config.key) or config.neighbors is not None
        self._control = mote.control
        self._neighbors = mote.neighbors.by_id
        self.foreign = self.forged = self.replayed = 0

    def hear(self, frame: bytearray, length: int, address: bytes, now_ms: int) -> None:
        """Take in a frame of `length` bytes that arrived at `now_ms`."""
        if length < HEADER_BYTES or length > FRAME_BYTES:
            self.foreign += 1
            return
        protocol, network, flags, issue, sender, parent, tag, seq, pulse, time_us = (
            struct.unpack_from(ADDRESSING, frame)
        )
        if protocol != PROTOCOL or network != self._network or (seq | pulse | time_us) >> 30:
            self.foreign += 1
            return
        end = length
        if self._is_choosy or flags & SIGNED:
            end = self._vet(frame, length, address, sender)
            if not end:
                return

        n, control = self._neighbors.get(sender), self._control
        version = tag << ISSUE_BITS | issue
        if n is None or n.address != address or n.version ^ version > ISSUE_MASK:
            n = Neighbor(sender, address, tag, seq, now_ms)
            if not self._admit(n, frame, end, time_us, pulse):
                return
        else:
            missed = seq - n.seq - 1
            if missed < 0 or (end < length and self._is_recording(n, time_us, flags, now_ms)):
                self.replayed += 1
                return
            n.seq = seq
            n.heard_ms = now_ms
            n.tally = tally = n.tally + ONE_FRAME
            if (missed or tally > FULL_TALLY or not n.interferes) and n.weigh(
                missed, control.shared_slots, control.formation
            ):
                control.plans_changed = True
                self._mote.stir(now_ms)
        n.pulse = pulse

        tree = control.tree
        if n.version != version or n is tree.parent or parent == self._id or flags & EXTRAS:
            try:
                self._read_sections(n, frame, end, parent == self._id, n.version != version)
            except ValueError:
                self.foreign += 1
                return
            if flags & wire.COMPLETE:
                n.version = version
            tree = control.tree  # a new round has a new tree
            if n is tree.parent and n.status.round == control.orders.round:
                if pulse > tree.pulse:
                    tree.pulse = pulse
                control.clock.observe(sender, seq, wire.read_timing(frame), length, now_ms)
        if tree.depth == NO_DEPTH:
            if n.status.step != control.orders.step:
                n.read_again()  # its orders may have been passed over while there was a parent
            if control.orders.includes(n):
                control.company_ms = now_ms
                control.clock.observe(0, seq, (time_us, wire.NO_LAG, 0, 0), length, now_ms)
                self._mote.stir(now_ms)
        elif not parent and n.status.depth == NO_DEPTH and not control.formation:
            self._welcome(now_ms)

    def _vet(self, frame: bytearray, length: int, address: bytes, sender: int) -> int:
        """Where the sections end, or 0 for a frame to drop."""
        auth, allowed = self._mote.auth, self._mote.config.neighbors
        if allowed is not None and sender not in allowed and sender != self._id:
            return 0
        if auth:
            if auth.is_genuine(address, frame, length - wire.SIGNATURE_BYTES):
                return length - wire.SIGNATURE_BYTES
            self.forged += 1
        elif frame[wire.FLAGS_AT] & SIGNED:
            self.foreign += 1
        else:
            return length
        return 0

    def _is_recording(self, n: Neighbor, time_us: int, flags: int, now_ms: int) -> bool:
        """A recording of a frame that was missed the first time shows in its age."""
        control = self._control
        return (
            control.tree.confirmed
            and not (control.formation or flags & wire.FORMING)
            and control.orders.includes(n)
            and not self._is_timely(time_us, now_ms)
        )

    def _welcome(self, now_ms: int) -> None:
        self._mote.pacer.welcome(now_ms)
        self._mote.stir(now_ms)

    def _admit(self, n: Neighbor, frame: bytearray, end: int, time_us: int, pulse: int) -> bool:
        """Enter a new or rebooted sender in the table, if it is to be believed."""
        mote, known, now_ms = self._mote, self._neighbors.get(n.id), n.heard_ms
        if not 0 < n.id < EVERYONE or n.address == mote.address:
            self.foreign += 1
            return False
        if n.id == self._id or (
            known and known.address != n.address and ticks.diff(now_ms, known.heard_ms) < _TWIN_MS
        ):
            mote.log.warn("twin id=%d" % n.id)
            return False
        auth, seq = mote.auth, mote.composer.seq
        # A mote that cannot hear this one can still show that it keeps the network's time.
        tree = self._control.tree
        in_step = not known and tree.confirmed and abs(pulse - tree.pulse) < 64
        if auth and not (
            auth.proves(n.id, frame, end, seq) or (in_step and self._is_timely(time_us, now_ms))
        ):
            self.replayed += bool(known)
            auth.echo(n, True)
            mote.stir(now_ms)
            return False
        if not known and not mote.neighbors.make_room():
            mote.log.warn("limit what=neighbors max=%d" % MAX_NEIGHBORS)
            return False
        if auth:
            auth.trust(n.id, seq)
        if known:
            # A reboot does not change the link.
            n.tally, n.interferes = known.tally, known.interferes
            mote.uplink.forget(n.id)
        self._neighbors[n.id] = n
        self._control.plans_changed = True
        if known or not self._control.formation:
            self._welcome(now_ms)
        return True

    def _is_timely(self, time_us: int, now_ms: int) -> bool:
        arrived_us = self._control.clock.network_us(now_ms * 1000 & 0x3FFFFFFF)
        return abs(ticks.diff(arrived_us, time_us)) < _OLDEST_US

    def _read_sections(
        self, n: Neighbor, frame: bytearray, end: int, is_child: bool, is_news: bool
    ) -> None:
        mote, now_ms = self._mote, n.heard_ms
        at = HEADER_BYTES
        while at + 1 < end:
            kind = frame[at]
            start = at + 2
            at = start + frame[at + 1]
            if at > end:
                raise ValueError
            if kind == wire.LINKS:
                entry = entry_for(frame, start, at, self._id, 3)
                if entry >= 0:
                    n.out = min(100, frame[entry + 2])
            elif kind <= wire.DRAFT:
                if not is_news:
                    continue
                if kind == wire.STATUS:
                    self._read_status(n, frame[start:at], frame[wire.FLAGS_AT], is_child)
                    mote.stir(now_ms)
                else:
                    mote.control.duty.read(n, kind, frame[start:at])
            elif kind == wire.DATA:
                if is_child and mote.control.tree.depth != NO_DEPTH:
                    mote.uplink.read_data(n, frame[start:at])
                    mote.has_traffic(now_ms)
            elif kind == wire.PROOFS:
                if mote.auth and mote.auth.is_asked(frame, start, at):
                    mote.auth.echo(n, False)
                    mote.stir(now_ms)
            elif n is mote.control.tree.parent:
                if kind == wire.ACKS:
                    entry = entry_for(frame, start, at, self._id, 4)
                    if entry >= 0:
                        mote.answered(frame[entry + 2] | frame[entry + 3] << 8, now_ms)
                elif kind == wire.DOWN:
                    self._read_down(frame[start:at], now_ms)

    def _read_status(self, n: Neighbor, body: bytearray, flags: int, is_child: bool) -> None:
        mote, control = self._mote, self._control
        status, orders = wire.read_status(body, is_child), control.orders
        if status.step != orders.step or status.round != orders.round:
            told = wire.read_orders(body)
            if mote.conductor:
                mote.conductor.note(told[0], status.round)
            if status.depth != NO_DEPTH:
                control.note(n, told, n.heard_ms)
            orders = control.orders
        if not is_child and n.status.is_child:
            mote.uplink.forget(n.id)
        n.status = status
        if flags & wire.FORMING:
            n.plan = None
        # A draft that has become the next edition is wanted until this mote changes too.
        if not flags & wire.PACKING and orders.edition == control.frame.edition:
            n.draft = None
        if orders.includes(n):
            control.company_ms = n.heard_ms
            # In a new round any member will do, so as to be in step before there are children.
            leads = n is control.tree.parent or (
                mote.downlink.round != orders.round and not mote.conductor
            )
            if leads and mote.downlink.follow(status, body[wire.DOWN_HELD_AT]):
                mote.log.error("mote", "missed messages from the root")

    def _read_down(self, body: bytearray, now_ms: int) -> None:
        mote = self._mote
        to = mote.downlink.read(body, self._control.tree.children)
        if to:
            mote.stir(now_ms)
        if to == EVERYONE or to == self._id:
            mote.log.add("down data=" + escape(body[4:]))
            mote.deliver(self._control.orders.root, bytes(body[4:]))
