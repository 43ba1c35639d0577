"""One mote's protocol, free of hardware: frames and the time go in, frames and deadlines come out.

Hearing only records what a frame says. Decisions wait for the mote's next turn, so that a crowd of
neighbours costs one round of thinking instead of one each.
"""

import random

from micropython import const

from mote.link.mac import NO_SLOT, Mac
from mote.link.receiver import Receiver
from mote.link.sender import Sender
from mote.platform import ticks
from mote.platform.config import Config
from mote.platform.log import Log
from mote.routing.neighbors import Neighbors
from mote.routing.tree import Tree
from mote.runtime.composer import Composer
from mote.runtime.turns import Turns
from mote.schedule.pacer import Pacer
from mote.schedule.scheduler import Scheduler
from mote.transport.downlink import Downlink
from mote.transport.uplink import Uplink

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.transport.outbox import Outbox

_TIDY_MS = const(5000)


class Stack:
    tree: Tree

    def __init__(
        self, config: Config, address: bytes, log: Log, uplink: Uplink, outbox: "Outbox | None"
    ) -> None:
        self.config = config
        self.log = log
        self.uplink = uplink
        self.outbox = outbox
        self.downlink = Downlink(config.root)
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
            self.sender,
            self.auth,
            self.neighbors,
            self.scheduler,
            self.pacer,
            uplink,
            outbox,
            self.downlink,
        )
        self.turns = Turns(log.now_ms)
        self._data_due_ms = self._tidied_ms = log.now_ms
        self.slack_us = 0  # how long after its turn the frame just prepared may still be sent
        self._has_news = True
        self._logged_state = ""
        self._logged_edition = -1

    def note_news(self, now_ms: int) -> None:
        """Ask for a turn to think."""
        if not self._has_news:
            self._has_news = True
            self.turns.want(self.pacer.soonest_ms(now_ms))

    def note_traffic(self, now_ms: int) -> None:
        """Ask for a turn to carry readings or answers."""
        if self.scheduler.formation or self.mac.slots:
            self.turns.want(self.pacer.soonest_ms(now_ms))
        else:
            self.turns.want(ticks.add(now_ms, random.randrange(10)))

    def note_answer(self, wanted: int, now_ms: int) -> None:
        """The parent has said which record it wants next."""
        if not self.tree.confirmed:
            self.note_news(now_ms)
        self.tree.note_answered(now_ms)
        self._data_due_ms = now_ms
        if self.outbox and self.outbox.acknowledge(wanted):
            self.note_traffic(now_ms)
        else:
            self.turns.call_off_retry(now_ms)

    def send_down(self, to: int, payload: bytes) -> bool:
        if self.scheduler.formation or not self.downlink.add(to, payload, self.tree.children):
            return False
        self.note_news(self.log.now_ms)
        return True

    def turn_us(self, now_ms: int, now_us: int, lead_us: int) -> int:
        """When the next turn is, given that it takes `lead_us` to prepare."""
        self.turns.note_planned()
        ready_us = ticks.add(now_us, lead_us)
        wait_us = 1000 * ticks.diff(self.turns.due_ms, now_ms) - lead_us
        return ticks.add(ready_us, self.scheduler.wait_us(ready_us, max(0, wait_us)))

    def prepare(self, now_ms: int, turn_us: int) -> "bytearray | None":
        """Think, and build the frame for the turn at `turn_us` if there is anything to send."""
        scheduler, tree, pacer, uplink = self.scheduler, self.tree, self.pacer, self.uplink
        is_untidy = ticks.diff(now_ms, self._tidied_ms) >= _TIDY_MS
        if self._has_news or is_untidy or not scheduler.at_rest or tree.unanswered > 2:
            self._think(now_ms, turn_us, is_untidy)
        insistent = pacer.is_welcoming(now_ms) or scheduler.children_behind
        if self.auth and self.auth.pending:
            insistent = True
        with_state = insistent or not ticks.before(now_ms, pacer.due_ms)
        has_data = bool(
            self.outbox and self.outbox.size and tree.parent and not scheduler.formation
        )
        has_data = has_data or tree.overdue(now_ms)
        with_data = has_data and not ticks.before(now_ms, self._data_due_ms)
        lag = self.downlink.lag(tree.children) if self.downlink.held else 0

        frame = None
        if with_state or with_data or uplink.owed or lag:
            self.slack_us = self.mac.slack_us(turn_us)
            if self.slack_us < 0:
                self.turns.start(now_ms, None)
                return None
            frame = self._composer.compose(with_state, with_data, lag, turn_us, now_ms)
        if with_state:
            pacer.sent(now_ms)
        if with_data:
            tree.note_asked()
            self._data_due_ms = pacer.retry_ms(now_ms)
        elif not has_data:
            self._data_due_ms = now_ms

        self.turns.start(pacer.due_ms, self._data_due_ms if has_data else None)
        if uplink.owed:
            self.note_traffic(now_ms)
        if insistent or lag:
            self.turns.want(pacer.soonest_ms(now_ms))
        if scheduler.has_work:
            self.note_news(now_ms)
        return frame

    def _think(self, now_ms: int, turn_us: int, is_untidy: bool) -> None:
        scheduler, tree = self.scheduler, self.tree
        self._has_news = False
        if is_untidy:
            self._tidy(now_ms)
        unproven = self.auth.count_unproven() if self.auth else 0
        if self.outbox and not scheduler.formation:
            tree.note_congestion(self.outbox.is_congested(tree.congested))
        scheduler.think(now_ms, turn_us, unproven)
        if self.coordinator and self.coordinator.decide(now_ms, turn_us, self.pacer.turn_ms):
            scheduler.think(now_ms, turn_us, unproven)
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
            self.uplink.keep_only(self.neighbors.by_id)
            self.downlink.keep_only(self.neighbors.by_id)
        if self.auth:
            self.auth.tidy(self.sender.seq)

    def _log_state(self) -> None:
        state = self.scheduler.describe()
        if state == self._logged_state or self.log.add("state " + state):
            self._logged_state, self._logged_edition = state, self.scheduler.edition
        else:
            self._logged_edition = -1  # try again at the next turn
