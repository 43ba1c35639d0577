"""The part of a topology that a scheduler works on, with motes numbered from the root's 0."""

from dataclasses import dataclass

from dband.topology.model import GOOD_PDR, Topology

ROOT = 0
NO_PARENT = -1
INTERFERING_PDR = 0.1
"""By default, a directed link of at least this ratio interferes."""
WEAKEST_TREE_PDR = 0.1
"""A link below this ratio in either direction is never part of a tree."""


@dataclass(frozen=True)
class Network:
    """The motes that can reach the root, in breadth-first order."""

    names: list[str]
    hops: list[int]
    """The length of each mote's shortest path to the root over `links`."""
    links: list[list[int]]
    """The motes that each mote may have as tree neighbours."""
    hears: list[list[int]]
    """Whose frames occupy each mote's radio: itself, its `links` and all that interfere."""
    audience: list[list[int]]
    """The inverse of `hears`."""

    @property
    def motes(self) -> range:
        return range(len(self.names))


@dataclass(frozen=True)
class Plan:
    """A tree and the slots, by mote number."""

    parents: list[int]
    slots: list[int]

    @property
    def frame_slots(self) -> int:
        return max(self.slots) + 1


def build_network(
    topology: Topology, root: str, min_pdr: float, extra_links: list[tuple[str, str]] | None = None
) -> Network:
    """`extra_links`, if given, take the place of the weak links that we would choose."""
    good, weak = _two_way_links(topology)
    neighbors: dict[str, dict[str, None]] = {name: {} for name in topology.motes}
    for a, b in good + (_bridges(good, weak) if extra_links is None else extra_links):
        neighbors[a][b] = neighbors[b][a] = None

    names, hops, number = [root], [0], {root: ROOT}
    for name in names:
        for other in neighbors[name]:
            if other not in number:
                number[other] = len(names)
                names.append(other)
                hops.append(hops[number[name]] + 1)
    links = [sorted(number[other] for other in neighbors[name]) for name in names]

    heard = [{mote, *others} for mote, others in enumerate(links)]
    loud = [pair for pair, pdr in topology.links.items() if pdr >= min_pdr]
    for sender, receiver in (*loud, *topology.interference):
        if sender in number and receiver in number:
            heard[number[receiver]].add(number[sender])
    audience: list[list[int]] = [[] for _ in names]
    for listener, senders in enumerate(heard):
        for mote in senders:
            audience[mote].append(listener)
    return Network(names, hops, links, [sorted(senders) for senders in heard], audience)


def _two_way_links(topology: Topology) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The good links, and the weak ones from best to worst."""
    good, weak = [], []
    for (a, b), pdr in topology.links.items():
        if a < b:
            worse_pdr = min(pdr, topology.links.get((b, a), 0))
            if worse_pdr >= GOOD_PDR:
                good.append((a, b))
            elif worse_pdr >= WEAKEST_TREE_PDR:
                weak.append((-worse_pdr, a, b))
    return good, [(a, b) for _, a, b in sorted(weak)]


def _bridges(good: list[tuple[str, str]], weak: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The best weak links that join what good links leave apart (Kruskal's algorithm)."""
    if not weak:
        return []
    from networkx.utils import UnionFind

    islands: UnionFind[str] = UnionFind()
    for a, b in good:
        islands.union(a, b)
    bridges = []
    for a, b in weak:
        if islands[a] != islands[b]:
            islands.union(a, b)
            bridges.append((a, b))
    return bridges
