"""Keeps a running mote in a good slot: takes up editions, repairs, follows the load, and packs."""

from mote.link import frames
from mote.link.mac import NO_SLOT, Mac
from mote.platform import overlay, ticks
from mote.platform.config import Config
from mote.routing.neighbors import NO_DEPTH, Neighbor
from mote.routing.tree import Tree
from mote.schedule.draft import Draft
from mote.schedule.layout import Layout
from mote.schedule.load import NO_DEMAND, Demand, Meter, is_busy, read_demand, write_demand
from mote.schedule.orders import RUN, SEARCH, Orders, first_slot
from mote.schedule.plans import CHILD, Plan, Plans, read_plan
from mote.schedule.tunables import (
    HOLD_SLOT_MS,
    KEEP_CODE_MS,
    LONG_SLOTS,
    RELIABLE_PERCENT,
    SETTLING_FRAMES,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.schedule.shares import Shares


class Maintenance:
    def __init__(
        self,
        config: Config,
        orders: Orders,
        mac: Mac,
        tree: Tree,
        plans: Plans,
        meter: Meter,
        coloring: "tuple[int, int | None, int]",
        now_ms: int,
    ) -> None:
        self._config = config
        self._orders = orders
        self._mac = mac
        self._tree = tree
        self._plans = plans
        self._neighbors = tree.neighbors
        self.coloring = coloring
        self.layout = Layout(orders.round)
        self.draft: Draft | None = None
        self._meter = meter
        self._shares: Shares | None = None
        self.demand = NO_DEMAND
        self.joined = False  # it took no part in d-band
        self.stuck = False  # it needs a slot, and none is free
        self._edition = orders.edition
        self._surveyed = False
        self._attached_ms = self._shared_ms = self._layout_ms = now_ms
        # This mote's place in the edition to come: the step it is from, slot, parent and depth.
        self._prepared = coloring[0], first_slot(coloring[1] or 0, coloring[2]), 0, 0
        for n in self._neighbors.values():
            n.read_again()  # plans were passed over until now

    def read(self, n: Neighbor, kind: int, body: bytearray) -> None:
        """Take in a section of a neighbour's state."""
        if kind == frames.LOAD:
            self._read_demand(n, body)
        elif kind >= frames.PLAN:
            self._read_plan(n, kind, body)

    def _read_demand(self, n: Neighbor, body: bytearray) -> None:
        demand, known = read_demand(body), self._plans.demands.get(n.id)
        if demand.extras != (known.extras if known else 0):
            self._surveyed = False
        self._plans.keep_demand(n.id, demand if n.route.is_child or is_busy(demand) else None)

    def _read_plan(self, n: Neighbor, kind: int, body: bytearray) -> None:
        plan, is_draft = read_plan(body, self._config.id), kind == frames.DRAFT
        if plan.hears >> 30:
            plan = self._thinned(n, is_draft, plan)
        if is_draft or plan != self._plans.live.get(n.id):
            self._plans.keep(n.id, plan, is_draft)
            self._surveyed = self._surveyed and is_draft

    def _thinned(self, sender: Neighbor, is_draft: bool, plan: Plan) -> Plan:
        """A bitmap of over 30 slots takes 32 bytes or more, so keep none that can be spared."""
        from_step, slot, depth, hears, tree, twice = plan
        draft = self.draft
        if is_draft:
            wanted = not draft or sender.id == draft.parent or draft.may_take(depth)
        else:
            wanted = sender is self._tree.parent
        wanted = wanted or depth == CHILD
        if not wanted:
            hears = 0
        if not (twice & tree or (wanted and is_draft) or twice >> self._mac.slot & 1):
            twice = 0
        if tree >> 30:
            # Leaves of one parent all have the same `tree`, and it seldom changes.
            for known in (self._plans.drafts if is_draft else self._plans.live).values():
                if known.tree == tree:
                    tree = known.tree
                    break
        return Plan(from_step, slot, depth, hears, tree, twice)

    def survey_again(self) -> None:
        self._surveyed = False

    def change_edition(self, now_ms: int) -> None:
        config, tree, slot = self._config, self._tree, self.layout.slot
        layout_step = self._orders.layout_step
        self._edition = self._orders.edition
        self.draft = None
        self._surveyed = False
        if config.frame_slots:
            slot = config.slot
            self._take_color(config.color)
        elif self.layout.from_step != layout_step:
            self._layout_ms = now_ms
            self.layout.use_extras(0)
            from_step, slot, parent, depth = self._prepared
            if from_step != layout_step:
                slot = NO_SLOT
            elif parent in self._neighbors and tree.parent:
                tree.take(self._neighbors[parent], now_ms, depth)
        self.layout.use(slot if slot < self._mac.slots else NO_SLOT, layout_step)
        self._promote_drafts(layout_step)

    def _take_color(self, color: "int | None") -> None:
        self.coloring = self.coloring[0], color, self.coloring[2]

    def _promote_drafts(self, layout_step: int) -> None:
        """The neighbours' drafts are their plans now, though they have yet to say so."""
        plans = self._plans
        for n in self._neighbors.values():
            draft, plan = plans.drafts.get(n.id), plans.live.get(n.id)
            is_known = plan and plan.from_step == layout_step
            if draft and draft.from_step == layout_step and not is_known:
                plans.keep(n.id, draft, False)
                n.assume_child(draft.depth == CHILD)
        plans.drop_drafts()

    def step(self, now_ms: int) -> tuple[str, list[int], int]:
        """What the mote waits for and from whom, and its share of the report's maximum."""
        outcome: tuple[str, list[int], int] = "parent", [], 0
        if self._tree.depth != NO_DEPTH:
            self._attached_ms = now_ms
            if self._shares and self._orders.order == RUN and self._parent_hears():
                self._shares.balance(now_ms)
            self._repair(now_ms)
            if self._follows_load():
                self._share(now_ms)
            outcome = self._pack(now_ms)
        else:
            self.layout.use_extras(0)
            self.demand = NO_DEMAND
            if ticks.apart(now_ms, self._attached_ms) > HOLD_SLOT_MS:
                self.layout.use(NO_SLOT, self.layout.from_step)
        self._mac.use_slot(self.layout.slot, self.layout.extras)
        return outcome

    def _repair(self, now_ms: int) -> None:
        tree, layout, slots = self._tree, self.layout, self._mac.slots
        parent = tree.parent
        parent_id = parent.id if parent else 0
        is_stale = not self._surveyed or layout.parent != parent_id
        layout.place(parent_id, tree.depth)
        if is_stale:
            self._surveyed = True
            layout.survey(self._views(False, now_ms), slots, now_ms, self._plans.demands)
        self.stuck = False
        if self._config.frame_slots:
            slot = self._config.slot
            layout.use(slot if slot < slots else NO_SLOT, layout.from_step)
            layout.use_extras(sum(1 << each for each in set(self._config.extra_slots)))
        elif slots and layout.needs_slot() and self._orders.edition == self._edition:
            parent_hears = self._parent_hears()
            if parent and not parent_hears:
                return
            self.stuck = not layout.repair(parent_hears, slots)
            if self.coloring[1] is None and layout.slot != NO_SLOT:
                self._take_color(layout.slot)
                self.joined = True

    def _parent_hears(self) -> int:
        """0 unless the parent has answered, and has told that for this layout."""
        plan = self._plans.live.get(self.layout.parent)
        is_current = self._tree.confirmed and plan and plan.from_step == self.layout.from_step
        return plan.hears if plan and is_current else 0

    def _follows_load(self) -> bool:
        return bool(self._mac.slots and self._config.pack and not self._config.frame_slots)

    def _share(self, now_ms: int) -> None:
        meter, plans, layout, parent = self._meter, self._plans, self.layout, self._tree.parent
        frame_ms = self._mac.frame_us // 1000
        children = [plans.demand(child) for child in self._tree.children]
        meter.add_up(children, max(1, parent.outbound) if parent else 0, frame_ms, now_ms)
        is_busy_near = any([is_busy(demand) for demand in plans.demands.values()])  # noqa: C419
        # In d-band's long frame, moves and further slots would keep packing from ever starting.
        is_strained = meter.need > meter.threshold() and not self._awaits_packing()
        if is_busy_near or layout.extras or is_strained:
            self._shared_ms = now_ms
            if not self._shares:
                from mote.schedule.shares import Shares

                self._shares = Shares(self._mac, self._tree, meter, plans, layout)
        elif self._shares and ticks.apart(now_ms, self._shared_ms) > KEEP_CODE_MS:
            self._shares = None
            overlay.unload("schedule.shares")
        if self._shares:
            is_settled = ticks.apart(now_ms, self._layout_ms) > SETTLING_FRAMES * frame_ms
            parent_hears = self._parent_hears() if is_settled and not layout.needs_slot() else 0
            self.demand = self._shares.step(parent_hears, self.stuck and is_busy_near, now_ms)
        else:
            self.demand = Demand(meter.load, meter.is_starved_below, 0, 0, 0, 0)

    def _views(self, of_drafts: bool, now_ms: int) -> list[tuple[Neighbor, Plan]]:
        """Drafts leave out a silent neighbour, unless a shared slot may be why it is not heard."""
        from_step, shared = self.layout.from_step, self.layout.shared
        live, drafts = self._plans.live, self._plans.drafts
        views, is_colored = [], self._is_colored()
        for n in self._neighbors.values():
            plan = live.get(n.id)
            if plan and plan.from_step == from_step:
                if not of_drafts:
                    views.append((n, plan))
                elif shared >> plan.slot & 1 or not n.silent(now_ms):
                    if is_colored:  # its first draft will be nothing like its plan
                        plan = Plan(from_step, NO_SLOT, plan.depth, 0, 0, 0)
                    views.append((n, drafts.get(n.id, plan)))
        return views

    def _is_colored(self) -> bool:
        """Whether the layout in force is still d-band's."""
        return self.coloring[0] == self.layout.from_step

    def _awaits_packing(self) -> bool:
        return self._is_colored() and self._mac.slots > LONG_SLOTS

    def _pack(self, now_ms: int) -> tuple[str, list[int], int]:
        orders, draft, itself = self._orders, self.draft, [self._config.id]
        if orders.edition != self._edition:
            return "edition", itself, 0
        if orders.order == RUN:
            if draft:
                self.draft = None
                self._plans.drop_drafts()
            degree = 0
            for n in self._neighbors.values():
                degree += n.interferes
            slotless = self._mac.slots and self.layout.slot == NO_SLOT
            # In steps of four, so that a flickering weak link is no news.
            return "slot", itself if slotless else [], (degree + 3) & ~3
        if draft is None or draft.target != orders.argument:
            color = self.coloring[1] if self._is_colored() else None
            draft = Draft(self.layout, self._tree.hops, orders.argument, color, self.coloring[2])
            self.draft = draft
        draft.use(draft.slot, orders.step)
        views = self._views(True, now_ms)
        if orders.order == SEARCH:
            return "packing", [] if draft.search(views, now_ms) else itself, 0
        return self._check(draft, views, now_ms)

    def _check(
        self, draft: Draft, views: list[tuple[Neighbor, Plan]], now_ms: int
    ) -> tuple[str, list[int], int]:
        """The draft stands still, and counts once the neighbours' drafts do too."""
        waiting = []
        for n, plan in views:
            if (
                plan.from_step != draft.from_step
                and self._tree.includes(n)
                and (n.quality() >= RELIABLE_PERCENT or n.id == draft.parent or plan.depth == CHILD)
                and not n.has_left(now_ms)
            ):
                waiting.append(n.id)
        sound = draft.is_sound(views, now_ms)
        self._prepared = draft.from_step, draft.slot, draft.parent, draft.depth
        return "packing", waiting, draft.slot if sound else NO_SLOT

    def has_work(self) -> bool:
        must_move = self.layout.needs_slot() and not self.stuck and not self._config.frame_slots
        return must_move or bool(self._shares and self._shares.has_work)

    def write_sections(self) -> list[bytes]:
        if not self._mac.slots or self._config.frame_slots:
            return []
        sections = [self.layout.write(frames.PLAN)]
        if self._follows_load():
            sections[0] += write_demand(self.demand, self._mac.slots)
        if self.draft:
            sections.append(self.draft.write(frames.DRAFT))
        return sections
