"""Carries out the root's orders: by `formation` until the first frame, by `maintenance` after."""

from mote.link import frames
from mote.link.mac import NO_SLOT, Mac
from mote.link.tunables import WAKING_TOLERANCE_US
from mote.platform import overlay, ticks
from mote.platform.config import Config
from mote.platform.log import Log
from mote.routing.neighbors import NO_DEPTH, Neighbor
from mote.routing.tree import FROZEN, GROWING, RUNNING, Tree
from mote.schedule.load import NO_DEMAND, Demand, Meter
from mote.schedule.orders import (
    CHECK,
    COLOR,
    DISCOVER,
    NO_REPORT,
    RUN,
    SEARCH,
    Orders,
    Report,
    newer,
    read_orders,
    read_report,
    read_sequence,
)
from mote.schedule.plans import CHILD, Plans
from mote.schedule.tunables import ABANDONED_MS, LONG_SLOTS, RELIABLE_PERCENT

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.schedule.formation import Formation
    from mote.schedule.maintenance import Maintenance


class Scheduler:
    formation: "Formation | None"
    _maintenance: "Maintenance | None"

    def __init__(self, config: Config, mac: Mac, tree: Tree, log: Log) -> None:
        self._config = config
        self.mac = mac
        self.tree = tree
        self._log = log
        self._plans = Plans()
        self._meter = Meter(log.now_ms)
        self.announced = 0  # frames that have carried this mote's state
        self.report = NO_REPORT
        self.begin_round(Orders(0, 0), 0)

    def begin_round(self, orders: Orders, root_seq: int) -> None:
        """Start with nothing but the neighbour table."""
        mac = self.mac
        self.orders = orders
        self.edition = orders.edition  # the one in force
        self.network_heard_ms = self._log.now_ms
        self.packing = False
        self.at_rest = False  # nothing will change unless something is heard
        self.has_work = False  # the next turn has something to decide even if nothing is
        self.children_behind = False  # some child lacks the latest order
        self.waiting: tuple[str, list[int]] = ("", [])
        mac.use_frame(0, 0)
        mac.clock.reset()
        self.tree.restart(orders.round, root_seq, self._log.now_ms)
        self.formation = self._maintenance = None
        overlay.unload("schedule.shares")
        overlay.unload("schedule.maintenance")
        from mote.schedule.formation import Formation

        self.formation = Formation(self._config.id, orders, self.tree, self._plans, self.announced)

    # What the neighbours say.

    def read_orders(self, n: Neighbor, body: bytearray, flags: int) -> None:
        report, orders = read_report(body), self.orders
        if report.step != orders.step or n.route.round != orders.round:
            told = read_orders(body)
            if n.route.depth != NO_DEPTH:
                self._follow(n, told, read_sequence(body))
        # A draft that has become the next edition is wanted until this mote changes too.
        has_draft = flags & frames.PACKING or self.orders.edition != self.edition
        self._plans.keep_report(n.id, report, not flags & frames.FORMING, has_draft)
        if self.tree.includes(n):
            self.network_heard_ms = n.heard_ms

    def _follow(self, n: Neighbor, told: tuple[int, ...], sequence: bytes) -> None:
        """Take up the orders that a neighbour in a tree has told, if they are news."""
        root, number, step, order = told[:4]
        orders, tree = self.orders, self.tree
        if number != orders.round:
            if root == orders.root and newer(number, orders.round):
                outdated = True
            else:
                alone_ms = ticks.apart(n.heard_ms, self.network_heard_ms)
                outdated = tree.depth == NO_DEPTH and (not orders.round or alone_ms > ABANDONED_MS)
                if root != orders.root and tree.depth != NO_DEPTH:
                    self._log.warn("rival root=%d other=%d" % (orders.root, root))
            if self._config.root or not outdated:
                return
            orders = Orders(root, number)
            self.begin_round(orders, 0)
        # The tree must freeze from the top down. Later orders may come by any path.
        heeded = order >= RUN or n is tree.parent or tree.parent is None
        if heeded and newer(step, orders.step) and not self._config.root:
            orders.copy(told, sequence)

    def read_section(self, n: Neighbor, kind: int, body: bytearray) -> None:
        if self._maintenance:
            self._maintenance.read(n, kind, body)
        elif self.formation:
            self.formation.read(n, kind, body)

    def hear_while_detached(self, n: Neighbor) -> bool:
        """True if the sender is a way back into the network."""
        if self._plans.report(n).step != self.orders.step:
            n.read_again()  # its orders may have been passed over while there was a parent
        if not self.tree.includes(n):
            return False
        self.network_heard_ms = n.heard_ms
        return True

    def note_new_neighbor(self, mote: int) -> None:
        self._plans.forget(mote)
        self.note_neighbors_changed()

    def note_neighbors_changed(self) -> None:
        self._plans.keep_only(self.tree.neighbors)
        self.survey_again()

    def survey_again(self) -> None:
        if self._maintenance:
            self._maintenance.survey_again()

    def note_load(self, offered_bytes: int, queued_bytes: int, now_ms: int) -> bool:
        """`offered_bytes` counts this mote's own readings. True if there is reason to think."""
        return self._meter.note(offered_bytes, queued_bytes, now_ms)

    # What the root's coordinator asks.

    def demand(self) -> Demand:
        return self._maintenance.demand if self._maintenance else NO_DEMAND

    def branches(self) -> list[tuple[int, int]]:
        """The size and the spine of each child's subtree."""
        reports = [self._plans.report(child) for child in self.tree.children]
        return [(report.size, report.spine) for report in reports]

    # What the layers below ask.

    def shares_slot(self, mote: int) -> bool:
        """Whether another neighbour sends in the same slot as this one."""
        plan, maintenance = self._plans.live.get(mote), self._maintenance
        return bool(plan and maintenance and maintenance.layout.shared >> plan.slot & 1)

    def depth_of(self, parent: Neighbor) -> "int | None":
        """None while it is in another edition, where it may have another place."""
        plan = self._plans.live.get(parent.id)
        if plan is None:
            return parent.route.depth
        if plan.from_step != self.orders.layout_step:
            return None
        return parent.route.depth if plan.depth == CHILD else plan.depth

    def fits_under(self, parent: Neighbor) -> bool:
        plan = self._plans.live.get(parent.id)
        return bool(self._maintenance and self._maintenance.layout.fits_under(plan))

    def wait_us(self, ready_us: int, least_us: int) -> int:
        """Like `Mac.wait_us`, but a change of edition that comes first is a turn too."""
        wait_us, clock = self.mac.wait_us(ready_us, least_us), self.mac.clock
        if self.orders.edition == self.edition or not clock.synced:
            return wait_us
        change_us = ticks.diff(self.orders.origin_us, clock.network_us(ready_us))
        return min(wait_us, max(0, change_us + WAKING_TOLERANCE_US))

    def is_edition_due(self, local_us: int) -> bool:
        orders, clock = self.orders, self.mac.clock
        if orders.edition == self.edition or not clock.synced:
            return False
        return not ticks.before(clock.network_us(local_us), orders.origin_us)

    # Each turn.

    def think(self, now_ms: int, turn_us: int, unproven: int) -> None:
        """`unproven` is about how many senders cannot be believed yet."""
        orders, tree, mac = self.orders, self.tree, self.mac
        self._keep_time(now_ms, turn_us)
        children = tree.children
        # While d-band runs the tree stands still, and a mote that drops out joins afterwards.
        mode = GROWING if orders.order == DISCOVER else RUNNING if orders.order >= RUN else FROZEN
        tree.update(mode, self, now_ms)
        if tree.children != children:
            self.survey_again()
        maintenance = self._maintenance
        if maintenance:
            self._sum_up(maintenance.step(now_ms), maintenance.stuck, now_ms)
            self.packing = maintenance.draft is not None
            searching = orders.order == SEARCH and not self.report.size
            self.has_work = bool(
                tree.depth != NO_DEPTH and mac.slots and (searching or maintenance.has_work())
            )
        elif self.formation:
            self._sum_up(self.formation.step(now_ms, self.announced, unproven), False, now_ms)
        self.at_rest = (
            orders.order == RUN
            and orders.edition == self.edition
            and bool(self.report.size and tree.parent)
        )

    def _keep_time(self, now_ms: int, turn_us: int) -> None:
        orders, mac = self.orders, self.mac
        mac.clock.keep(turn_us)
        if orders.edition == self.edition:
            mac.renew_origin(mac.clock.network_us(turn_us))
            orders.move_origin(mac.origin_us)
        elif self.is_edition_due(turn_us):
            self.edition = orders.edition
            mac.use_frame(orders.slots, orders.origin_us, orders.sequence)
            (self._maintenance or self._end_formation(now_ms)).change_edition(now_ms)

    def _end_formation(self, now_ms: int) -> "Maintenance":
        """One overlay goes before the other is loaded."""
        coloring = self._coloring()
        self.formation = None
        overlay.unload("schedule.formation")
        from mote.schedule.maintenance import Maintenance

        plans, meter = self._plans, self._meter
        self._maintenance = Maintenance(
            self._config, self.orders, self.mac, self.tree, plans, meter, coloring, now_ms
        )
        return self._maintenance

    def _coloring(self) -> "tuple[int, int | None, int]":
        """The step that gave this mote its colour, that colour, and the number of bands."""
        phase = self._maintenance or self.formation
        return phase.coloring if phase else (-1, None, 0)

    def _sum_up(self, own: tuple[str, list[int], int], is_stuck: bool, now_ms: int) -> None:
        """Join what this mote waits for, from whom, and its maximum, to its children's reports."""
        what, waiting, maximum = own
        tree, orders = self.tree, self.orders
        size, stuck, turns = 1, int(is_stuck), 0
        behind = []
        self.children_behind = False
        for child in tree.children:
            if orders.order > RUN and child.has_left(now_ms) and child.link() >= RELIABLE_PERCENT:
                continue  # a dead leaf must not hold up packing
            report = self._plans.report(child)
            # A weak link takes more turns to cross: one down to 63%, and eight at 25%.
            turns = max(turns, report.turns + max(1, 250 // max(child.outbound, 10) - 2))
            if report.step == orders.step:
                size += report.size
                stuck += report.stuck
                maximum = max(maximum, report.maximum)
            else:
                self.children_behind = True
            if report.step != orders.step or not report.size:
                behind.append(child.id)
        done = tree.confirmed and not waiting and not behind
        if tree.parent and not tree.confirmed:
            what, waiting = "parent", [tree.parent.id]
        elif done and tree.parent:
            what, waiting = "order", [tree.parent.id]
        elif behind and not waiting:
            what, waiting = "children", behind
        self.waiting = what, waiting
        if not done:
            # Partial sums would set off needless frames, and count a mote twice as it moves.
            size = maximum = 0
        turns = min(turns, 255)
        if abs(turns - self.report.turns) <= turns // 3:
            turns = self.report.turns
        spine = self._spine() if done and orders.order == RUN else 0
        self.report = Report(orders.step, min(size, 0xFFFF), min(stuck, 255), turns, maximum, spine)

    def _spine(self) -> int:
        slot = self.mac.slot
        below = max(self.branches() or [(0, 0)])[1]
        # Four slots below 63 stay within a small integer.
        return (below & 0x3FFFFF) << 8 | slot + 1 if slot < 63 else 0

    # What this mote says.

    def write_sections(self) -> list[bytes]:
        phase = self._maintenance or self.formation
        return phase.write_sections() if phase else []

    def is_draft_urgent(self) -> bool:
        """A check waits for every neighbour, and one that hears two in a slot gets few frames."""
        return self.orders.order == CHECK and self.mac.slots > LONG_SLOTS

    def note_announced(self) -> None:
        self.announced += 1

    def describe(self) -> str:
        """The fields of a `state` line."""
        orders, tree, mac = self.orders, self.tree, self.mac
        attached = tree.depth != NO_DEPTH
        if not attached:
            phase = "search"
        elif self.formation:
            phase = "color" if orders.order >= COLOR else "tree"
        else:
            phase = "join" if mac.slots and mac.slot == NO_SLOT else "run"
        _, color, d = self._coloring()
        joined = bool(self._maintenance and self._maintenance.joined)
        extras = ",".join(map(str, mac.extra_positions))
        return "phase=%s round=%d edition=%d parent=%s depth=%s color=%s slot=%s frame=%s %s" % (
            phase,
            orders.round,
            self.edition,
            tree.parent.id if tree.parent else "-",
            tree.depth if attached else "-",
            "-" if color is None else color,
            mac.position if phase == "run" and mac.slots else "-",
            mac.slots or "-",
            "d=%s joined=%d extra=%s" % (d or "-", joined, extras or "-"),
        )
