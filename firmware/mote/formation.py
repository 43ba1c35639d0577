"""One mote's part in forming a network: settle the tree, freeze it, run the d-band agent.

A wait for a neighbour ends when that has spoken, or has been silent for longer than its link
explains.
"""

from micropython import const

from mote import wire
from mote.agent import Agent, order
from mote.neighbors import MAX_NEIGHBORS, ONE_FRAME, UNKNOWN, Neighbor
from mote.orders import Orders
from mote.wire import COLOR, DISCOVER, FREEZE, NO_DEPTH, NO_SLOT, RIPE_FRAMES

TYPE_CHECKING = False
if TYPE_CHECKING:
    from mote.control import Control

_STEADY_FRAMES = const(3)
_OUTSIDER_FRAMES = const(60)
_MANY_PARENTS = const(8)


class Formation:
    def __init__(self, control: "Control") -> None:
        self._control = control
        self._id = control.config.id
        self._neighbors = control.neighbors
        self._tree = control.tree
        self._began = self._moved = control.sent
        self._depth = control.tree.depth
        self._near: list[int] = []
        self._unread: dict[int, bytes] = {}
        self._gap = 0  # the largest difference in depth across a link, once the tree is frozen
        self._agent: Agent | None = None

    def read(self, n: Neighbor, kind: int, body: bytearray) -> None:
        """Take in a section of a neighbour's state."""
        has_room = len(self._unread) < MAX_NEIGHBORS
        if kind == wire.COLORING and has_room and self._control.orders.includes(n):
            self._unread[n.id] = bytes(body)

    def step(self, now_ms: int) -> tuple[str, list[int], int]:
        """What the mote waits for and from whom, and its share of the report's peak."""
        control = self._control
        orders = control.orders
        if orders.order == COLOR and not self._gap:
            self._tree.take(None, now_ms)
        if self._tree.depth == NO_DEPTH:
            return "parent", [], 0
        if orders.order == DISCOVER:
            return "neighbors", self._discover(orders, control.sent, now_ms), 0
        if orders.order == FREEZE:
            return "depths", self._freeze(orders, now_ms), self._gap
        if orders.order != COLOR:
            return "edition", [self._id], 0
        agent = self._color(orders, now_ms)
        control.d = orders.argument
        color = control.color = agent.color
        if color is None:
            return "colors", agent.waiting_for or [self._id], 0
        control.prepared = orders.step, color, 0, 0
        return "colors", [], min(color, NO_SLOT - 1)

    def write_sections(self) -> list[bytes]:
        return [wire.section(wire.COLORING, self._agent.encode())] if self._agent else []

    def _discover(self, orders: Orders, sent: int, now_ms: int) -> list[int]:
        if self._tree.depth != self._depth:
            self._depth, self._moved = self._tree.depth, sent
            self._tree.settled = False
        # More links become known with every frame, so the first choice is not yet final.
        undecided = not self._tree.settled or sent < 2 * RIPE_FRAMES or not sent & 3
        if sent >= RIPE_FRAMES - _STEADY_FRAMES and sent > self._moved and undecided:
            self._share_parent(orders, now_ms)
        if sent < RIPE_FRAMES or sent - self._moved < _STEADY_FRAMES:
            return [self._id]
        if sent - self._began > _OUTSIDER_FRAMES:
            return []  # whoever is still outside cannot hear this mote, or must join later
        if self._control.strangers:
            return [self._id]
        waiting = []
        for n in self._neighbors.values():
            if n.status is UNKNOWN or (n.status.ripe and orders.includes(n)):
                continue
            quality = n.quality()
            if (quality >= 25 and not orders.includes(n) and not n.silent(now_ms)) or (
                quality >= 40 and not n.status.ripe and not n.has_left(now_ms, 5)
            ):
                waiting.append(n.id)
        return waiting

    def _share_parent(self, orders: Orders, now_ms: int) -> None:
        """Given many equal parents, take one of the few that the neighbours will take too.

        Parents that hear each other's children must colour in turn, so each one adds to the wait.
        """
        tree = self._tree
        parent = tree.parent
        if parent is None:
            return
        equals = []
        for n in self._neighbors.values():
            if (
                n.status.depth == parent.status.depth
                and orders.includes(n)
                and n.status.cost <= 2 * parent.status.cost
                and 4 * n.link() >= parent.link()
            ):
                equals.append(n)
        if len(equals) >= _MANY_PARENTS:
            equals.sort(key=lambda n: order(n.id))
            favorites = equals[: 1 + len(equals) // (4 * _MANY_PARENTS)]
            if not (tree.settled and parent in favorites):
                tree.take(max(favorites, key=Neighbor.link), now_ms)
            tree.settled = True

    def _freeze(self, orders: Orders, now_ms: int) -> list[int]:
        """Learn the final depth and parent of every near neighbour."""
        if self._gap:
            return []
        near = self._find_near(orders, now_ms)
        waiting, gap = [], 1
        for mote in near:
            n = self._neighbors[mote]
            if n.status.step == orders.round:  # the first step, which is to discover
                waiting.append(mote)
            elif n.out:
                gap = max(gap, abs(n.status.depth - self._tree.depth))
        if not waiting:
            self._near, self._gap = near, gap
        return waiting

    def _color(self, orders: Orders, now_ms: int) -> Agent:
        children = [n.id for n in self._tree.children]
        agent = self._agent = self._agent or self._make_agent(orders.argument, children)
        near = self._find_near(orders, now_ms)
        for mote in set(agent.children).difference(children):
            agent.forget(mote)
        for mote in set(agent.stepparents + agent.stepchildren).difference(near):
            agent.forget(mote)
        for mote in children:
            if mote not in agent.children:
                agent.forget(mote)
                agent.children.append(mote)
        for mote, coloring in self._unread.items():
            agent.listen(mote, coloring)
        self._unread = {}
        agent.advance()
        return agent

    def _find_near(self, orders: Orders, now_ms: int) -> list[int]:
        """Those whose links may well be good. The fewer the samples, the more benefit of doubt."""
        qualities = [n.quality() for n in self._neighbors.values()]
        best_quality = max(qualities + [0])
        near = []
        for n, quality in zip(self._neighbors.values(), qualities):
            sent = n.tally // ONE_FRAME
            least = (45 if sent > 33 else 12 + sent) * best_quality // 100
            if (
                quality >= least
                and quality + n.out >= 5 * least // 2
                and orders.includes(n)
                and not n.has_left(now_ms)
            ):
                near.append(n.id)
        return near

    def _make_agent(self, d: int, children: list[int]) -> Agent:
        tree = self._tree
        above, below = [], []
        for n in self._neighbors.values():
            if n.id in self._near and n is not tree.parent and not n.status.is_child:
                if n.status.depth == tree.depth - 1:
                    above.append(n.id)
                elif n.status.depth == tree.depth + 1:
                    below.append(n.id)
        self._near = []
        parent = tree.parent.id if tree.parent else 0
        return Agent(self._id, parent, tree.depth, d, children, above, below)
