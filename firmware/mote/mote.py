"""One mote's protocol, free of hardware: frames and the time go in, frames and deadlines come out.

Hearing only records what a frame says. Decisions wait for the mote's next turn, so that a crowd of
neighbours costs one round of thinking instead of one each.
"""

import random
import struct

from micropython import const

from mote import mac, ticks, wire
from mote.clock import NO_LAG
from mote.config import Config
from mote.control import Control
from mote.downlink import EVERYONE, Downlink
from mote.log import Log, escape
from mote.neighbors import MAX_NEIGHBORS, PACE_UNIT_MS, Neighbor, Neighbors, entry_for
from mote.pacer import Pacer
from mote.uplink import Uplink
from mote.wire import DISCOVER, HEADER, HEADER_BYTES, NO_DEPTH, NO_SLOT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_MASK = const(0x3FFFFFFF)
_TWIN_MS = const(10_000)
_CHORES_MS = const(5000)
_EXACT_SEND_US = const(10_000)  # a longer send returns on a tick, and so dates nothing


class Mote:
    def __init__(
        self,
        config: Config,
        address: bytes,
        log: Log,
        uplink: Uplink,
        deliver: "Callable[[int, bytes], None]",
    ) -> None:
        self.config = config
        self._address = address
        self._log = log
        self._deliver = deliver
        self.uplink = uplink
        self.downlink = Downlink(config.root)
        self.neighbors = Neighbors()
        self._by_id = self.neighbors.by_id
        self.control = Control(config, self._by_id, log)
        self._pacer = Pacer(log.now_ms)
        self._tag = random.getrandbits(16)
        self._seq = random.getrandbits(28)
        self._issue = 0
        self._sections: list[bytes] = []
        self._planned_us = 0
        self._lag_us = NO_LAG
        self._news: object = None
        self._state = ""
        self._dirty = True
        self._traffic_ms = self._chores_ms = self.due_ms = log.now_ms
        self.replan = True  # `due_ms` has come forward
        self.foreign = self.forged = self.replayed = 0
        # What only some motes need is loaded only on those.
        self._auth = self._conductor = None
        if config.key:
            from mote.auth import Auth

            self._auth = Auth(config.key, config.id, self._tag)
        if config.root:
            from mote.conductor import Conductor

            self._conductor = Conductor(config, self.control, log)
            self._conductor.begin_round()

    def want_turn(self, due_ms: int) -> None:
        if ticks.diff(due_ms, self.due_ms) < 0:
            self.due_ms = due_ms
            self.replan = True

    def _has_slot(self) -> bool:
        return self.control.layout.slot != NO_SLOT

    def _stir(self, now_ms: int) -> None:
        if not self._dirty:
            self._dirty = True
            self.want_turn(self._pacer.soonest_ms(now_ms, self._has_slot()))

    def has_traffic(self, now_ms: int) -> None:
        """Ask for a turn to carry readings or answers."""
        if self._has_slot():
            self.want_turn(now_ms)
        elif self.control.formation or self.control.frame.length:
            self.want_turn(self._pacer.soonest_ms(now_ms, False))
        else:
            self.want_turn(ticks.add(now_ms, random.randrange(10)))

    def send_down(self, to: int, payload: bytes) -> bool:
        control = self.control
        if control.formation or not self.downlink.add(to, payload, control.tree.children):
            return False
        self._stir(self._log.now_ms)
        return True

    def hear(self, frame: bytearray, end: int, address: bytes, now_ms: int) -> None:
        """Take in a frame of `end` bytes that arrived at `now_ms`."""
        config, control = self.config, self.control
        if not HEADER_BYTES <= end <= wire.FRAME_BYTES:
            self.foreign += 1
            return
        magic, version, network, flags, issue, sender, parent, tag, seq, time_us, lag_us, pulse = (
            struct.unpack_from(HEADER, frame)
        )
        if (
            magic != wire.MAGIC
            or version != wire.VERSION
            or network != config.network
            or (seq | time_us | pulse) >> 30
        ):
            self.foreign += 1
            return
        if config.neighbors is not None and sender not in config.neighbors and sender != config.id:
            return
        length = end
        if self._auth:
            end -= wire.SIGNATURE_BYTES
            if not self._auth.is_genuine(address, frame, end):
                self.forged += 1
                return
        elif flags & wire.SIGNED:
            self.foreign += 1
            return
        n = self._by_id.get(sender)
        if n is None or n.tag != tag or n.address != address:
            n = self._admit(Neighbor(sender, address, tag, seq, now_ms), frame, end, time_us, pulse)
            if n is None:
                return
        else:
            missed = seq - n.seq - 1
            if missed < 0:
                self.replayed += 1
                return
            n.seq = seq
            if missed:
                # Collisions in a slot that two neighbours share say little about the link.
                plan = n.plan
                shares = plan and plan.slot != NO_SLOT and control.layout.shared >> plan.slot & 1
                missed = min(missed, 200) * (6 if shares else 16)
            if n.count(missed, 10 if control.formation else 20):
                control.plans_changed = True
                self._stir(now_ms)
        n.heard_ms = now_ms
        n.pulse = pulse
        tree = control.tree
        related = n is tree.parent or parent == config.id
        if related or flags & wire.EXTRAS or issue != n.issue:
            try:
                self._read_sections(n, frame, end, parent, issue != n.issue, now_ms)
            except ValueError:
                self.foreign += 1
                return
            if flags & wire.COMPLETE:
                n.issue = issue
            tree = control.tree
        if n is tree.parent:
            if n.status.round == control.orders.round:
                tree.pulse = max(tree.pulse, pulse)
                control.clock.observe(sender, seq, time_us, lag_us, length, now_ms)
        elif tree.depth == NO_DEPTH:
            if control.orders.includes(n):
                control.company_ms = now_ms
                control.clock.observe(sender, seq, time_us, NO_LAG, length, now_ms)
                self._stir(now_ms)
            else:
                control.note(n, now_ms)
        elif n.status.depth == NO_DEPTH and control.frame.length:
            self._pacer.welcome(now_ms)
            self._stir(now_ms)

    def _admit(
        self, n: Neighbor, frame: bytearray, end: int, time_us: int, pulse: int
    ) -> "Neighbor | None":
        """Enter a new or rebooted sender in the table, if it is to be believed."""
        known, now_ms, auth = self._by_id.get(n.id), n.heard_ms, self._auth
        if not 0 < n.id < EVERYONE:
            self.foreign += 1
            return None
        if n.id == self.config.id or (
            known and known.address != n.address and ticks.diff(now_ms, known.heard_ms) < _TWIN_MS
        ):
            if n.address == self._address:
                self.replayed += 1
            else:
                self._log.warn("twin id=%d" % n.id)
            return None
        if auth:
            # A mote that cannot hear this one can still show that it keeps the network's time.
            control = self.control
            age_us = ticks.diff(control.clock.network_us(now_ms * 1000 & _MASK), time_us)
            timely = control.tree.pulse and abs(pulse - control.tree.pulse) < 64
            timely = timely and not known and -5000 < age_us < 100_000
            if not (timely or auth.proves(n.id, frame, end, self._seq)):
                self.replayed += bool(known)
                auth.echo(n.id, n.tag, n.seq, True)
                self._pacer.welcome(now_ms)
                self._stir(now_ms)
                return None
        if not known and not self.neighbors.make_room():
            self._log.warn("limit what=neighbors max=%d" % MAX_NEIGHBORS)
            return None
        if auth:
            auth.trust(n.id, self._seq)
        if known:
            # A reboot does not change the link.
            n.sent, n.heard, n.quality = known.sent, known.heard, known.quality
            n.interferes = known.interferes
            self.uplink.forget(n.id)
        self._by_id[n.id] = n
        self.control.plans_changed = True
        if self.control.is_ripe():
            self._pacer.welcome(now_ms)
        self._stir(now_ms)
        return n

    def _read_sections(
        self, n: Neighbor, frame: bytearray, end: int, parent: int, is_news: bool, now_ms: int
    ) -> None:
        control, mote = self.control, self.config.id
        at = HEADER_BYTES
        while at + 2 <= end:
            kind, start = frame[at], at + 2
            at = start + frame[at + 1]
            if at > end:
                raise ValueError
            if kind == wire.LINKS:
                body = frame[start:at]
                entry = entry_for(body, mote, 3)
                if entry >= 0:
                    n.out = min(100, body[entry + 2])
            elif kind <= wire.DRAFT:
                if is_news:
                    self._read_state(n, kind, frame[start:at], parent, now_ms)
            elif kind == wire.DATA:
                if parent == mote and control.tree.depth != NO_DEPTH:
                    self.uplink.read_data(n, frame[start:at])
                    self.has_traffic(now_ms)
            elif kind == wire.PROOFS:
                if self._auth and self._auth.is_asked(frame[start:at]):
                    self._auth.echo(n.id, n.tag, n.seq, False)
                    self._stir(now_ms)
            elif n is control.tree.parent:
                self._read_from_parent(kind, frame[start:at], now_ms)

    def _read_state(
        self, n: Neighbor, kind: int, body: bytearray, parent: int, now_ms: int
    ) -> None:
        control = self.control
        if kind == wire.STATUS:
            status = n.status = wire.read_status(body)
            n.parent = parent
            if self._conductor and status.root == self.config.id:
                # This root has rebooted, and the network is still in a round of its last life.
                if wire.newer(status.round, control.orders.round):
                    self._conductor.begin_round(status.round)
            control.note(n, now_ms)
            if status.order < wire.SEARCH and status.edition == control.frame.edition:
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
        self._stir(now_ms)

    def _read_from_parent(self, kind: int, body: bytearray, now_ms: int) -> None:
        tree = self.control.tree
        if kind == wire.ACKS and self.uplink.read_acks(body):
            if not tree.confirmed:
                self._stir(now_ms)
            tree.answered(now_ms)
            self._traffic_ms = now_ms
            if self.uplink.size:
                self.has_traffic(now_ms)
        elif kind == wire.DOWN:
            to = self.downlink.read(body, tree.children)
            if to:
                self._stir(now_ms)
            if to == EVERYONE or to == self.config.id:
                self._log.add("down data=" + escape(body[4:]))
                self._deliver(self.control.orders.root, bytes(body[4:]))

    def turn_us(self, now_ms: int, now_us: int, lead_us: int) -> int:
        """When the next turn is, given that it takes `lead_us` to prepare."""
        self.replan = False
        control = self.control
        wait_us = 1000 * ticks.diff(self.due_ms, now_ms)
        if control.orders.edition != control.frame.edition and control.clock.synced:
            change_us = ticks.diff(control.orders.origin_us, control.clock.network_us(now_us))
            wait_us = min(wait_us, change_us)
        return mac.next_turn_us(control, self.config, ticks.add(now_us, max(wait_us, lead_us)))

    def prepare(self, now_ms: int, turn_us: int) -> "bytearray | None":
        """Think, and build the frame for the turn at `turn_us` if there is anything to send."""
        control, pacer, uplink = self.control, self._pacer, self.uplink
        overdue = control.tree.overdue(now_ms)
        if (
            self._dirty
            or overdue
            or ticks.diff(now_ms, pacer.due_ms) >= 0
            or control.orders.edition != control.frame.edition
        ):
            self._think(now_ms, turn_us)
        tree, slotted = control.tree, self._has_slot()
        eager = pacer.is_eager(now_ms) or (self._auth and self._auth.pending)
        with_state = eager or ticks.diff(now_ms, pacer.due_ms) >= 0 or self._children_lag()
        with_data = tree.parent is not None and (
            tree.overdue(now_ms) or (uplink.size and not control.formation)
        )
        ready = with_data and ticks.diff(now_ms, self._traffic_ms) >= 0
        lag = self.downlink.lag(tree.children)
        frame = None
        if with_state or ready or uplink.owed or lag:
            if mac.slack_us(control, self.config, turn_us) < 0:
                self.due_ms = now_ms
                return None
            frame = self._compose(bool(with_state), bool(ready), lag, turn_us, now_ms)
            if with_state:
                pacer.sent(now_ms, slotted)
                control.sent += 1
            if ready:
                tree.unanswered += 1
                backoff_ms = 0
                if not slotted:
                    backoff_ms = pacer.gap_ms << min(tree.unanswered - 1, 2) // 2
                    backoff_ms = random.randint(backoff_ms // 2, backoff_ms * 3 // 2)
                self._traffic_ms = ticks.add(now_ms, backoff_ms)
        if not with_data:
            self._traffic_ms = now_ms
        self.due_ms = pacer.due_ms
        if with_data:
            self.want_turn(self._traffic_ms)
        if uplink.owed:
            self.has_traffic(now_ms)
        if eager or lag or self._children_lag():
            self.want_turn(pacer.soonest_ms(now_ms, slotted))
        if control.restless():
            self._stir(now_ms)
        return frame

    def _children_lag(self) -> bool:
        step = self.control.orders.step
        for child in self.control.tree.children:
            if child.status.step != step:
                return True
        return False

    def _think(self, now_ms: int, turn_us: int) -> None:
        control, pacer, log = self.control, self._pacer, self._log
        self._dirty = False
        chores = ticks.diff(now_ms, self._chores_ms) >= _CHORES_MS
        if chores:
            self._chores_ms = now_ms
            control.plans_changed = True
            if self.neighbors.expire(now_ms):
                self.uplink.keep_only(self._by_id)
        control.think(now_ms, turn_us)
        if self._conductor:
            step = control.orders.step
            self._conductor.conduct(control.report, now_ms, control.clock.network_us(turn_us))
            if control.orders.step != step:
                control.think(now_ms, turn_us)
        orders, tree, report = control.orders, control.tree, control.report
        if tree.parent and self.downlink.follow(tree.parent.status):
            log.warn("limit what=downlink max=%d" % len(self.downlink.held))
        crowd = len(self._by_id) & ~3
        most = crowd
        if not self._has_slot():
            most = max([n.status.crowd for n in self._by_id.values()] + [crowd])
        pacer.tune(control, most + 2, now_ms)
        control.gap_ms = control.frame.duration_us // 1000 or pacer.gap_ms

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
            crowd,
            pacer.pace_ms // PACE_UNIT_MS,
            control.is_ripe(),
            report.done,
            report.size,
            report.stuck,
            report.lead,
            report.peak,
            self.downlink.next,
            len(self.downlink.held),
        )
        sections = [wire.section(wire.STATUS, status)] + control.write_section()
        parent = tree.parent and tree.parent.id
        # Link estimates move with every frame of discovery, and are no reason to hurry.
        news = (
            parent,
            (orders.round, tree.depth, report.done) if orders.order == DISCOVER else sections,
        )
        if news != self._news:
            pacer.hurry(now_ms)
        if news != self._news or sections != self._sections:
            self._issue = (self._issue + 1) & 0xFF
            self._news, self._sections = news, sections
            state = control.describe()
            if state != self._state and log.add("state " + state):
                self._state = state
        elif chores and control.describe() != self._state:
            self._news = None  # the line did not fit in the log
        if chores and not self._has_slot() and (control.formation or control.frame.length):
            what, motes = control.waiting
            log.add("wait what=%s for=%s" % (what, ",".join([str(m) for m in motes[:12]])))

    def _compose(
        self, with_state: bool, with_data: bool, lag: int, turn_us: int, now_ms: int
    ) -> bytearray:
        control, uplink, auth = self.control, self.uplink, self._auth
        self._seq += 1
        frame = bytearray(HEADER_BYTES)
        size = wire.FRAME_BYTES - (wire.SIGNATURE_BYTES if auth else 0)
        flags = wire.SIGNED if auth else 0
        if control.formation:
            flags |= wire.FORMING
        elif control.is_packing():
            flags |= wire.PACKING

        if with_state:
            frame += self._sections[0]
            flags |= wire.COMPLETE
        if uplink.owed:
            frame += wire.section(wire.ACKS, uplink.write_acks())
        # Readings and state take turns at going first, so that neither starves the other.
        data_room = 0
        if with_data:
            data_room = 4 + (0 if control.formation or self._seq & 1 else uplink.size)
        rest = self._sections[1:] if with_state else []
        if self._seq & 2:
            rest.reverse()
        if lag:
            rest.insert(0, wire.section(wire.DOWN, self.downlink.held[-lag]))
        for section in rest:
            if len(frame) + len(section) + data_room <= size:
                frame += section
            else:
                flags &= ~wire.COMPLETE
        if with_data:
            room = 2 if control.formation else size - len(frame) - 2
            frame += wire.section(wire.DATA, uplink.write_data(room))
        if auth and auth.pending and size - len(frame) > 10:
            frame += wire.section(wire.PROOFS, auth.write_proofs(size - len(frame) - 2))
            flags |= wire.EXTRAS
        measuring = control.orders.order < wire.COLOR or self._pacer.is_eager(now_ms)
        if with_state and (measuring or not self._has_slot() or not control.sent & 7):
            if size - len(frame) > 4:
                links = self.neighbors.write_links(size - len(frame) - 2, now_ms)
                frame += wire.section(wire.LINKS, links)
                flags |= wire.EXTRAS

        parent = control.tree.parent
        self._planned_us = control.clock.network_us(turn_us)
        struct.pack_into(
            HEADER,
            frame,
            0,
            wire.MAGIC,
            wire.VERSION,
            self.config.network,
            flags,
            self._issue,
            self.config.id,
            parent.id if parent else 0,
            self._tag,
            self._seq,
            self._planned_us,
            self._lag_us,
            control.tree.pulse,
        )
        self._lag_us = NO_LAG
        if auth:
            frame += auth.signature(self._address, frame)
        return frame

    def sent(self, called_us: int, ended_us: int) -> None:
        lag_us = ticks.diff(self.control.clock.network_us(ended_us), self._planned_us)
        if ticks.diff(ended_us, called_us) < _EXACT_SEND_US and 0 <= lag_us < NO_LAG:
            self._lag_us = lag_us
