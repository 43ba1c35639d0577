"""A multi-hop topology on boards that all hear each other.

Each mote drops the frames of motes that are not its neighbours. The air is still shared: motes
that have the same slot take turns by carrier sense, so the slot must hold all their frames.
"""

import math
import random
from collections import Counter
from collections.abc import Mapping
from typing import Any

import networkx as nx

from dband.topology.model import Topology

DEFAULT_SLOT_MS = 10
MAX_SLOT_MS = 100
_GUARD_MS = 2.0  # Clock error and send delay.
_TURN_MS = 3.3  # A full frame's 2.6 ms of air, and the longest 802.11b back-off.
_TREES_TRIED = 16


def imposed(topology: Topology) -> Topology:
    """The good links alone. On a desk a link is either perfect or dropped."""
    graph = topology.graph()
    links = {(a, b): 1.0 for a in graph for b in graph[a]}
    return Topology(topology.name, topology.motes, links)


def slot_needed_ms(sharers: int) -> int:
    return math.ceil(_GUARD_MS + _TURN_MS * sharers)


def sharers_in_schedule(schedule: Mapping[str, Any]) -> int:
    return max(Counter(place["slot"] for place in schedule["motes"].values()).values())


def sharers_possible(topology: Topology, root: str) -> int:
    """An estimate of the most motes that could validly hold one slot.

    The motes choose their tree and slots themselves, so this crowds one slot on purpose, on
    several shortest-path trees.
    """
    graph = topology.graph()
    hops = nx.single_source_shortest_path_length(graph, root)
    closer = {mote: [other for other in graph[mote] if hops[other] < hops[mote]] for mote in hops}
    chance = random.Random(0)
    trees = (
        {mote: chance.choice(parents) for mote, parents in closer.items() if parents}
        for _ in range(_TREES_TRIED)
    )
    return max(1, *(_crowd_one_slot(_conflicts(graph, tree)) for tree in trees))


def _conflicts(graph: "nx.Graph[str]", parents: Mapping[str, str]) -> dict[str, set[str]]:
    conflicts: dict[str, set[str]] = {}
    for child, parent in parents.items():
        for sender, receiver in ((child, parent), (parent, child)):
            for other in {receiver, *graph[receiver]} - {sender}:
                conflicts.setdefault(sender, set()).add(other)
                conflicts.setdefault(other, set()).add(sender)
    return conflicts


def _crowd_one_slot(conflicts: Mapping[str, set[str]]) -> int:
    """Greedy independent set: always admit the mote that shuts out the fewest others."""
    left = set(conflicts)
    admitted = 0
    while left:
        _, mote = min((len(conflicts[mote] & left), mote) for mote in left)
        left -= conflicts[mote] | {mote}
        admitted += 1
    return admitted
