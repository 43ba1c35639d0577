"""Shares the bytes of a frame among the layers that have something to say."""

from micropython import const

from mote.link import frames
from mote.link.mac import NO_SLOT
from mote.link.sender import Sender
from mote.routing.neighbors import NO_DEPTH, Neighbors
from mote.schedule.orders import DISCOVER
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.schedule.tunables import MEASURED_FRAMES
from mote.transport.downlink import Downlink
from mote.transport.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.link.auth import Auth
    from mote.transport.outbox import Outbox

_EXTRA_BYTES = const(20)  # kept for proofs and for links, or nobody could join a busy relay
_PIPELINE_PERCENT = const(40)  # of exchanges that succeed


class Composer:
    def __init__(
        self,
        sender: Sender,
        auth: "Auth | None",
        neighbors: Neighbors,
        scheduler: Scheduler,
        pacer: Pacer,
        uplink: Uplink,
        outbox: "Outbox | None",
        downlink: Downlink,
    ) -> None:
        self._sender = sender
        self._auth = auth
        self._neighbors = neighbors
        self._scheduler = scheduler
        self._pacer = pacer
        self._uplink = uplink
        self._outbox = outbox
        self._downlink = downlink
        self._sections: list[bytes] = []
        self._news: object = None

    def update_state(self, now_ms: int) -> bool:
        """Write the sections that describe this mote. True if they have changed."""
        scheduler = self._scheduler
        orders, tree = scheduler.orders, scheduler.tree
        route = tree.write_route(self._pacer.pace_ms, scheduler.announced >= MEASURED_FRAMES)
        status = (
            frames.section(frames.ROUTE, route)
            + frames.section(frames.ORDERS, orders.write(scheduler.report))
            + frames.section(frames.CURSOR, self._downlink.write_cursor())
        )
        sections = [status] + scheduler.write_sections()
        news: object = tree.parent, sections
        if orders.order == DISCOVER:
            # Link estimates move with every frame of discovery, and are no reason to hurry.
            news = tree.parent, orders.round, tree.depth, scheduler.report.size > 0
        if news != self._news:
            self._pacer.hurry(now_ms)
        elif sections == self._sections:
            return False
        self._sender.note_new_state()
        self._news, self._sections = news, sections
        return True

    def compose(
        self, with_state: bool, with_data: bool, lag: int, turn_us: int, now_ms: int
    ) -> bytearray:
        """`lag` is how many messages from the root the slowest child lacks."""
        scheduler, uplink, outbox, auth = self._scheduler, self._uplink, self._outbox, self._auth
        tree = scheduler.tree
        frame, size = self._sender.begin(), self._sender.room
        flags = frames.FORMING if scheduler.formation else frames.PACKING * scheduler.packing

        if with_state:
            scheduler.note_announced()
            frame += self._sections[0]
            flags |= frames.COMPLETE
        # When not everything fits, the plan, which seldom changes, goes first in one frame of
        # four. Readings go first in another, and ahead of the plan in the rest.
        turn = self._sender.seq & 3
        optional = self._sections[1:] if with_state else []
        if uplink.owed and (turn or sum(map(len, optional)) < 80):
            frame += frames.section(frames.READING_ACKS, uplink.write_acks())
        if turn:
            optional.reverse()
        if lag:
            optional.insert(turn == 0, frames.section(frames.DOWN, self._downlink.held[-lag]))
        waiting_bytes = outbox.size if outbox and with_data and not scheduler.formation else 0
        for section in optional:
            yields = turn == 2 or (turn and section[0] == frames.PLAN)
            if len(frame) + len(section) + 5 + (waiting_bytes if yields else 0) <= size:
                frame += section
            else:
                flags &= ~frames.COMPLETE
        with_proofs = bool(auth and auth.pending)
        with_links = with_state and self._links_wanted(now_ms)
        parent = tree.parent
        if outbox and with_data:
            room = size - len(frame) - 5 - _EXTRA_BYTES * (with_proofs + with_links)
            ahead = waiting_bytes > room and scheduler.mac.slot != NO_SLOT
            ahead = bool(ahead and parent and parent.link() >= _PIPELINE_PERCENT)
            frame += frames.section(
                frames.READINGS, outbox.write_data(min(room, waiting_bytes), ahead)
            )
        if auth and with_proofs and size - len(frame) > 10:
            room = max(9, size - len(frame) - 2 - _EXTRA_BYTES * with_links)
            frame += frames.section(frames.PROOFS, auth.write_proofs(room))
            flags |= frames.EXTRAS
        if with_links and size - len(frame) > 4:
            links = self._neighbors.write_links(size - len(frame) - 2, now_ms)
            frame += frames.section(frames.LINKS, links)
            flags |= frames.EXTRAS
        self._sender.seal(frame, flags, parent.id if parent else 0, tree.root_seq, turn_us, auth)
        return frame

    def _links_wanted(self, now_ms: int) -> bool:
        scheduler = self._scheduler
        if scheduler.orders.order == DISCOVER or scheduler.tree.depth == NO_DEPTH:
            return True
        return self._pacer.is_welcoming(now_ms) or not scheduler.announced & 7
