"""Checks each frame once, at the edge, and files what it says."""

import struct

from micropython import const

from mote import ticks, wire
from mote.clock import NO_LAG
from mote.downlink import EVERYONE
from mote.log import escape
from mote.neighbors import MAX_NEIGHBORS, Neighbor, entry_for
from mote.wire import HEADER, HEADER_BYTES, NO_DEPTH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.mote import Mote

_TWIN_MS = const(10_000)
_OLDEST_US = const(60_000)  # a little over the longest send delay


class Receiver:
    def __init__(self, mote: "Mote") -> None:
        self._mote = mote
        self._config = mote.config
        self._control = mote.control
        self._neighbors = mote.neighbors.by_id
        self.foreign = self.forged = self.replayed = 0

    def hear(self, frame: bytearray, length: int, address: bytes, now_ms: int) -> None:
        """Take in a frame of `length` bytes that arrived at `now_ms`."""
        mote, config, control = self._mote, self._config, self._control
        if not HEADER_BYTES <= length <= wire.FRAME_BYTES:
            self.foreign += 1
            return
        header = struct.unpack_from(HEADER, frame)
        protocol, network, flags, issue, sender, parent, tag, seq, pulse, time_us, _, _, _ = header
        if protocol != wire.PROTOCOL or network != config.network or (seq | time_us | pulse) >> 30:
            self.foreign += 1
            return
        if config.neighbors is not None and sender not in config.neighbors and sender != config.id:
            return
        end = length
        if mote.auth:
            end -= wire.SIGNATURE_BYTES
            if not mote.auth.is_genuine(address, frame, end):
                self.forged += 1
                return
        elif flags & wire.SIGNED:
            self.foreign += 1
            return

        n = self._neighbors.get(sender)
        if n is None or n.tag != tag or n.address != address:
            n = Neighbor(sender, address, tag, seq, now_ms)
            if not self._admit(n, frame, end, time_us, pulse):
                return
        elif seq <= n.seq or (
            # A recording of a frame that was missed the first time shows in its age.
            mote.auth
            and control.tree.confirmed
            and not (control.formation or flags & wire.FORMING)
            and control.orders.includes(n)
            and not self._is_timely(time_us, now_ms)
        ):
            self.replayed += 1
            return
        elif n.count(seq, control.layout.shared, 10 if control.formation else 20):
            control.plans_changed = True
            mote.stir(now_ms)
        n.heard_ms = now_ms
        n.pulse = pulse

        tree = control.tree
        if n is tree.parent or parent == config.id or issue != n.issue or flags & wire.EXTRAS:
            try:
                self._read_sections(n, frame, end, parent, issue != n.issue)
            except ValueError:
                self.foreign += 1
                return
            if flags & wire.COMPLETE:
                n.issue = issue
            tree = control.tree  # a new round has a new tree
        if n is tree.parent:
            if n.status.round == control.orders.round:
                tree.pulse = max(tree.pulse, pulse)
                control.clock.observe(sender, seq, header[9:], length, now_ms)
        elif tree.depth == NO_DEPTH:
            control.note(n, now_ms)
            if control.orders.includes(n):
                control.clock.observe(0, seq, (time_us, NO_LAG, 0, 0), length, now_ms)
                mote.stir(now_ms)
        elif not parent and n.status.depth == NO_DEPTH and not control.formation:
            self._welcome(now_ms)

    def _welcome(self, now_ms: int) -> None:
        self._mote.pacer.welcome(now_ms)
        self._mote.stir(now_ms)

    def _admit(self, n: Neighbor, frame: bytearray, end: int, time_us: int, pulse: int) -> bool:
        """Enter a new or rebooted sender in the table, if it is to be believed."""
        mote, known, now_ms = self._mote, self._neighbors.get(n.id), n.heard_ms
        if not 0 < n.id < EVERYONE or n.address == mote.address:
            self.foreign += 1
            return False
        if n.id == self._config.id or (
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
        mote, own_id, now_ms = self._mote, self._config.id, n.heard_ms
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
            if n.parent == self._config.id != parent:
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
            if to == EVERYONE or to == self._config.id:
                mote.log.add("down data=" + escape(body[4:]))
                mote.deliver(self._control.orders.root, bytes(body[4:]))
