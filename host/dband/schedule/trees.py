"""Spanning trees, as a list of each mote's parent."""

from collections.abc import Sequence

from dband.schedule.network import NO_PARENT, ROOT, Network


def breadth_first_tree(links: Sequence[Sequence[int]]) -> list[int]:
    """Each mote adopts all its neighbours that have no parent yet."""
    parents = [NO_PARENT] * len(links)
    queue = [ROOT]
    for mote in queue:
        for other in links[mote]:
            if other != ROOT and parents[other] == NO_PARENT:
                parents[other] = mote
                queue.append(other)
    return parents


def balanced_tree(network: Network) -> list[int]:
    """A shortest-path tree that spreads children evenly. Motes with little choice go first."""
    hops = network.hops
    choices = [
        [up for up in network.links[mote] if hops[up] < hops[mote]] for mote in network.motes
    ]
    parents = [NO_PARENT] * len(choices)
    child_count = [0] * len(choices)
    for mote in sorted(network.motes[1:], key=lambda mote: len(choices[mote])):
        parents[mote] = min(choices[mote], key=child_count.__getitem__)
        child_count[parents[mote]] += 1
    return parents


def children_of(parents: Sequence[int]) -> list[list[int]]:
    children: list[list[int]] = [[] for _ in parents]
    for mote, parent in enumerate(parents):
        if parent != NO_PARENT:
            children[parent].append(mote)
    return children


def tree_neighbors(parents: Sequence[int]) -> list[list[int]]:
    return [
        children if parent == NO_PARENT else [parent, *children]
        for parent, children in zip(parents, children_of(parents), strict=True)
    ]


def depths_of(parents: Sequence[int]) -> list[int]:
    children = children_of(parents)
    depths = [0] * len(parents)
    queue = [ROOT]
    for mote in queue:
        for child in children[mote]:
            depths[child] = depths[mote] + 1
            queue.append(child)
    return depths
