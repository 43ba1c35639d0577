"""One mote's part in forming a network: settle the tree, freeze it, run the d-band agent.

A wait for a neighbour ends when that has spoken, or has been silent for longer than its link
explains.
"""

from mote.limits import MAX_NEIGHBORS
from mote.link import frames
from mote.link.mac import NO_SLOT
from mote.routing.neighbors import NO_DEPTH, NO_ROUTE, Neighbor
from mote.routing.tree import Tree
from mote.schedule.agent import Agent, order
from mote.schedule.orders import COLOR, DISCOVER, FREEZE, Orders, first_slot
from mote.schedule.plans import Plans
from mote.schedule.tunables import (
    BOOTING_PERCENT,
    JOINING_PERCENT,
    MANY_PARENTS,
    MEASURED_FRAMES,
    NEAR_PERCENT,
    OUTSIDER_FRAMES,
    STEADY_FRAMES,
)


class Formation:
    def __init__(self, mote: int, orders: Orders, tree: Tree, plans: Plans, sent: int) -> None:
        """`sent` counts the frames that have carried this mote's state."""
        self._id = mote
        self._orders = orders
        self._tree = tree
        self._plans = plans
        self._neighbors = tree.neighbors
        self._began = self._moved = sent
        self._depth = tree.depth
        self._near: list[int] = []
        self._unread: dict[int, bytes] = {}
        self._gap = 0  # the largest difference in depth across a link, once the tree is frozen
        self._agent: Agent | None = None
        self.coloring: tuple[int, int | None, int] = -1, None, 0  # step, colour, number of bands

    def read(self, n: Neighbor, kind: int, body: bytearray) -> None:
        """Take in a section of a neighbour's state."""
        has_room = len(self._unread) < MAX_NEIGHBORS
        if kind == frames.COLORING and has_room and self._tree.includes(n):
            self._unread[n.id] = bytes(body)

    def step(self, now_ms: int, sent: int, unproven: int) -> tuple[str, list[int], int]:
        """What the mote waits for and from whom, and its share of the report's maximum."""
        orders = self._orders
        if orders.order == COLOR and not self._gap:
            self._tree.detach(now_ms)
        if self._tree.depth == NO_DEPTH:
            return "parent", [], 0
        if orders.order == DISCOVER:
            return "neighbors", self._discover(sent, unproven, now_ms), 0
        if orders.order == FREEZE:
            return "depths", self._freeze(now_ms), self._gap
        if orders.order != COLOR:
            return "edition", [self._id], 0
        agent = self._color(now_ms)
        color = agent.color
        self.coloring = -1 if color is None else orders.step, color, orders.argument
        if color is None:
            return "colors", agent.waiting_for or [self._id], 0
        return "colors", [], min(first_slot(color, orders.argument), NO_SLOT - 1)

    def write_sections(self) -> list[bytes]:
        return [frames.section(frames.COLORING, self._agent.encode())] if self._agent else []

    def _discover(self, sent: int, unproven: int, now_ms: int) -> list[int]:
        if self._tree.depth != self._depth:
            self._depth, self._moved = self._tree.depth, sent
            self._tree.settle(False)
        # More links become known with every frame, so the first choice is not yet final.
        undecided = not self._tree.settled or sent < 2 * MEASURED_FRAMES or not sent & 3
        if sent >= MEASURED_FRAMES - STEADY_FRAMES and sent > self._moved and undecided:
            self._share_parent(now_ms)
        if sent < MEASURED_FRAMES or sent - self._moved < STEADY_FRAMES:
            return [self._id]
        if sent - self._began > OUTSIDER_FRAMES:
            return []
        if unproven:
            return [self._id]
        waiting = []
        for n in self._neighbors.values():
            if n.route is NO_ROUTE or (n.route.measured and self._tree.includes(n)):
                continue
            quality = n.quality()
            if (
                quality >= JOINING_PERCENT and not self._tree.includes(n) and not n.silent(now_ms)
            ) or (
                quality >= BOOTING_PERCENT and not n.route.measured and not n.has_left(now_ms, 5)
            ):
                waiting.append(n.id)
        return waiting

    def _share_parent(self, now_ms: int) -> None:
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
                n.route.depth == parent.route.depth
                and self._tree.includes(n)
                and n.route.cost <= 2 * parent.route.cost
                and 4 * n.link() >= parent.link()
            ):
                equals.append(n)
        if len(equals) >= MANY_PARENTS:
            equals.sort(key=lambda n: order(n.id))
            favorites = equals[: 1 + len(equals) // (4 * MANY_PARENTS)]
            if not (tree.settled and parent in favorites):
                tree.take(max(favorites, key=Neighbor.link), now_ms)
            tree.settle(True)

    def _freeze(self, now_ms: int) -> list[int]:
        """Learn the final depth and parent of every near neighbour."""
        if self._gap:
            return []
        near = self._find_near(now_ms)
        waiting, gap = [], 1
        for mote in near:
            n = self._neighbors[mote]
            if self._plans.report(n).step == self._orders.round:  # still discovering
                waiting.append(mote)
            elif n.outbound:
                gap = max(gap, abs(n.route.depth - self._tree.depth))
        if not waiting:
            self._near, self._gap = near, gap
        return waiting

    def _color(self, now_ms: int) -> Agent:
        children = [n.id for n in self._tree.children]
        agent = self._agent = self._agent or self._make_agent(self._orders.argument, children)
        near = self._find_near(now_ms)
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

    def _find_near(self, now_ms: int) -> list[int]:
        """Those whose links may well be good. The fewer the samples, the more benefit of doubt."""
        qualities = [n.quality() for n in self._neighbors.values()]
        best_quality = max(qualities + [0])
        near = []
        for n, quality in zip(self._neighbors.values(), qualities):
            least = min(NEAR_PERCENT, 12 + n.samples()) * best_quality // 100
            if (
                quality >= least
                and quality + n.outbound >= 5 * least // 2
                and self._tree.includes(n)
                and not n.has_left(now_ms)
            ):
                near.append(n.id)
        return near

    def _make_agent(self, d: int, children: list[int]) -> Agent:
        tree = self._tree
        above, below = [], []
        for n in self._neighbors.values():
            if n.id in self._near and n is not tree.parent and not n.route.is_child:
                if n.route.depth == tree.depth - 1:
                    above.append(n.id)
                elif n.route.depth == tree.depth + 1:
                    below.append(n.id)
        self._near = []
        parent = tree.parent.id if tree.parent else 0
        return Agent(self._id, parent, tree.depth, d, children, above, below)
