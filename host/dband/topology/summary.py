"""The figures that `dband topology info` prints."""

from typing import Any

import networkx as nx

from dband.topology.model import Topology


def summarize(topology: Topology, root: str) -> dict[str, Any]:
    good = topology.graph()
    depths = nx.single_source_shortest_path_length(good, root)
    groups = sorted(nx.connected_components(good), key=len, reverse=True)
    one_way = sum((b, a) not in topology.links for a, b in topology.links)
    return {
        "name": topology.name,
        "motes": len(topology.motes),
        "links": len(topology.links),
        "pairs": (len(topology.links) + one_way) // 2,
        "good_pairs": good.number_of_edges(),
        "one_way_links": one_way,
        "interference_only_links": len(topology.interference),
        "positions": len(topology.positions),
        "max_degree": max(degree for _, degree in good.degree),
        "groups": len(groups),
        "largest_group": len(groups[0]),
        "root": root,
        "depth": max(depths.values()),
        "unreachable": [name for name in topology.motes if name not in depths],
    }
