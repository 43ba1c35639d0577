"""One mote's part in forming a network: settle the tree, freeze it, run the d-band agent.

Each method returns the neighbours that the mote still waits for. A wait ends when the neighbour
has spoken, or has been silent for longer than its link explains.
"""

from micropython import const

from mote import ticks
from mote.agent import Agent, order
from mote.neighbors import PACE_UNIT_MS, Neighbor
from mote.orders import Orders
from mote.tree import Tree
from mote.wire import FREEZE

RIPE_FRAMES = const(12)  # a link that passes half its frames hides for this long once in 4,000
_STEADY_FRAMES = const(3)
_OUTSIDER_FRAMES = const(60)
_MANY_PARENTS = const(8)
_ANSWER_MS = const(15_000)  # however slow its pace, a mote that gets an order speaks up at once


def _is_near(neighbor: Neighbor, best_quality: int) -> bool:
    """Whether a link may well be good. The fewer the samples, the more benefit of the doubt."""
    least = min(45, 12 + neighbor.sent // 16) * best_quality // 100
    return neighbor.quality >= least and neighbor.quality + neighbor.out >= 5 * least // 2


def has_left(neighbor: Neighbor, now_ms: int, frames: int = 10) -> bool:
    """Like `silent`, but a weak link that is no tree link is not worth a long wait."""
    pace_ms = PACE_UNIT_MS * neighbor.status.pace
    return ticks.diff(now_ms, neighbor.heard_ms) > min(frames * pace_ms, pace_ms + _ANSWER_MS)


class Formation:
    def __init__(self, mote: int, neighbors: dict[int, Neighbor], tree: Tree, sent: int) -> None:
        self._id = mote
        self._neighbors = neighbors
        self._tree = tree
        self._began = self._moved = sent
        self._depth = tree.depth
        self._near: list[int] = []
        self.frozen = False
        self.gap = 0  # the largest difference in depth across a link
        self.agent: Agent | None = None

    def discover(self, orders: Orders, sent: int, strangers: int, now_ms: int) -> list[int]:
        if self._tree.depth != self._depth:
            self._depth, self._moved = self._tree.depth, sent
            self._tree.settled = False
        # More links become known with every frame, so the first choice is not yet final.
        undecided = not self._tree.settled or sent < 2 * RIPE_FRAMES
        if sent >= RIPE_FRAMES - _STEADY_FRAMES and sent > self._moved and undecided:
            self._share_parent(orders, now_ms)
        if sent < RIPE_FRAMES or sent - self._moved < _STEADY_FRAMES:
            return [self._id]
        if sent - self._began > _OUTSIDER_FRAMES:
            return []  # whoever is still outside cannot hear this mote, or must join later
        if strangers:
            return [self._id]
        return [
            n.id
            for n in self._neighbors.values()
            if n.issue >= 0
            and (
                (n.quality >= 25 and not orders.includes(n) and not n.silent(now_ms))
                or (n.quality >= 40 and not n.status.ripe and not has_left(n, now_ms, 5))
            )
        ]

    def _share_parent(self, orders: Orders, now_ms: int) -> None:
        """Given many equal parents, take one of the few that the neighbours will take too.

        Parents that hear each other's children must colour in turn, so each one adds to the wait.
        """
        tree = self._tree
        parent = tree.parent
        if parent is None:
            return
        equals = [
            n
            for n in self._neighbors.values()
            if orders.includes(n)
            and n.status.depth == parent.status.depth
            and n.status.cost <= 2 * parent.status.cost
            and 4 * n.link() >= parent.link()
        ]
        if len(equals) >= _MANY_PARENTS:
            equals.sort(key=lambda n: order(n.id))
            favorites = equals[: 1 + len(equals) // (4 * _MANY_PARENTS)]
            tree.take(max(favorites, key=Neighbor.link), now_ms)
            tree.settled = True

    def freeze(self, orders: Orders, now_ms: int) -> list[int]:
        """Learn the final depth and parent of every near neighbour."""
        if self.frozen:
            return []
        near = self._find_near(orders, now_ms)
        waiting = [n.id for n in near if n.status.order < FREEZE]
        if not waiting:
            self.frozen = True
            self._near = [n.id for n in near]
            depth = self._tree.depth
            self.gap = max([1] + [abs(n.status.depth - depth) for n in near if n.out])
        return waiting

    def color(self, orders: Orders, now_ms: int) -> list[int]:
        agent = self.agent = self.agent or self._make_agent(orders.argument)
        children = [n.id for n in self._tree.children]
        near = {n.id for n in self._find_near(orders, now_ms)}
        for mote in agent.relatives():
            if mote not in (children if mote in agent.children else near):
                agent.forget(mote)
        for mote in children:
            if mote not in agent.children:
                agent.forget(mote)
                agent.children.append(mote)
        for n in self._neighbors.values():
            if n.coloring is not None and orders.includes(n):
                agent.hear(n.id, bytes(n.coloring))
                n.coloring = None
        agent.advance()
        return agent.waiting_for

    def _find_near(self, orders: Orders, now_ms: int) -> list[Neighbor]:
        everyone = self._neighbors.values()
        best_quality = max([n.quality for n in everyone] + [0])
        return [
            n
            for n in everyone
            if _is_near(n, best_quality) and orders.includes(n) and not has_left(n, now_ms)
        ]

    def _make_agent(self, d: int) -> Agent:
        tree = self._tree
        parent = tree.parent.id if tree.parent else 0
        others = [
            n
            for n in self._neighbors.values()
            if n.id in self._near and n.id != parent and n.parent != self._id
        ]
        return Agent(
            self._id,
            parent,
            tree.depth,
            d,
            [n.id for n in tree.children],
            [n.id for n in others if n.status.depth == tree.depth - 1],
            [n.id for n in others if n.status.depth == tree.depth + 1],
        )
