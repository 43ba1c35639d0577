"""Carries out the root's orders, through `formation` until the first frame and `keeper` after."""

from collections import namedtuple

from micropython import const

from mote import overlay, ticks, wire
from mote.config import Config
from mote.log import Log
from mote.neighbors import Neighbor
from mote.orders import Frame, Orders
from mote.tree import Tree
from mote.wire import COLOR, NO_DEPTH, NO_SLOT, RUN

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.clock import Clock, RootClock
    from mote.formation import Formation
    from mote.keeper import Keeper

_ABANDONED_MS = const(3000)

# What a mote tells its parent of its subtree. `lead` is how many turns an order needs to cross it.
Report = namedtuple("Report", "done size stuck lead peak")


class Control:
    clock: "Clock | RootClock"
    formation: "Formation | None"
    _keeper: "Keeper | None"
    duty: "Formation | Keeper"  # whichever of the two there is

    def __init__(self, config: Config, neighbors: dict[int, Neighbor], log: Log) -> None:
        self.config = config
        self.neighbors = neighbors
        self._log = log
        self.sent = 0
        self.strangers = 0  # about how many senders have yet to prove that they are no recording
        self.turn_ms = 0  # the usual time between two turns
        self.report = Report(0, 0, 0, 0, 0)
        self.enter(Orders(0, 0))

    def enter(self, orders: Orders) -> None:
        """Start a round with nothing but the neighbour table."""
        config = self.config
        self.orders = orders
        self.frame = Frame(orders, config.slot_us)
        self.company_ms = self._log.now_ms
        self.slot = NO_SLOT
        self.shared_slots = 0  # those that several neighbours use
        self.color: int | None = None
        self.d: int | None = None
        self.joined = self.stuck = self.packing = False
        self.plans_changed = True
        self.at_rest = False  # nothing will change unless something is heard
        self.restless = False  # the next turn has something to decide even if nothing is
        self.children_behind = False  # some child lacks the latest order
        self.waiting: tuple[str, list[int]] = ("", [])
        # This mote's place in the edition to come: the step it is from, slot, parent and depth.
        self.prepared = -1, NO_SLOT, 0, 0
        self._dismiss("keeper")
        if config.root:
            from mote.root import RootClock

            self.clock = RootClock()
            self.tree = Tree(True, self.neighbors, self.company_ms)
        else:
            from mote.member import Branch, Clock

            self.clock = Clock()
            self.tree = Branch(config.parent, self.neighbors, self._log)
        from mote.formation import Formation

        self.duty = self.formation = Formation(self)

    def note(self, neighbor: Neighbor, told: tuple[int, ...], now_ms: int) -> None:
        """Follow the orders that a neighbour in a tree has `told`, if they are news."""
        root, number, step, order = told[:4]
        orders, tree = self.orders, self.tree
        if number != orders.round:
            if root == orders.root and wire.newer(number, orders.round):
                outdated = True
            else:
                lonely = not orders.round or ticks.apart(now_ms, self.company_ms) > _ABANDONED_MS
                outdated = lonely and tree.depth == NO_DEPTH
                if root != orders.root and tree.depth != NO_DEPTH:
                    self._log.warn("rival root=%d other=%d" % (orders.root, root))
            if self.config.root or not outdated:
                return
            self.enter(Orders(root, number))
            orders, tree = self.orders, self.tree
        # The tree must freeze from the top down. Later orders may come by any path.
        heeded = order >= RUN or neighbor is tree.parent or tree.parent is None
        if heeded and wire.newer(step, orders.step) and not self.config.root:
            orders.copy(told)

    def think(self, now_ms: int, local_us: int) -> None:
        """`local_us` is the moment of the turn that is being prepared."""
        orders, tree, clock = self.orders, self.tree, self.clock
        clock.keep(local_us)
        network_us = clock.network_us(local_us)
        if orders.edition == self.frame.edition:
            orders.origin_us = self.frame.keep(network_us)
        elif clock.synced and not ticks.before(network_us, orders.origin_us):
            self._change_edition(now_ms)
        children = tree.children
        tree.update(orders, self.slot, self.shared_slots, now_ms)
        if tree.children != children:
            self.plans_changed = True
        what, waiting, peak = self.duty.step(now_ms)
        self._sum_up(what, waiting, peak, now_ms)
        self.restless = bool(self._keeper and self._keeper.is_restless())
        self.at_rest = (
            orders.order == RUN
            and orders.edition == self.frame.edition
            and bool(self.report.done and tree.parent)
        )

    def _change_edition(self, now_ms: int) -> None:
        self.frame = Frame(self.orders, self.config.slot_us)
        if self._keeper is None:
            self._dismiss("formation")
            from mote.keeper import Keeper

            self.duty = self._keeper = Keeper(self, now_ms)
        self._keeper.change_edition(now_ms)

    def _dismiss(self, name: str) -> None:
        """Let one overlay go before the other is loaded."""
        self.duty = None  # type: ignore[assignment]
        self.formation = self._keeper = None
        overlay.unload(name)

    def _sum_up(self, what: str, waiting: list[int], peak: int, now_ms: int) -> None:
        """Join this mote's report to those of its children."""
        tree, orders = self.tree, self.orders
        size, stuck, lead = 1, int(self.stuck), 0
        behind = []
        self.children_behind = False
        for child in tree.children:
            if orders.order > RUN and child.has_left(now_ms) and child.link() >= 50:
                continue  # a dead leaf must not hold up packing
            status = child.status
            lead = max(lead, status.lead + max(1, 250 // max(child.out, 10) - 2))
            if status.step == orders.step:
                size += status.size
                stuck += status.stuck
                peak = max(peak, status.peak)
            else:
                self.children_behind = True
            if status.step != orders.step or not status.size:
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
            size = peak = 0
        lead = min(lead, 255)
        if abs(lead - self.report.lead) <= lead // 3:
            lead = self.report.lead
        self.report = Report(int(done), min(size, 0xFFFF), min(stuck, 255), lead, peak)

    def describe(self) -> str:
        """The fields of a `state` line."""
        orders, tree, frame = self.orders, self.tree, self.frame
        attached = tree.depth != NO_DEPTH
        if not attached:
            phase = "search"
        elif self.formation:
            phase = "color" if orders.order >= COLOR else "tree"
        else:
            phase = "join" if frame.length and self.slot == NO_SLOT else "run"
        return "phase=%s round=%d edition=%d parent=%s depth=%s color=%s slot=%s frame=%s %s" % (
            phase,
            orders.round,
            frame.edition,
            tree.parent.id if tree.parent else "-",
            tree.depth if attached else "-",
            "-" if self.color is None else self.color,
            self.slot if phase == "run" and frame.length else "-",
            frame.length or "-",
            "d=%s joined=%d" % (self.d or "-", self.joined),
        )
