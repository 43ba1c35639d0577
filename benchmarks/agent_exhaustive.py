"""Runs the firmware's d-band agent on every small graph, tree and root, over a bad channel."""

import argparse
import itertools
import sys
import time
from collections.abc import Iterator
from random import Random
from typing import Any

import networkx as nx
from dband import firmware
from dband.checker import check
from dband.topology import Topology

LOSS = 0.3
DUPLICATION = 0.2
DELAY = 0.4
"""The chance that a message in flight stays there for another round."""
MAX_ROUNDS_PER_MOTE = 100

Case = tuple["nx.Graph[int]", tuple[tuple[int, int], ...], int]
"""A graph, the edges of a spanning tree, and a root."""


def small_cases(max_vertices: int) -> Iterator[Case]:
    """Every connected graph up to isomorphism, with every spanning tree and every root."""
    for graph in nx.graph_atlas_g():
        if 0 < len(graph) <= max_vertices and nx.is_connected(graph):
            for edges in itertools.combinations(graph.edges, len(graph) - 1):
                if _has_no_loop(edges):
                    yield from ((graph, edges, root) for root in graph)


def _has_no_loop(edges: tuple[tuple[int, int], ...]) -> bool:
    parts: nx.utils.UnionFind[int] = nx.utils.UnionFind()
    for a, b in edges:
        if parts[a] == parts[b]:
            return False
        parts.union(a, b)
    return True


def color(case: Case, rng: Random) -> dict[str, Any]:
    """The result once all agents have a colour, or have run out of rounds. Ids are random."""
    graph, tree_edges, root = case
    tree = nx.Graph(tree_edges)
    tree.add_node(root)
    parents = dict(nx.bfs_predecessors(tree, root))
    depths = nx.single_source_shortest_path_length(tree, root)
    d = max((abs(depths[a] - depths[b]) for a, b in graph.edges), default=0) + 2
    ids = dict(zip(graph, rng.sample(range(1, 65_535), len(graph)), strict=True))
    agents = {}
    for mote in graph:
        steps = [other for other in graph[mote] if not tree.has_edge(mote, other)]
        agents[mote] = firmware.load("schedule.agent").Agent(
            ids[mote],
            0 if mote == root else ids[parents[mote]],
            depths[mote],
            d,
            [ids[other] for other in tree[mote] if depths[other] > depths[mote]],
            [ids[other] for other in steps if depths[other] == depths[mote] - 1],
            [ids[other] for other in steps if depths[other] == depths[mote] + 1],
        )
    _exchange_badly(graph, agents, rng)
    motes = {
        str(mote): {
            "parent": None if mote == root else str(parents[mote]),
            "depth": depths[mote],
            "slot": agent.color,
        }
        for mote, agent in agents.items()
    }
    h = max(agent.color or 0 for agent in agents.values()) + 1
    return {"root": str(root), "frame_slots": h, "d": d, "motes": motes}


def _exchange_badly(graph: "nx.Graph[int]", agents: dict[int, Any], rng: Random) -> None:
    in_flight: list[tuple[int, int, bytes]] = []
    for _ in range(MAX_ROUNDS_PER_MOTE * len(agents)):
        if all(agent.color is not None for agent in agents.values()):
            return
        for mote, agent in agents.items():
            agent.advance()
            data = agent.encode()
            in_flight += [(other, agent.id, data) for other in graph[mote] if rng.random() >= LOSS]
        rng.shuffle(in_flight)
        arriving, in_flight = in_flight, []
        for message in arriving:
            delayed = rng.random() < DELAY
            if delayed or rng.random() < DUPLICATION:
                in_flight.append(message)
            if not delayed:
                agents[message[0]].listen(*message[1:])


def objections(graph: "nx.Graph[int]", result: dict[str, Any]) -> list[str]:
    """What the checker holds against a result, and any colour outside its mote's band."""
    links = {(str(a), str(b)): 1.0 for a in graph for b in graph[a]}
    verdict = check(Topology("case", tuple(map(str, graph)), links), result)
    strays = [
        f"mote {name} has a colour of another band"
        for name, place in result["motes"].items()
        if place["slot"] is not None and (place["slot"] - place["depth"]) % result["d"]
    ]
    return [*verdict.problems, *map(str, verdict.conflicts), *strays]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--vertices", type=int, default=6, choices=range(1, 8))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    rng, started_s = Random(arguments.seed), time.process_time()
    total = failed = above_bound = 0
    for case in small_cases(arguments.vertices):
        graph, tree_edges, root = case
        result = color(case, rng)
        total += 1
        if found := objections(graph, result):
            failed += 1
            print(f"edges {list(graph.edges)}, tree {tree_edges}, root {root}: {found[0]}")
        max_degree = max(len(graph[mote]) for mote in graph)
        above_bound += max_degree > 1 and result["frame_slots"] > 2 * result["d"] * (max_degree - 1)
    print(f"{total - failed:,} of {total:,} cases ended with a valid schedule")
    print(f"h was above the paper's bound in {above_bound:,}")
    print(f"{time.process_time() - started_s:.0f} s of processor time")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
