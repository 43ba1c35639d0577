"""Checks each frame once, at the edge, and files what it says."""

import struct

from micropython import const

from mote import ticks, wire
from mote.clock import NO_LAG
from mote.downlink import EVERYONE
from mote.log import escape
from mote.neighbors import MAX_NEIGHBORS, Neighbor, entry_for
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
        self._id, self._network, self._allowed = config.id, config.network, config.neighbors
        self._control = mote.control
        self._neighbors = mote.neighbors.by_id
        self.foreign = self.forged = self.replayed = 0

    def hear(self, frame: bytearray, length: int, address: bytes, now_ms: int) -> None:
        """Take in a frame of `length` bytes that arrived at `now_ms`."""
        mote, control = self._mote, self._control
        if length < HEADER_BYTES or length > FRAME_BYTES:
            self.foreign += 1
            return
        header = struct.unpack_from(ADDRESSING, frame)
        protocol, network, flags, issue, sender, parent, tag, seq, pulse, time_us = header
        if protocol != PROTOCOL or network != self._network or (seq | pulse | time_us) >> 30:
            self.foreign += 1
            return
        if self._allowed is not None and sender not in self._allowed and sender != self._id:
            return
        end = length
        auth = mote.auth
        if auth:
            end -= wire.SIGNATURE_BYTES
            if not auth.is_genuine(address, frame, end):
                self.forged += 1
                return
        elif flags & SIGNED:
            self.foreign += 1
            return

        n = self._neighbors.get(sender)
        if n is None or n.tag != tag or n.address != address:
            n = Neighbor(sender, address, tag, seq, now_ms)
            if not self._admit(n, frame, end, time_us, pulse):
                return
        else:
            missed = seq - n.seq - 1
            if missed < 0 or (auth and self._is_recording(n, time_us, flags, now_ms)):
                self.replayed += 1
                return
            if missed:
                n.miss(missed, control.layout.shared)
            n.seq = seq
            if n.count(control.formation):
                control.plans_changed = True
                mote.stir(now_ms)
        n.heard_ms = now_ms
        n.pulse = pulse

        tree = control.tree
        if n is tree.parent or parent == self._id or issue != n.issue or flags & EXTRAS:
            try:
                self._read_sections(n, frame, end, parent, issue != n.issue)
            except ValueError:
                self.foreign += 1
                return
            if flags & wire.COMPLETE:
                n.issue = issue
            tree = control.tree  # a new round has a new tree
            if n is tree.parent and n.status.round == control.orders.round:
                if pulse > tree.pulse:
                    tree.pulse = pulse
                control.clock.observe(sender, seq, wire.read_timing(frame), length, now_ms)
        if tree.depth == NO_DEPTH:
            control.note(n, now_ms)
            if control.orders.includes(n):
                control.clock.observe(0, seq, (time_us, NO_LAG, 0, 0), length, now_ms)
                mote.stir(now_ms)
        elif not parent and n.status.depth == NO_DEPTH and not control.formation:
            self._welcome(now_ms)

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
            auth.echo(n.id, n.tag, n.seq, True)
            mote.stir(now_ms)
            return False
        if not known and not mote.neighbors.make_room():
            mote.log.warn("limit what=neighbors max=%d" % MAX_NEIGHBORS)
            return False
        if auth:
            auth.trust(n.id, seq)
        if known:
            # A reboot does not change the link.
            n.sent, n.heard, n.quality = known.sent, known.heard, known.quality
            n.interferes = known.interferes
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
        self, n: Neighbor, frame: bytearray, end: int, parent: int, is_news: bool
    ) -> None:
        mote, own_id, now_ms = self._mote, self._id, n.heard_ms
        at = HEADER_BYTES
        while at + 2 <= end:
            kind, start = frame[at], at + 2
            at = start + frame[at + 1]
            if at > end:
                raise ValueError
            if kind == wire.LINKS:
                entry = entry_for(frame[start:at], own_id, 3)
                if entry >= 0:
                    n.out = min(100, frame[start + entry + 2])
            elif kind <= wire.DRAFT:
                if is_news:
                    self._read_state(n, kind, frame[start:at], parent)
            elif kind == wire.DATA:
                if parent == own_id and self._control.tree.depth != NO_DEPTH:
                    mote.uplink.read_data(n, frame[start:at])
                    mote.has_traffic(now_ms)
            elif kind == wire.PROOFS:
                if mote.auth and mote.auth.is_asked(frame[start:at]):
                    mote.auth.echo(n.id, n.tag, n.seq, False)
                    mote.stir(now_ms)
            elif n is self._control.tree.parent:
                self._read_from_parent(kind, frame[start:at], now_ms)

    def _read_state(self, n: Neighbor, kind: int, body: bytearray, parent: int) -> None:
        control, conductor = self._control, self._mote.conductor
        if kind == wire.STATUS:
            status = n.status = wire.read_status(body)
            if n.parent == self._id != parent:
                self._mote.uplink.forget(n.id)
            n.parent = parent
            if conductor:
                conductor.note(status)
            control.note(n, n.heard_ms)
            n.coloring = None
            if status.order < wire.RUN:
                n.plan = n.draft = None
            elif status.order == wire.RUN and status.edition == control.frame.edition:
                n.draft = None
        elif kind == wire.COLORING:
            n.coloring = body if control.formation else None
        elif kind == wire.PLAN:
            plan = wire.read_plan(body)
            if plan != n.plan:
                n.plan = plan
                control.plans_changed = True
        elif kind == wire.DRAFT:
            n.draft = wire.read_plan(body)
        self._mote.stir(n.heard_ms)

    def _read_from_parent(self, kind: int, body: bytearray, now_ms: int) -> None:
        mote, tree = self._mote, self._control.tree
        if kind == wire.ACKS and mote.uplink.read_acks(body):
            if not tree.confirmed:
                mote.stir(now_ms)
            tree.answered(now_ms)
            mote.data_due_ms = now_ms
            if mote.uplink.size:
                mote.has_traffic(now_ms)
        elif kind == wire.DOWN:
            to = mote.downlink.read(body, tree.children)
            if to:
                mote.stir(now_ms)
            if to == EVERYONE or to == self._id:
                mote.log.add("down data=" + escape(body[4:]))
                mote.deliver(self._control.orders.root, bytes(body[4:]))
