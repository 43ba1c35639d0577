"""Carries out the root's orders: from a first parent to a slot, and on to packing and repair."""

from collections import namedtuple

from micropython import const

from mote import ticks, wire
from mote.clock import Clock
from mote.config import Config
from mote.draft import Draft
from mote.formation import RIPE_FRAMES, Formation, has_left
from mote.layout import Layout
from mote.log import Log
from mote.neighbors import Neighbor
from mote.orders import Frame, Orders
from mote.tree import Tree
from mote.wire import COLOR, DISCOVER, FREEZE, NO_DEPTH, NO_SLOT, RUN, SEARCH, Plan

_HOLD_SLOT_MS = const(10_000)  # how long a mote without a parent goes on using its slot
_ABANDONED_MS = const(3000)

# What a mote tells its parent of its subtree. `lead` is how many turns an order needs to cross it.
Report = namedtuple("Report", "done size stuck lead peak")


class Control:
    def __init__(self, config: Config, neighbors: dict[int, Neighbor], log: Log) -> None:
        self._config = config
        self._neighbors = neighbors
        self._log = log
        self.sent = 0
        self.strangers = 0  # about how many senders have yet to prove that they are no recording
        self.turn_ms = 0  # the usual time between two turns
        self.report = Report(0, 0, 0, 0, 0)
        self.enter(Orders(0, 0))

    def enter(self, orders: Orders) -> None:
        """Start a round with nothing but the neighbour table."""
        config = self._config
        self.orders = orders
        self.frame = Frame(orders, config.slot_us)
        self.clock = Clock(config.root)
        self.tree = Tree(config, self._neighbors, self._log)
        self.formation: Formation | None = Formation(
            config.id, self._neighbors, self.tree, self.sent
        )
        self.layout = Layout(config.id, orders.basis)
        self.draft: Draft | None = None
        self.color: int | None = None
        self.d: int | None = None
        self.joined = False
        self.plans_changed = True
        self.at_rest = False  # nothing will change unless something is heard
        self.waiting: tuple[str, list[int]] = ("", [])
        self.children_behind = False  # some child lacks the latest order
        self._stuck = False
        self._prepared: Plan | None = None  # this mote's place in the edition to come
        self.company_ms = self._attached_ms = self._log.now_ms

    def note(self, neighbor: Neighbor, now_ms: int) -> None:
        """Follow the orders in a neighbour's status."""
        status, orders, tree = neighbor.status, self.orders, self.tree
        if status.depth == NO_DEPTH:
            return
        if status.round != orders.round:
            if status.root == orders.root and wire.newer(status.round, orders.round):
                outdated = True
            else:
                lonely = not orders.round or ticks.apart(now_ms, self.company_ms) > _ABANDONED_MS
                outdated = lonely and tree.depth == NO_DEPTH
                if status.root != orders.root and tree.depth != NO_DEPTH:
                    self._log.warn("rival root=%d other=%d" % (orders.root, status.root))
            if self._config.root or not outdated:
                return
            self.enter(Orders(status.root, status.round))
            orders, tree = self.orders, self.tree
        self.company_ms = now_ms
        # The tree must freeze from the top down. Later orders may come by any path.
        heeded = status.order >= RUN or neighbor is tree.parent or tree.parent is None
        if heeded and wire.newer(status.step, orders.step) and not self._config.root:
            orders.copy(status)

    def think(self, now_ms: int, local_us: int) -> None:
        """`local_us` is the moment of the turn that is being prepared."""
        orders, tree = self.orders, self.tree
        self.clock.keep(local_us)
        network_us = self.clock.network_us(local_us)
        if orders.edition == self.frame.edition:
            self.frame.keep(network_us)
            orders.origin_us = self.frame.origin_us
        elif self.clock.synced and ticks.diff(network_us, orders.origin_us) >= 0:
            self._change_edition(now_ms)
        formation = self.formation
        children = tree.children
        tree.update(orders, self.layout, now_ms)
        if tree.parent and wire.newer(tree.parent.status.step, orders.step):
            orders.copy(tree.parent.status)
        if orders.order == COLOR and formation and not formation.frozen:
            tree.take(None, now_ms)
        self.plans_changed = self.plans_changed or tree.children != children

        what, waiting, peak = "edition", [self._config.id], 0
        if tree.depth == NO_DEPTH:
            what, waiting = "parent", []
            if ticks.diff(now_ms, self._attached_ms) > _HOLD_SLOT_MS:
                self._attached_ms = ticks.add(now_ms, -_HOLD_SLOT_MS)
                self.layout.slot = NO_SLOT
        else:
            self._attached_ms = now_ms
            if formation is None:
                self._keep_slot(now_ms)
                what, waiting, peak = self._pack(now_ms)
            elif orders.order < RUN:
                what, waiting, peak = self._form(formation, now_ms)
        self._sum_up(what, waiting, peak, now_ms)
        self.at_rest = (
            orders.order == RUN
            and orders.edition == self.frame.edition
            and bool(self.report.done and tree.parent)
        )

    def _form(self, formation: Formation, now_ms: int) -> tuple[str, list[int], int]:
        orders = self.orders
        if orders.order == DISCOVER:
            return "neighbors", formation.discover(orders, self.sent, self.strangers, now_ms), 0
        if orders.order == FREEZE:
            return "depths", formation.freeze(orders, now_ms), formation.gap
        waiting = formation.color(orders, now_ms)
        self.d = orders.argument
        self.color = formation.agent.color if formation.agent else None
        if self.color is None:
            return "colors", waiting or [self._config.id], 0
        self._prepared = Plan(orders.step, 0, self.color, 0, 0, 0, 0)
        return "colors", [], min(self.color, NO_SLOT - 1)

    def _change_edition(self, now_ms: int) -> None:
        orders, config, layout = self.orders, self._config, self.layout
        self.frame = Frame(orders, config.slot_us)
        self.formation = self.draft = None
        self.plans_changed = True
        if config.frame_slots:
            layout.slot, self.color = config.slot, config.color
        elif layout.mark != orders.basis:
            place = self._prepared
            layout.slot = NO_SLOT
            if place is not None and place.mark == orders.basis:
                layout.slot = place.slot
                if place.parent in self._neighbors and self.tree.parent:
                    self.tree.take(self._neighbors[place.parent], now_ms)
                    self.tree.depth = place.depth
        layout.mark = orders.basis
        if layout.slot >= orders.length:
            layout.slot = NO_SLOT
        for n in self._neighbors.values():
            if (
                n.draft
                and n.draft.mark == orders.basis
                and (n.plan or n.draft).mark != orders.basis
            ):
                n.plan, n.parent = n.draft, n.draft.parent
            n.draft = n.coloring = None

    def _plans(self) -> list[tuple[Neighbor, Plan]]:
        mark = self.layout.mark
        return [(n, n.plan) for n in self._neighbors.values() if n.plan and n.plan.mark == mark]

    def _drafts(self, now_ms: int) -> list[tuple[Neighbor, Plan]]:
        """A silent neighbour is left out, unless a shared slot may be why it is not heard."""
        return [
            (n, n.draft or plan)
            for n, plan in self._plans()
            if self.layout.is_shared(plan.slot) or not n.silent(now_ms)
        ]

    def _keep_slot(self, now_ms: int) -> None:
        """The repair rule."""
        layout, tree, length = self.layout, self.tree, self.frame.length
        parent = tree.parent
        parent_id = parent.id if parent else 0
        if self.plans_changed or layout.parent != parent_id:
            self.plans_changed = False
            layout.parent = parent_id
            layout.survey(self._plans(), length, now_ms)
        layout.depth = tree.depth
        self._stuck = False
        if self._config.frame_slots:
            layout.slot = self._config.slot if self._config.slot < length else NO_SLOT
        elif length and layout.needs_slot() and self.orders.edition == self.frame.edition:
            if parent and not (tree.confirmed and parent.plan and parent.plan.mark == layout.mark):
                return
            self._stuck = not layout.repair(parent.plan if parent else None, length)
            if self.color is None and layout.slot != NO_SLOT:
                self.color, self.joined = layout.slot, True

    def _pack(self, now_ms: int) -> tuple[str, list[int], int]:
        orders, mote = self.orders, self._config.id
        if orders.edition != self.frame.edition:
            return "edition", [mote], 0
        if orders.order == RUN:
            if self.draft:
                self.draft = None
                for n in self._neighbors.values():
                    n.draft = None
            degree = sum([n.interferes for n in self._neighbors.values()])
            slotless = self.frame.length and self.layout.slot == NO_SLOT
            # In steps of four, so that a flickering weak link is no news.
            return "slot", [mote] if slotless else [], (degree + 3) & ~3
        draft = self.draft
        if draft is None or draft.target != orders.argument:
            draft = self.draft = Draft(self.layout, self.tree.level, orders.argument)
        draft.mark = orders.step
        views = self._drafts(now_ms)
        if orders.order == SEARCH:
            return "packing", [] if draft.search(views, now_ms) else [mote], 0
        waiting = [
            n.id
            for n, plan in views
            if plan.mark != orders.step
            and orders.includes(n)
            and (n.quality >= 50 or n.id == draft.parent or plan.parent == mote)
            and not has_left(n, now_ms)
        ]
        sound = draft.is_sound(views, now_ms)
        self._prepared = draft.plan()
        return "packing", waiting, draft.slot if sound else NO_SLOT

    def _sum_up(self, what: str, waiting: list[int], peak: int, now_ms: int) -> None:
        """Join this mote's report to those of its children."""
        tree, orders = self.tree, self.orders
        size, stuck, lead = 1, int(self._stuck), 0
        behind = []
        self.children_behind = False
        for child in tree.children:
            if orders.order > RUN and has_left(child, now_ms) and child.link() >= 50:
                continue  # a dead leaf must not hold up packing
            status = child.status
            lead = max(lead, status.lead + max(1, 250 // max(child.out, 10) - 2))
            if status.step == orders.step:
                size += status.size
                stuck += status.stuck
                peak = max(peak, status.peak)
            else:
                self.children_behind = True
            if status.step != orders.step or not status.done:
                behind.append(child.id)
        done = tree.confirmed and not waiting and not behind
        if tree.parent and not tree.confirmed:
            what, waiting = "parent", [tree.parent.id]
        elif done and tree.parent:
            what, waiting = "order", [tree.parent.id]
        elif behind and not waiting:
            what, waiting = "children", behind
        self.waiting = what, [mote for mote in waiting if mote != self._config.id]
        if not done:
            # Partial sums would set off needless frames, and count a mote twice as it moves.
            size = peak = 0
        lead = min(lead, 255)
        if abs(lead - self.report.lead) <= lead // 3:
            lead = self.report.lead
        self.report = Report(int(done), min(size, 0xFFFF), min(stuck, 255), lead, peak)

    def restless(self) -> bool:
        """Whether there is something to decide at the next turn even if nothing is heard."""
        if self.formation or self.tree.depth == NO_DEPTH or not self.frame.length:
            return False
        if self.orders.order == SEARCH and not self.report.done:
            return True
        return self.layout.needs_slot() and not self._stuck and not self._config.frame_slots

    def write_sections(self) -> list[bytes]:
        """The sections that go with the status."""
        if self.formation:
            agent = self.formation.agent
            return [wire.section(wire.COLORING, agent.encode())] if agent else []
        if not self.frame.length or self._config.frame_slots:
            return []
        layouts = ((wire.PLAN, self.layout), (wire.DRAFT, self.draft))
        return [wire.section(kind, wire.write_plan(x.plan())) for kind, x in layouts if x]

    def is_ripe(self) -> bool:
        return self.sent >= RIPE_FRAMES

    def has_slot(self) -> bool:
        return self.layout.slot != NO_SLOT

    def describe(self) -> str:
        """The fields of a `state` line."""
        orders, tree, frame, slot = self.orders, self.tree, self.frame, self.layout.slot
        attached = tree.depth != NO_DEPTH
        if not attached:
            phase = "search"
        elif self.formation:
            phase = "color" if orders.order >= COLOR else "tree"
        else:
            phase = "join" if frame.length and slot == NO_SLOT else "run"
        running = phase == "run" and frame.length
        numbers = (
            orders.round,
            frame.edition,
            tree.parent.id if tree.parent else None,
            tree.depth if attached else None,
            self.color,
            slot if running else None,
            frame.length or None,
            self.d,
            int(self.joined),
        )
        fields = " round={} edition={} parent={} depth={} color={} slot={} frame={} d={} joined={}"
        return "phase=" + phase + fields.format(*["-" if n is None else n for n in numbers])
