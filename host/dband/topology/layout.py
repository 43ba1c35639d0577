"""Where to draw each mote."""

import math
from typing import TYPE_CHECKING, Any

from dband.topology.model import Topology

if TYPE_CHECKING:
    import networkx as nx
    from numpy.typing import NDArray

Positions = dict[str, tuple[float, float]]

_PIVOTS = 50
_MAX_REFINED_MOTES = 1000  # Refining takes time and memory in the square of this.
_REFINEMENTS = 60


def positions(topology: Topology) -> Positions:
    """The file's own positions if every mote has one; else a layout by hop distance.

    The layout is the same every time, with about one unit to a good link and y upwards.
    """
    known = topology.positions
    if len(known) == len(topology.motes) and len(set(known.values())) > 1:
        return {name: known[name] for name in topology.motes}
    import networkx as nx

    graph: nx.Graph[str] = nx.Graph()
    graph.add_nodes_from(topology.motes)
    for (a, b), pdr in topology.links.items():
        # Weak links are longer, as they tend to be on the ground.
        graph.add_edge(a, b, weight=3 - pdr - topology.links.get((b, a), 0))
    order = {name: index for index, name in enumerate(topology.motes)}
    groups = sorted(nx.connected_components(graph), key=len, reverse=True)
    placed = _side_by_side(
        [_lay_out(graph, sorted(group, key=order.__getitem__)) for group in groups]
    )
    return {name: placed[name] for name in topology.motes}


def _lay_out(graph: "nx.Graph[str]", names: list[str]) -> Positions:
    """Pivot MDS (Brandes and Pich), then stress majorisation. The corner is at the origin."""
    if len(names) <= 2:
        return {name: (float(index), 0.0) for index, name in enumerate(names)}
    import networkx as nx
    import numpy as np

    refine = len(names) <= _MAX_REFINED_MOTES
    pivots = names if refine else names[:: len(names) // _PIVOTS]
    lengths = (nx.single_source_dijkstra_path_length(graph, pivot) for pivot in pivots)
    distances = np.array([[length[name] for name in names] for length in lengths]).T
    squares = distances**2
    centered = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    axes, spreads, _ = np.linalg.svd(centered, full_matrices=False)
    points = axes[:, :2] * np.sqrt(spreads[:2])
    points *= distances.max() / np.ptp(points[:, 0])
    if refine:
        # A nudge parts motes with the same neighbours, which would otherwise coincide.
        points = _refined(
            points + np.random.default_rng(0).normal(0, 0.02, points.shape), distances
        )
    points -= points.min(0)
    return {
        name: (round(x, 3), round(y, 3))
        for name, (x, y) in zip(names, points.tolist(), strict=True)
    }


def _refined(points: "NDArray[Any]", distances: "NDArray[Any]") -> "NDArray[Any]":
    import numpy as np

    inverse = np.divide(1, distances, out=np.zeros_like(distances), where=distances > 0)
    weights = inverse**2
    solver = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / len(points))
    for _ in range(_REFINEMENTS):
        x, y = points[:, :1], points[:, 1:]
        pull = inverse / np.maximum(np.hypot(x - x.T, y - y.T), 1e-9)
        points = solver @ (pull.sum(1, keepdims=True) * points - pull @ points)
    return points


def _side_by_side(groups: list[Positions]) -> Positions:
    """Set unconnected groups in rows, a unit apart."""
    sizes = [[max(axis) + 1 for axis in zip(*group.values(), strict=True)] for group in groups]
    row_width = max(sizes[0][0], 1.3 * math.sqrt(sum(width * height for width, height in sizes)))
    placed: Positions = {}
    left = top = row_height = 0.0
    for group, (width, height) in zip(groups, sizes, strict=True):
        if left and left + width > row_width:
            left, top, row_height = 0.0, top + row_height, 0.0
        placed.update((name, (left + x, -top - y)) for name, (x, y) in group.items())
        left, row_height = left + width, max(row_height, height)
    return placed
