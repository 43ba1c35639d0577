"""Keeps a running mote in a good slot: takes up each edition, repairs clashes, and packs."""

from micropython import const

from mote import ticks, wire
from mote.draft import Draft
from mote.layout import Layout
from mote.neighbors import Neighbor
from mote.wire import CHILD, NO_DEPTH, NO_SLOT, RUN, SEARCH, Plan, Status

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.control import Control

_HOLD_SLOT_MS = const(10_000)  # how long a mote without a parent goes on using its slot


class Keeper:
    def __init__(self, control: "Control", now_ms: int) -> None:
        self._control = control
        self._config = control.config
        self._neighbors = control.neighbors
        self._layout = Layout(control.orders.round)
        self._draft: Draft | None = None
        self._attached_ms = now_ms
        for n in self._neighbors.values():
            n.read_again()  # plans were passed over until now

    def read(self, n: Neighbor, kind: int, body: bytearray) -> None:
        """Take in a section of a neighbour's state."""
        if kind < wire.PLAN:
            return
        plan = wire.read_plan(body, self._config.id)
        if plan.hears >> 30:
            plan = self._thinned(n, kind, plan)
        if kind == wire.DRAFT:
            n.draft = plan
        elif plan != n.plan:
            n.plan = plan
            self._control.plans_changed = True

    def _thinned(self, sender: Neighbor, kind: int, plan: Plan) -> Plan:
        """A bitmap of over 30 slots takes 32 bytes or more, so keep none that can be spared."""
        control = self._control
        mark, slot, depth, hears, tree, twice = plan
        if kind == wire.PLAN:
            wanted = depth == CHILD or sender is control.tree.parent
        else:
            draft = self._draft
            wanted = (
                depth == CHILD or not draft or sender.id == draft.parent or draft.may_take(depth)
            )
        if not wanted:
            hears = 0
        if not (twice & tree or (wanted and kind == wire.DRAFT) or twice >> control.slot & 1):
            twice = 0
        # Leaves of one parent all have the same `tree`, and it seldom changes.
        known = sender.plan if kind == wire.PLAN else sender.draft
        if known and known.tree == tree:
            tree = known.tree
        elif tree >> 30:
            for n in self._neighbors.values():
                known = n.plan if kind == wire.PLAN else n.draft
                if known and known.tree == tree:
                    tree = known.tree
                    break
        return Plan(mark, slot, depth, hears, tree, twice)

    def change_edition(self, now_ms: int) -> None:
        control, config, layout = self._control, self._config, self._layout
        basis, tree = control.orders.basis, control.tree
        self._draft = None
        control.plans_changed = True
        if config.frame_slots:
            layout.slot, control.color = config.slot, config.color
        elif layout.mark != basis:
            mark, slot, parent, depth = control.prepared
            layout.slot = slot if mark == basis else NO_SLOT
            if mark == basis and parent in self._neighbors and tree.parent:
                tree.take(self._neighbors[parent], now_ms)
                tree.depth = depth
        layout.mark = basis
        if layout.slot >= control.orders.length:
            layout.slot = NO_SLOT
        for n in self._neighbors.values():
            draft, n.draft = n.draft, None
            if draft and draft.mark == basis and not (n.plan and n.plan.mark == basis):
                n.plan = draft
                n.status = Status(*n.status[:-1], draft.depth == CHILD)

    def step(self, now_ms: int) -> tuple[str, list[int], int]:
        """What the mote waits for and from whom, and its share of the report's peak."""
        control, layout = self._control, self._layout
        outcome: tuple[str, list[int], int] = "parent", [], 0
        if control.tree.depth != NO_DEPTH:
            self._attached_ms = now_ms
            self._repair(now_ms)
            outcome = self._pack(now_ms)
        elif ticks.apart(now_ms, self._attached_ms) > _HOLD_SLOT_MS:
            layout.slot = NO_SLOT
        control.slot, control.shared_slots = layout.slot, layout.shared
        control.packing = self._draft is not None
        return outcome

    def _repair(self, now_ms: int) -> None:
        control, layout = self._control, self._layout
        tree, length = control.tree, control.frame.length
        parent = tree.parent
        parent_id = parent.id if parent else 0
        if control.plans_changed or layout.parent != parent_id:
            control.plans_changed = False
            layout.parent = parent_id
            layout.survey(self._views(False, now_ms), length, now_ms)
        layout.depth = tree.depth
        control.stuck = False
        if self._config.frame_slots:
            layout.slot = self._config.slot if self._config.slot < length else NO_SLOT
        elif length and layout.needs_slot() and control.orders.edition == control.frame.edition:
            plan = parent.plan if parent else None
            if parent and not (tree.confirmed and plan and plan.hears and plan.mark == layout.mark):
                return
            control.stuck = not layout.repair(plan.hears if plan else 0, length)
            if control.color is None and layout.slot != NO_SLOT:
                control.color, control.joined = layout.slot, True

    def _views(self, of_drafts: bool, now_ms: int) -> list[tuple[Neighbor, Plan]]:
        """Drafts leave out a silent neighbour, unless a shared slot may be why it is not heard."""
        mark, shared = self._layout.mark, self._layout.shared
        views = []
        for n in self._neighbors.values():
            plan = n.plan
            if plan and plan.mark == mark:
                if not of_drafts:
                    views.append((n, plan))
                elif shared >> plan.slot & 1 or not n.silent(now_ms):
                    views.append((n, n.draft or plan))
        return views

    def _pack(self, now_ms: int) -> tuple[str, list[int], int]:
        control, draft = self._control, self._draft
        orders, itself = control.orders, [self._config.id]
        if orders.edition != control.frame.edition:
            return "edition", itself, 0
        if orders.order == RUN:
            self._draft = None
            degree = 0
            for n in self._neighbors.values():
                degree += n.interferes
                if draft:
                    n.draft = None
            slotless = control.frame.length and self._layout.slot == NO_SLOT
            # In steps of four, so that a flickering weak link is no news.
            return "slot", itself if slotless else [], (degree + 3) & ~3
        if draft is None or draft.target != orders.argument:
            draft = self._draft = Draft(self._layout, control.tree.level, orders.argument)
        draft.mark = orders.step
        views = self._views(True, now_ms)
        if orders.order == SEARCH:
            return "packing", [] if draft.search(views, now_ms) else itself, 0
        waiting = []
        for n, plan in views:
            if (
                plan.mark != orders.step
                and orders.includes(n)
                and (n.quality() >= 50 or n.id == draft.parent or plan.depth == CHILD)
                and not n.has_left(now_ms)
            ):
                waiting.append(n.id)
        sound = draft.is_sound(views, now_ms)
        control.prepared = draft.mark, draft.slot, draft.parent, draft.depth
        return "packing", waiting, draft.slot if sound else NO_SLOT

    def is_restless(self) -> bool:
        control = self._control
        if control.tree.depth == NO_DEPTH or not control.frame.length:
            return False
        if control.orders.order == SEARCH and not control.report.done:
            return True
        return self._layout.needs_slot() and not control.stuck and not self._config.frame_slots

    def write_sections(self) -> list[bytes]:
        if not self._control.frame.length or self._config.frame_slots:
            return []
        sections = [self._layout.write(wire.PLAN)]
        if self._draft:
            sections.append(self._draft.write(wire.DRAFT))
        return sections
