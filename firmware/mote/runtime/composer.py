"""Shares the bytes of a frame among the layers that have something to say.

The parts of a frame go in by rank, as far as they fit. One that was left out moves up, so that a
long reading gets a frame to itself, and nobody is kept from joining a busy relay.
"""

from micropython import const

from mote.link import frames
from mote.link.sender import Sender
from mote.platform import ticks
from mote.routing.neighbors import Neighbors
from mote.schedule.orders import DISCOVER
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.schedule.tunables import MEASURED_FRAMES
from mote.transport.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.link.auth import Auth

# The parts, as bits, and then in order of rank.
ACKS = const(1)
STATE = const(2)
DOWN = const(4)
SLOTS = const(8)  # the schedule's sections
READINGS = const(16)
QUERY = const(32)  # asks the parent for an answer
PROOFS = const(64)
LINKS = const(128)
REPORTS = const(256)
WAKE = const(512)
UPWARD = const(READINGS | QUERY | REPORTS)
_PARTS = (WAKE, ACKS, STATE, DOWN, SLOTS, READINGS, QUERY, PROOFS, LINKS, REPORTS)
_PROMOTION = const(2)  # ranks gained each time that a part is left out
_LINKS_BYTES = const(20)  # which proofs leave free


class Composer:
    def __init__(
        self,
        sender: Sender,
        auth: "Auth | None",
        neighbors: Neighbors,
        scheduler: Scheduler,
        pacer: Pacer,
        transport: Transport,
    ) -> None:
        self._sender = sender
        self._auth = auth
        self._neighbors = neighbors
        self._scheduler = scheduler
        self._pacer = pacer
        self._transport = transport
        self._state = b""
        self._slots: list[bytes] = []
        self._news: object = None
        self._ranks: dict[int, int] = {}  # of the parts that were left out
        self._is_complete = True
        self.left_out = self.written = 0

    def update_state(self, now_ms: int) -> bool:
        """Write the sections that describe this mote. True if they have changed."""
        scheduler = self._scheduler
        orders, tree = scheduler.orders, scheduler.tree
        route = tree.write_route(self._pacer.pace_ms, scheduler.announced >= MEASURED_FRAMES)
        state = (
            frames.section(frames.ROUTE, route)
            + frames.section(frames.ORDERS, orders.write(scheduler.report))
            + frames.section(frames.CURSOR, self._transport.downlink.write_cursor())
        )
        slots = scheduler.write_sections()
        news: object = tree.parent, state, slots
        if orders.order == DISCOVER:
            # Link estimates move with every frame of discovery, and are no reason to hurry.
            news = tree.parent, orders.round, tree.depth, scheduler.report.size > 0
        if news != self._news:
            self._pacer.hurry(now_ms)
        elif state == self._state and slots == self._slots:
            return False
        self._sender.note_new_state()
        self._news, self._state, self._slots = news, state, slots
        return True

    def compose(self, wanted: int, wake: bytes, turn_us: int, now_ms: int) -> bytearray:
        """A frame with as many of the `wanted` parts as fit. `written` then says which."""
        scheduler, tree = self._scheduler, self._scheduler.tree
        frame = self._sender.begin()
        self._is_complete = True
        written = left_out = patient = 0
        if scheduler.is_draft_urgent():
            wanted, patient = wanted | STATE | SLOTS, UPWARD
        for part in sorted(_PARTS, key=self._rank) if self._ranks else _PARTS:
            if wanted & part and not (part == QUERY and written & UPWARD):
                room = self._sender.room - len(frame)
                if part & UPWARD:
                    data = self._write_records(part, room, True, turn_us, now_ms)
                elif part == WAKE:
                    data = wake
                else:
                    spared = _LINKS_BYTES if part == PROOFS and wanted & LINKS else 0
                    data = self._write(part, room - spared, now_ms)
                if data and len(data) <= room:
                    frame += data
                    written |= part
                else:
                    left_out |= part
        self._promote(left_out & ~patient)
        self.written = written
        flags = frames.FORMING if scheduler.formation else frames.PACKING * scheduler.packing
        if written & STATE and (written & SLOTS or not self._slots) and self._is_complete:
            flags |= frames.COMPLETE
        if written & (PROOFS | LINKS):
            flags |= frames.EXTRAS
        parent = tree.parent.id if tree.parent else 0
        self._sender.seal(frame, flags, parent, tree.root_seq, turn_us, self._auth)
        return frame

    def compose_further(self, turn_us: int, now_ms: int) -> "bytearray | None":
        """A frame of records alone. Others may miss it at no cost, so it takes no number."""
        self.written = 0
        frame, tree = bytearray(frames.HEADER_BYTES), self._scheduler.tree
        for part in REPORTS, READINGS:
            frame += self._write_records(
                part, self._sender.room - len(frame), False, turn_us, now_ms
            )
        if len(frame) == frames.HEADER_BYTES or not tree.parent:
            return None
        self.written = UPWARD
        self._sender.seal(frame, frames.FURTHER, tree.parent.id, tree.root_seq, turn_us, self._auth)
        return frame

    def _rank(self, part: int) -> int:
        return self._ranks.get(part, _PARTS.index(part))

    def _promote(self, left_out: int) -> None:
        if left_out or self._ranks:
            for part in _PARTS:
                if left_out & part:
                    self._ranks[part] = self._rank(part) - _PROMOTION
                else:
                    self._ranks.pop(part, None)
        self.left_out = left_out

    def has_slots(self) -> bool:
        return bool(self._slots)

    def _write(self, part: int, room: int, now_ms: int) -> bytes:
        if part == STATE:
            return self._state
        if part == ACKS:
            return self._transport.write_acks(room)
        if part == SLOTS:
            return self._write_slots(room)
        if part == DOWN:
            kind, body = frames.DOWN, self._transport.downlink.write(room - 2, now_ms)
        elif part == LINKS:
            kind, body = frames.LINKS, self._neighbors.write_links(room - 2, now_ms)
        else:
            kind, body = frames.PROOFS, self._auth.write_proofs(room - 2) if self._auth else b""
        return body and frames.section(kind, body)

    def _write_slots(self, room: int) -> bytes:
        """If not all fit, the first, which seldom changes, leads in only one frame of four."""
        data = b""
        for section in reversed(self._slots) if self._sender.seq & 3 else self._slots:
            if len(data) + len(section) <= room:
                data += section
            else:
                self._is_complete = False
        return data

    def _write_records(
        self, part: int, room: int, may_repeat: bool, turn_us: int, now_ms: int
    ) -> bytes:
        # Dates are only as good as this, so it is rounded from the turn's own microsecond.
        now_ms = ticks.add(now_ms, (ticks.diff(turn_us, now_ms * 1000 & ticks.MASK) + 500) // 1000)
        if part == QUERY:
            return self._transport.write_query(now_ms)
        kind = frames.READINGS if part == READINGS else frames.REPORTS
        return self._transport.write_records(kind, room, may_repeat, now_ms)
