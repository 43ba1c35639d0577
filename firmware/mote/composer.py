"""Builds the mote's frames."""

import random
import struct

from micropython import const

from mote import ticks, wire
from mote.neighbors import PACE_UNIT_MS
from mote.wire import NO_LAG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.mote import Mote

_EXTRA_BYTES = const(20)  # kept for proofs and for links, or nobody could join a busy relay
_HOPEFUL_LINK = const(40)  # percent of exchanges that succeed


class Composer:
    def __init__(self, mote: "Mote") -> None:
        self._mote = mote
        self.tag = random.getrandbits(16)
        self.seq = random.getrandbits(28)
        self._issue = 0  # counts changes of state, so that receivers can skip what they know
        self._sections: list[bytes] = []
        self._news: object = None
        self._planned_us = 0
        self._lag_us = NO_LAG

    def update_state(self, now_ms: int) -> bool:
        """Write the sections that describe this mote. True if they have changed."""
        mote = self._mote
        control = mote.control
        orders, tree = control.orders, control.tree
        status = struct.pack(
            wire.STATUS_FORMAT,
            orders.root,
            orders.round,
            orders.step,
            orders.order,
            orders.argument,
            orders.edition,
            orders.basis,
            orders.length,
            orders.origin_us,
            tree.depth,
            tree.level,
            tree.cost,
            len(mote.neighbors.by_id) & ~3,
            mote.pacer.pace_ms // PACE_UNIT_MS,
            control.sent >= wire.RIPE_FRAMES,
            mote.downlink.next,
            len(mote.downlink.held),
            *control.report,
        )
        sections = [wire.section(wire.STATUS, status)] + control.duty.write_sections()
        news: object = tree.parent, sections
        if orders.order == wire.DISCOVER:
            # Link estimates move with every frame of discovery, and are no reason to hurry.
            news = tree.parent, orders.round, tree.depth, control.report.done
        if news != self._news:
            mote.pacer.hurry(now_ms)
        elif sections == self._sections:
            return False
        self._issue = (self._issue + 1) & 0xFF
        self._news, self._sections = news, sections
        return True

    def compose(
        self, with_state: bool, with_data: bool, lag: int, turn_us: int, now_ms: int
    ) -> bytearray:
        """`lag` is how many messages from the root the slowest child lacks."""
        mote = self._mote
        control, uplink, outbox, auth = mote.control, mote.uplink, mote.outbox, mote.auth
        self.seq += 1
        if self.seq >> 30:
            raise OverflowError("frame numbers used up")  # after years; the mote starts afresh
        frame = bytearray(wire.HEADER_BYTES)
        size = wire.FRAME_BYTES - (wire.SIGNATURE_BYTES if auth else 0)
        flags = wire.SIGNED if auth else 0
        if control.formation:
            flags |= wire.FORMING
        elif control.packing:
            flags |= wire.PACKING

        if with_state:
            control.sent += 1
            frame += self._sections[0]
            flags |= wire.COMPLETE
        # When not everything fits, the plan, which seldom changes, goes first in one frame of
        # four. Readings go first in another, and ahead of the plan in the rest.
        turn = self.seq & 3
        optional = self._sections[1:] if with_state else []
        if uplink.owed and (turn or sum(map(len, optional)) < 80):
            frame += wire.section(wire.ACKS, uplink.write_acks())
        if turn:
            optional.reverse()
        if lag:
            optional.insert(turn == 0, wire.section(wire.DOWN, mote.downlink.held[-lag]))
        waiting_bytes = outbox.size if outbox and with_data and not control.formation else 0
        for section in optional:
            yields = turn == 2 or (turn and section[0] == wire.PLAN)
            if len(frame) + len(section) + 5 + (waiting_bytes if yields else 0) <= size:
                frame += section
            else:
                flags &= ~wire.COMPLETE
        with_proofs = bool(auth and auth.pending)
        with_links = with_state and self._links_wanted(now_ms)
        if outbox and with_data:
            room = size - len(frame) - 5 - _EXTRA_BYTES * (with_proofs + with_links)
            parent = control.tree.parent
            hopeful = waiting_bytes > room and control.slot != wire.NO_SLOT
            hopeful = bool(hopeful and parent and parent.link() >= _HOPEFUL_LINK)
            frame += wire.section(wire.DATA, outbox.write_data(min(room, waiting_bytes), hopeful))
        if auth and with_proofs and size - len(frame) > 10:
            room = max(9, size - len(frame) - 2 - _EXTRA_BYTES * with_links)
            frame += wire.section(wire.PROOFS, auth.write_proofs(room))
            flags |= wire.EXTRAS
        if with_links and size - len(frame) > 4:
            links = mote.neighbors.write_links(size - len(frame) - 2, now_ms)
            frame += wire.section(wire.LINKS, links)
            flags |= wire.EXTRAS

        self._write_header(frame, flags, turn_us)
        if auth:
            frame += auth.signature(mote.address, frame)
        return frame

    def _links_wanted(self, now_ms: int) -> bool:
        control = self._mote.control
        if control.orders.order == wire.DISCOVER or control.tree.depth == wire.NO_DEPTH:
            return True
        return self._mote.pacer.is_eager(now_ms) or not control.sent & 7

    def _write_header(self, frame: bytearray, flags: int, turn_us: int) -> None:
        config, control = self._mote.config, self._mote.control
        parent = control.tree.parent
        self._planned_us = control.clock.network_us(turn_us)
        struct.pack_into(
            wire.HEADER,
            frame,
            0,
            wire.PROTOCOL,
            config.network,
            flags,
            self._issue,
            config.id,
            parent.id if parent else 0,
            self.tag,
            self.seq,
            control.tree.pulse,
            self._planned_us,
            self._lag_us,
            (self._planned_us - turn_us) & 0xFFFF,
            control.clock.skew,
        )
        self._lag_us = NO_LAG

    def sent(self, ended_us: int) -> None:
        """Note when the frame really ended, for the next one to tell."""
        lag_us = ticks.diff(self._mote.control.clock.network_us(ended_us), self._planned_us)
        if 0 <= lag_us < NO_LAG:
            self._lag_us = lag_us
