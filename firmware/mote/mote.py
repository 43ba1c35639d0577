"""One mote's protocol, free of hardware: frames and the time go in, frames and deadlines come out.

Hearing only records what a frame says. Decisions wait for the mote's next turn, so that a crowd of
neighbours costs one round of thinking instead of one each.
"""

import random

from micropython import const

from mote import mac, ticks
from mote.composer import Composer
from mote.config import Config
from mote.control import Control
from mote.downlink import Downlink
from mote.log import Log
from mote.neighbors import Neighbors
from mote.pacer import Pacer
from mote.receiver import Receiver
from mote.uplink import Uplink
from mote.wire import NO_SLOT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from mote.outbox import Outbox

_CHORES_MS = const(5000)

# Why the next turn must be planned again.
SOONER = const(1)
AFRESH = const(2)


class Mote:
    def __init__(
        self,
        config: Config,
        address: bytes,
        log: Log,
        uplink: Uplink,
        outbox: "Outbox | None",
        deliver: "Callable[[int, bytes], None]",
    ) -> None:
        self.config = config
        self.address = address
        self.log = log
        self.uplink = uplink
        self.outbox = outbox
        self.deliver = deliver
        self.downlink = Downlink(config.root)
        self.neighbors = Neighbors()
        self.control = Control(config, self.neighbors.by_id, log)
        self.pacer = Pacer(self.control, log.now_ms)
        self.composer = Composer(self)
        self.receiver = Receiver(self)
        self._data_due_ms = self._due_ms = self._chores_ms = log.now_ms
        self._firm_due_ms = log.now_ms  # like `_due_ms`, if no reading has to be sent again
        self.replan = AFRESH
        self.slack_us = 0  # how long after its turn the frame just prepared may still be sent
        self._dirty = True
        self._logged_state = ""
        self._logged_edition = -1
        self.auth = self.conductor = None
        if config.key:
            from mote.auth import Auth

            self.auth = Auth(config.key, config.id, self.composer.tag)
        if config.root:
            from mote.root import Conductor

            self.conductor = Conductor(config, self.control, log)
            self.conductor.begin_round()

    def _want_turn(self, due_ms: int) -> None:
        if ticks.before(due_ms, self._firm_due_ms):
            self._firm_due_ms = due_ms
            if ticks.before(due_ms, self._due_ms):
                self._due_ms = due_ms
                self.replan = self.replan or SOONER

    def answered(self, wanted: int, now_ms: int) -> None:
        """The parent has said which record it wants next."""
        tree, outbox = self.control.tree, self.outbox
        if not tree.confirmed:
            tree.confirmed = True
            self.stir(now_ms)
        tree.unanswered = 0
        tree.answered_ms = self._data_due_ms = now_ms
        if outbox and outbox.acknowledge(wanted):
            self.has_traffic(now_ms)
        elif self._due_ms != self._firm_due_ms and ticks.before(now_ms, self._firm_due_ms):
            # The next turn was only for sending the readings again.
            self._due_ms = self._firm_due_ms
            self.replan = AFRESH

    def stir(self, now_ms: int) -> None:
        """Ask for a turn to think."""
        if not self._dirty:
            self._dirty = True
            self._want_turn(self.pacer.soonest_ms(now_ms))

    def has_traffic(self, now_ms: int) -> None:
        """Ask for a turn to carry readings or answers."""
        if self.control.formation or self.control.frame.length:
            self._want_turn(self.pacer.soonest_ms(now_ms))
        else:
            self._want_turn(ticks.add(now_ms, random.randrange(10)))

    def send_down(self, to: int, payload: bytes) -> bool:
        control = self.control
        if control.formation or not self.downlink.add(to, payload, control.tree.children):
            return False
        self.stir(self.log.now_ms)
        return True

    def turn_us(self, now_ms: int, now_us: int, lead_us: int) -> int:
        """When the next turn is, given that it takes `lead_us` to prepare."""
        self.replan = 0
        wait_us = 1000 * ticks.diff(self._due_ms, now_ms)
        return mac.next_turn_us(self.control, ticks.add(now_us, lead_us), wait_us - lead_us)

    def prepare(self, now_ms: int, turn_us: int) -> "bytearray | None":
        """Think, and build the frame for the turn at `turn_us` if there is anything to send."""
        control, pacer, uplink = self.control, self.pacer, self.uplink
        if (
            self._dirty
            or not control.at_rest
            or control.tree.unanswered > 2
            or ticks.diff(now_ms, self._chores_ms) >= _CHORES_MS
        ):
            self._think(now_ms, turn_us)
        tree = control.tree
        insistent = pacer.is_eager(now_ms) or control.children_behind
        if self.auth and self.auth.pending:
            insistent = True
        with_state = insistent or not ticks.before(now_ms, pacer.due_ms)
        has_data = bool(self.outbox and self.outbox.size and tree.parent and not control.formation)
        has_data = has_data or tree.overdue(now_ms)
        with_data = has_data and not ticks.before(now_ms, self._data_due_ms)
        lag = self.downlink.lag(tree.children) if self.downlink.held else 0

        frame = None
        if with_state or with_data or uplink.owed or lag:
            self.slack_us = mac.slack_us(control, turn_us)
            if self.slack_us < 0:
                self._due_ms = self._firm_due_ms = now_ms
                return None
            frame = self.composer.compose(with_state, with_data, lag, turn_us, now_ms)
        if with_state:
            pacer.sent(now_ms)
        if with_data:
            tree.unanswered += 1
            self._data_due_ms = pacer.retry_ms(now_ms)
        elif not has_data:
            self._data_due_ms = now_ms

        self._due_ms = self._firm_due_ms = pacer.due_ms
        if has_data and ticks.before(self._data_due_ms, self._due_ms):
            self._due_ms = self._data_due_ms
        if uplink.owed:
            self.has_traffic(now_ms)
        if insistent or lag:
            self._want_turn(pacer.soonest_ms(now_ms))
        if control.restless:
            self.stir(now_ms)
        return frame

    def _think(self, now_ms: int, turn_us: int) -> None:
        control, log = self.control, self.log
        self._dirty = False
        chores = ticks.diff(now_ms, self._chores_ms) >= _CHORES_MS
        if chores:
            self._chores_ms = now_ms
            if self.neighbors.expire(now_ms):
                control.plans_changed = True
                self.uplink.keep_only(self.neighbors.by_id)
            if self.auth:
                self.auth.tidy(self.composer.seq)
        if self.auth:
            control.strangers = max(len(self.auth.pending), control.strangers * 3 // 4)
        if self.outbox and not control.formation:
            control.tree.congested = self.outbox.is_congested(control.tree.congested)
        control.think(now_ms, turn_us)
        if self.conductor and self.conductor.conduct(now_ms, control.clock.network_us(turn_us)):
            control.think(now_ms, turn_us)
        self.pacer.tune(now_ms)
        edition = control.frame.edition
        if self.composer.update_state(now_ms) or edition != self._logged_edition:
            state = control.describe()
            if state == self._logged_state or log.add("state " + state):
                self._logged_state, self._logged_edition = state, edition
            else:
                self._logged_edition = -1  # try again at the next turn
        if chores and control.slot == NO_SLOT and (control.formation or control.frame.length):
            what, motes = control.waiting
            others = [] if motes == [self.config.id] else motes[:12]
            log.add("wait what=%s for=%s" % (what, ",".join(map(str, others))))
