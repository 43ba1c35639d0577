"""Hands each part of a frame that was heard to the layer that owns it."""

from micropython import const

from mote.limits import MAX_NEIGHBORS
from mote.link import frames
from mote.link.frames import EXTRAS, HEADER_BYTES
from mote.link.tunables import LOST_US, TYPICAL_DELAY_US
from mote.platform import ticks
from mote.routing.neighbors import NO_DEPTH, Neighbor
from mote.runtime.stack import Stack

_RECORDS = (frames.READINGS, frames.REPORTS)
_ACKS = (frames.READING_ACKS, frames.REPORT_ACKS)
_ROOT_SEQ_SPREAD = const(64)  # it rises once a second, and takes about as long to cross a hop


class Dispatcher:
    def __init__(self, stack: Stack) -> None:
        self._stack = stack
        self._transport = stack.transport
        self._id = stack.config.id
        self._receiver = stack.receiver
        self._neighbors = stack.neighbors.by_id
        self._tree = stack.tree
        self._scheduler = stack.scheduler
        self.has_heard_of_sleep = False

    def hear(
        self, frame: bytearray, length: int, address: bytes, now_ms: int, rssi_dbm: int = 0
    ) -> bool:
        """Take in a frame that arrived at `now_ms`. True if it may have left work for a service."""
        receiver, tree, scheduler = self._receiver, self._tree, self._scheduler
        header = receiver.check(frame, length, address)
        if header is None:
            return False
        _, _, flags, version, sender, parent, tag, seq, root_seq, time_us = header
        wakes = self._stack.wakes
        if wakes and not wakes.heeds(sender, tag, root_seq):
            return False
        end = length - receiver.trailer_bytes
        n = self._neighbors.get(sender)
        if n and (n.address != address or n.tag != tag):
            n = None
        if flags & frames.FURTHER:
            return bool(n and self._hear_further(n, frame, length, seq, time_us, now_ms))
        if n is None:
            n = Neighbor(sender, address, tag, seq, now_ms)
            if not self._admit(n, frame, end, time_us, root_seq):
                return False
        elif seq <= n.seq or (end < length and self._is_recording(n, time_us, flags, now_ms)):
            receiver.count_replay()
            return False
        else:
            self._count(n, seq, now_ms)
        n.note_header(root_seq, rssi_dbm)

        is_news, has_mail = n.version != version, False
        if is_news or n is tree.parent or parent == self._id or flags & EXTRAS:
            try:
                has_mail = self._read_sections(n, frame, end, parent == self._id, is_news, now_ms)
            except ValueError:
                receiver.count_malformed()
                return False
            if flags & frames.COMPLETE:
                n.have_read(version)
            if n is tree.parent and n.route.round == tree.round:
                tree.raise_root_seq(root_seq)
                scheduler.mac.clock.observe(sender, seq, frames.read_timing(frame), length, now_ms)
        if tree.depth == NO_DEPTH:
            if scheduler.hear_while_detached(n):
                scheduler.mac.clock.observe(0, seq, (time_us, frames.NO_LAG, 0, 0), length, now_ms)
                self._stack.note_news(now_ms)
        elif not parent and n.route.depth == NO_DEPTH and not scheduler.formation:
            self._welcome(now_ms)
        return has_mail

    def _count(self, n: Neighbor, seq: int, now_ms: int) -> None:
        scheduler, wakes, missed = self._scheduler, self._stack.wakes, seq - n.seq - 1
        if wakes and not wakes.is_measurable(n, now_ms):
            n.hear(seq, now_ms)
            return
        shares_slot = missed and scheduler.shares_slot(n.id)
        if missed and not shares_slot and scheduler.mac.slots:
            self._tree.note_gap(n, missed, now_ms)
        n.hear(seq, now_ms)
        if n.count_frame(missed, shares_slot, scheduler.formation):
            scheduler.survey_again()
            self._stack.note_news(now_ms)

    def _hear_further(
        self, n: Neighbor, frame: bytearray, length: int, seq: int, time_us: int, now_ms: int
    ) -> bool:
        """Such a frame has no number of its own, so only its age tells it from a recording."""
        receiver = self._receiver
        if seq < n.seq or not self._scheduler.mac.is_timely(time_us, now_ms):
            receiver.count_replay()
            return False
        try:
            return self._read_sections(
                n, frame, length - receiver.trailer_bytes, True, False, now_ms
            )
        except ValueError:
            receiver.count_malformed()
            return False

    def _is_recording(self, n: Neighbor, time_us: int, flags: int, now_ms: int) -> bool:
        """A recording of a frame that was missed the first time shows in its age."""
        return (
            self._tree.confirmed
            and not (self._scheduler.formation or flags & frames.FORMING)
            and self._tree.includes(n)
            and not self._scheduler.mac.is_timely(time_us, now_ms)
        )

    def _welcome(self, now_ms: int) -> None:
        self._stack.pacer.welcome(now_ms)
        self._stack.note_news(now_ms)

    def _admit(self, n: Neighbor, frame: bytearray, end: int, time_us: int, root_seq: int) -> bool:
        """Enter a new or rebooted sender in the table, if it is to be believed."""
        stack, tree, known, now_ms = self._stack, self._tree, self._neighbors.get(n.id), n.heard_ms
        if not self._receiver.has_own_id(n, known):
            return False
        auth, seq = stack.auth, stack.sender.seq
        # A mote that cannot hear this one can still show that it keeps the network's time.
        in_step = not known and tree.confirmed and abs(root_seq - tree.root_seq) < _ROOT_SEQ_SPREAD
        if auth and not (
            auth.proves(n.id, frame, end, seq) or (in_step and stack.mac.is_timely(time_us, now_ms))
        ):
            if known:
                self._receiver.count_replay()
            auth.echo(n, True)
            stack.note_news(now_ms)
            return False
        if not known and not stack.neighbors.make_room():
            stack.log.warn("limit what=neighbors max=%d" % MAX_NEIGHBORS)
            return False
        if auth:
            auth.trust(n.id, seq)
        stack.neighbors.add(n)
        self._transport.forget(n.id)
        self._scheduler.note_new_neighbor(n.id)
        if known or not self._scheduler.formation:
            self._welcome(now_ms)
        return True

    def _read_sections(
        self, n: Neighbor, frame: bytearray, end: int, is_child: bool, is_news: bool, now_ms: int
    ) -> bool:
        """Raises ValueError for a section that is malformed."""
        stack = self._stack
        at, has_mail = HEADER_BYTES, False
        while at + 1 < end:
            kind = frame[at]
            start = at + 2
            at = start + frame[at + 1]
            if at > end:
                raise ValueError
            if kind == frames.LINKS:
                n.read_links(frame, start, at, self._id)
            elif kind <= frames.LAST_STATE:
                if is_news:
                    self._read_state(n, kind, frame[start:at], frame[frames.FLAGS_AT], is_child)
            elif kind in _RECORDS:
                if is_child and self._tree.depth != NO_DEPTH:
                    planned_ms = self._planned_ms(frame, now_ms)
                    self._transport.read_records(kind, n, frame[start:at], planned_ms)
                    stack.note_traffic(now_ms)
                    has_mail = True
            elif kind == frames.WAKE:
                has_mail = self.has_heard_of_sleep = True
                if stack.wakes:
                    stack.wakes.read(n, frame[start:at], is_child, self._planned_ms(frame, now_ms))
            elif kind == frames.PROOFS:
                if stack.auth and stack.auth.is_asked(frame, start, at):
                    stack.auth.echo(n, False)
                    stack.note_news(now_ms)
            elif n is self._tree.parent:
                if kind == frames.DOWN:
                    self._read_down(frame[start:at], now_ms)
                    has_mail = True
                elif kind in _ACKS and self._transport.read_acks(kind, frame, start, at, now_ms):
                    stack.note_answer(now_ms)
        return has_mail

    def _planned_ms(self, frame: bytearray, arrived_ms: int) -> int:
        """When a frame was meant to go. Its driver may have held it up for tens of milliseconds."""
        clock = self._stack.mac.clock
        arrived_us = clock.network_us(arrived_ms * 1000 & ticks.MASK)
        delay_us = ticks.diff(arrived_us, frames.read_timing(frame)[0])
        if abs(delay_us) > LOST_US or clock.doubt_us:  # the two clocks do not agree yet
            delay_us = TYPICAL_DELAY_US
        return ticks.add(arrived_ms, -((delay_us + 500) // 1000))

    def _read_state(
        self, n: Neighbor, kind: int, body: bytearray, flags: int, is_child: bool
    ) -> None:
        stack, tree = self._stack, self._tree
        if kind == frames.ROUTE:
            if n.route.is_child and not is_child:
                self._transport.forget(n.id)
            n.read_route(body, is_child)
        elif kind == frames.ORDERS:
            if stack.coordinator and n.route.round != tree.round:
                stack.coordinator.overhear(body)
            self._scheduler.read_orders(n, body, flags)
            stack.note_news(n.heard_ms)
        elif kind != frames.CURSOR:
            self._scheduler.read_section(n, kind, body)
        else:
            self._transport.downlink.read_cursor(n, body, tree)

    def _read_down(self, body: bytearray, now_ms: int) -> None:
        stack = self._stack
        if not self._transport.downlink.read(body):
            # Silence would be taken for absence, and the message would go on without this mote.
            stack.pacer.hurry(now_ms)
            stack.note_traffic(now_ms)
        if self._transport.downlink.has_missed():
            stack.log.error("mote", "missed messages from the root")
        stack.note_records(now_ms)
