"""What holds for every tree within the depth limits."""

from collections.abc import Iterable
from typing import Any

import networkx as nx

from dband.schedule.network import ROOT, Network

_CLIQUE_SEEDS = 200


def possible_parents(network: Network, max_depths: list[int]) -> list[list[int]]:
    """For each mote, every neighbour that could be its parent (and maybe some that could not)."""
    hops = network.hops
    parents: list[list[int]] = [[] for _ in network.motes]
    # All paths from a block to the root pass its top mote, whose parent so lies outside it.
    graph = nx.from_dict_of_lists(dict(enumerate(network.links)))
    blocks: Iterable[Any] = nx.biconnected_components(graph)
    for block in blocks:
        for mote in block - {min(block, key=hops.__getitem__)}:
            parents[mote] = [
                up for up in network.links[mote] if up in block and hops[up] < max_depths[mote]
            ]
    return parents


def rival_motes(network: Network, parents: list[list[int]]) -> list[int]:
    """A large set of motes that need a slot each, whichever `parents` are chosen."""
    rivals = _certain_conflicts(network, parents)
    by_degree = sorted(network.motes, key=lambda mote: -len(rivals[mote]))
    largest = [ROOT]
    for seed in by_degree[:_CLIQUE_SEEDS]:
        clique, candidates = [seed], set(rivals[seed])
        while candidates and len(clique) + len(candidates) > len(largest):
            clique.append(max(candidates, key=lambda mote: len(rivals[mote])))
            candidates &= rivals[clique[-1]]
        largest = max(largest, clique, key=len)
    return largest


def _certain_conflicts(network: Network, parents: list[list[int]]) -> list[set[int]]:
    """A mote conflicts with whoever is heard by all the motes that it might have to send to."""
    hears = [set(motes) for motes in network.hears]
    rivals: list[set[int]] = [set() for _ in network.motes]

    def sends_to_one_of(mote: int, receivers: list[int]) -> None:
        for other in set.intersection(*(hears[receiver] for receiver in receivers)) - {mote}:
            rivals[mote].add(other)
            rivals[other].add(mote)

    if network.links[ROOT]:
        sends_to_one_of(ROOT, network.links[ROOT])
    for mote in network.motes[1:]:
        sends_to_one_of(mote, parents[mote])
        if len(parents[mote]) == 1:
            sends_to_one_of(parents[mote][0], [mote])
    return rivals
