"""One mote's protocol, free of hardware: frames and the time go in, frames and deadlines come out.

Hearing only records what a frame says. Decisions wait for the mote's next turn, so that a crowd of
neighbours costs one round of thinking instead of one each.
"""

from mote.link.mac import NO_SLOT, Mac
from mote.link.receiver import Receiver
from mote.link.sender import Sender
from mote.link.tunables import SENDING_US
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log
from mote.routing.neighbors import NO_DEPTH, Neighbors
from mote.routing.tree import Tree
from mote.runtime.composer import (
    ACKS,
    DOWN,
    LINKS,
    PROOFS,
    QUERY,
    READINGS,
    REPORTS,
    SLOTS,
    STATE,
    UPWARD,
    WAKE,
    Composer,
)
from mote.runtime.tunables import LEAD_MARGIN_US, TIDY_MS
from mote.runtime.turns import Turns
from mote.schedule.orders import DISCOVER
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.transport.transport import Transport

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.sleep.wakes import Wakes


class Stack:
    tree: Tree

    def __init__(self, config: Config, address: bytes, log: Log, transport: Transport) -> None:
        self.config = config
        self.log = log
        self.transport = transport
        self._next_message = transport.downlink.next
        self.neighbors = Neighbors()
        if config.root:
            from mote.runtime.root import RootClock

            self.mac = Mac(config, RootClock())
            self.tree = Tree(True, self.neighbors.by_id)
        else:
            from mote.runtime.member import Clock, MemberTree

            self.mac = Mac(config, Clock())
            self.tree = MemberTree(config.parent, self.neighbors.by_id, log)
        self.scheduler = Scheduler(config, self.mac, self.tree, log)
        self.pacer = Pacer(self.scheduler, log.now_ms)
        self.sender = Sender(config, address, self.mac.clock)
        self.auth = self.coordinator = None
        if config.key:
            from mote.link.auth import Auth

            self.auth = Auth(config.key, config.id, self.sender.tag)
        if config.root:
            from mote.runtime.root import Coordinator

            self.coordinator = Coordinator(config, self.scheduler, log)
        self.receiver = Receiver(config, address, self.auth, log)
        self._composer = Composer(
            self.sender, self.auth, self.neighbors, self.scheduler, self.pacer, transport
        )
        self.wakes: Wakes | None = None  # in a network that sleeps
        self.turns = Turns(log.now_ms)
        self._data_due_ms = self._tidied_ms = log.now_ms
        self.slack_us = 0  # how long after its turn the frame just prepared may still be sent
        self._has_news = True
        self._awaits_further = False  # a further slot was considered for the next turn
        self.state = self.scheduler.describe()  # the fields of a `state` line, as of the last turn
        self._logged_state = ""
        self._logged_edition = -1

    def follow_wakes(self, wakes: "Wakes") -> None:
        self.wakes = wakes

    def note_wake(self, now_ms: int) -> None:
        """A wake has begun or ended, and the clock may have jumped."""
        self._data_due_ms = now_ms
        self._has_news = True
        self.turns.start_afresh(now_ms)

    def note_news(self, now_ms: int) -> None:
        """Ask for a turn to think."""
        if not self._has_news:
            self._has_news = True
            self.turns.want(self.pacer.soonest_ms(now_ms))

    def note_traffic(self, now_ms: int) -> None:
        """Ask for a turn to carry readings or answers."""
        if self.scheduler.formation or self.mac.slots:
            self.turns.want(self.pacer.soonest_ms(now_ms))
            if not self._awaits_further and self._wants_further():
                self.turns.look_again()
        else:
            self.turns.want(self.pacer.contend_ms(now_ms))

    def note_answer(self, now_ms: int) -> None:
        """The parent has said which records it has taken."""
        if not self.tree.confirmed:
            self.note_news(now_ms)
        self.tree.note_answered(now_ms)
        self._data_due_ms = now_ms
        if self.wakes:
            self.wakes.note_answer()
        if self.transport.is_empty():
            self.turns.call_off_retry(now_ms)
        else:
            self.note_traffic(now_ms)

    def note_records(self, now_ms: int) -> None:
        """Ask for a turn if a service, or the parent, has left something to send."""
        transport = self.transport
        if transport.downlink.next != self._next_message:
            self._next_message = transport.downlink.next
            self.note_news(now_ms)
        if self._note_load(now_ms):
            self.note_news(now_ms)
        if transport.has_fresh() and self._can_send_up():
            self.note_traffic(now_ms)

    def _note_load(self, now_ms: int) -> bool:
        readings = self.transport.readings
        queued_bytes = readings.queue.size
        return self.scheduler.note_load(readings.offered_bytes, queued_bytes, now_ms)

    def _wants_further(self) -> bool:
        return bool(self.mac.extra_positions) and self.transport.has_fresh()

    def _can_send_up(self) -> bool:
        return bool(self.tree.parent) and not self.scheduler.formation

    def turn_us(self, now_ms: int, now_us: int, lead_us: int) -> int:
        """When the next turn is, given that it takes `lead_us` to prepare."""
        self.turns.note_planned()
        ready_us = ticks.add(now_us, lead_us)
        wait_us = 1000 * ticks.diff(self.turns.due_ms, now_ms) - lead_us
        wait_us = self.scheduler.wait_us(ready_us, max(0, wait_us))
        self._awaits_further = self._wants_further()
        if self._awaits_further:
            further_us = self.mac.extra_wait_us(ready_us)
            # The mote's own slot carries its answers, so no further one may make it late for that.
            if further_us + 2 * SENDING_US + lead_us < wait_us:
                wait_us = further_us
        return ticks.add(ready_us, wait_us)

    def prepare(self, now_ms: int, turn_us: int) -> "bytearray | None":
        """Think, and build the frame for the turn at `turn_us` if there is anything to send."""
        scheduler, tree, pacer, composer = self.scheduler, self.tree, self.pacer, self._composer
        self.slack_us = self.mac.extra_slack_us(turn_us)
        if self.slack_us >= 0 and not scheduler.is_edition_due(turn_us):
            return composer.compose_further(turn_us, now_ms)
        is_untidy = ticks.diff(now_ms, self._tidied_ms) >= TIDY_MS
        if self._has_news or is_untidy or not scheduler.at_rest or tree.unanswered > 2:
            self._think(now_ms, turn_us, is_untidy)
        upward = self._upward_parts(now_ms)
        wanted = self._other_parts(now_ms)
        if not (upward and ticks.before(now_ms, self._data_due_ms)):
            self._data_due_ms = now_ms
            wanted |= upward
        wakes = self.wakes if self.wakes and self.wakes.is_known() else None
        is_calling = bool(wakes and wakes.wants_turn(now_ms))
        frame = None
        if wanted or is_calling:
            self.slack_us = self.mac.slack_us(turn_us)
            if self.slack_us < 0:
                self.turns.start(now_ms, None)
                return None
            wake = wakes.write(now_ms) if wakes else b""
            if self._contends_with_records(wanted):
                frame = composer.compose_further(turn_us, now_ms)
            else:
                frame = composer.compose(wanted | WAKE * bool(wake), wake, turn_us, now_ms)
            if composer.written & ACKS:
                pacer.answered(now_ms)
            if composer.written & STATE:
                scheduler.note_announced()
                pacer.sent(now_ms)
            if composer.written & UPWARD:
                if not wakes or wakes.is_awake():  # or else the parent may only have gone to rest
                    tree.note_asked()
                self._data_due_ms = pacer.retry_ms(now_ms)

        self.turns.start(pacer.due_ms, self._data_due_ms if upward else None)
        if self.transport.owes_acks():
            self.note_traffic(now_ms)
        if is_calling or wanted & DOWN or self.is_insistent(now_ms):
            self.turns.want(pacer.soonest_ms(now_ms))
        if scheduler.has_work:
            self.note_news(now_ms)
        return frame

    def _contends_with_records(self, wanted: int) -> bool:
        """Plain contention has the cheap frames of further slots too, so it is a fair baseline."""
        if self.mac.slots or wanted & ~(READINGS | REPORTS):
            return False
        return self.tree.confirmed and self.transport.has_fresh()

    def has_time_for_second(self, turn_us: int) -> bool:
        """Whether another frame can follow, in the further slot of the one just prepared."""
        return (
            self.mac.extra_slack_us(turn_us) > SENDING_US + LEAD_MARGIN_US and self._wants_further()
        )

    def is_insistent(self, now_ms: int) -> bool:
        """Whether someone is waiting to hear this mote's state."""
        if self.pacer.is_welcoming(now_ms) or self.scheduler.children_behind:
            return True
        return bool(self.auth and self.auth.pending)

    def _upward_parts(self, now_ms: int) -> int:
        if self.wakes and self.wakes.is_resting():
            return 0
        parts = QUERY if self.tree.overdue(now_ms) else 0
        if self._can_send_up():
            if self.transport.readings.queue.size:
                parts |= READINGS
            if self.transport.reports.queue.size:
                parts |= REPORTS
        return parts

    def _other_parts(self, now_ms: int) -> int:
        scheduler, pacer = self.scheduler, self.pacer
        parts = self._composer.left_out & (SLOTS | LINKS)
        if self.is_insistent(now_ms) or not ticks.before(now_ms, pacer.due_ms):
            parts |= STATE | SLOTS
            is_new = scheduler.orders.order == DISCOVER or self.tree.depth == NO_DEPTH
            if is_new or pacer.is_welcoming(now_ms) or scheduler.announced & 7 == 7:
                parts |= LINKS
        if not self._composer.has_slots():
            parts &= ~SLOTS
        if not self.neighbors.by_id:
            parts &= ~LINKS
        if self.auth and self.auth.pending:
            parts |= PROOFS
        if self.transport.owes_acks():
            parts |= ACKS
        if self.transport.downlink.lag() and (not self.wakes or self.wakes.is_awake()):
            parts |= DOWN
        return parts

    def _think(self, now_ms: int, turn_us: int, is_untidy: bool) -> None:
        scheduler, tree = self.scheduler, self.tree
        self._has_news = False
        if is_untidy:
            self._tidy(now_ms)
        unproven = self.auth.count_unproven() if self.auth else 0
        if self._can_send_up():
            tree.note_congestion(self.transport.is_congested(tree.congested))
        self._note_load(now_ms)
        scheduler.think(now_ms, turn_us, unproven)
        may_grow = not self.wakes or self.wakes.is_awake()  # those that rest would miss the change
        may_pack = not self.wakes or self.wakes.may_pack()
        coordinator = self.coordinator
        if coordinator and coordinator.decide(now_ms, turn_us, self.pacer, may_grow, may_pack):
            scheduler.think(now_ms, turn_us, unproven)
        self.transport.downlink.serve(None if scheduler.formation else tree.children)
        self.pacer.tune(now_ms, unproven)
        if self._composer.update_state(now_ms) or scheduler.edition != self._logged_edition:
            self._log_state()
        if is_untidy and self.mac.slot == NO_SLOT and (scheduler.formation or self.mac.slots):
            what, motes = scheduler.waiting
            others = [] if motes == [self.config.id] else motes[:12]
            self.log.add("wait what=%s for=%s" % (what, ",".join(map(str, others))))

    def _tidy(self, now_ms: int) -> None:
        self._tidied_ms = now_ms
        if self.neighbors.expire(now_ms):
            self.scheduler.note_neighbors_changed()
        self.transport.keep_only(self.neighbors.by_id)
        if self.auth:
            self.auth.tidy(self.sender.seq)

    def _log_state(self) -> None:
        state = self.state = self.scheduler.describe()
        if state == self._logged_state or self.log.add("state " + state):
            self._logged_state, self._logged_edition = state, self.scheduler.edition
        else:
            self._logged_edition = -1  # try again at the next turn
