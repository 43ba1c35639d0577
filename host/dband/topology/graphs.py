"""Attributed graphs, as networkx and the graph file formats have them, to and from topologies."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dband.topology.builder import Builder, to_number
from dband.topology.model import Topology

if TYPE_CHECKING:
    import networkx as nx

PDR_NAMES = ("pdr", "prr", "deliveryratio", "ratio")
USED_NAMES = (*PDR_NAMES, "weight", "interference", "x", "y", "pos")


def from_graph(graph: "nx.Graph[Any]", name: str = "graph") -> Topology:
    """A topology from any networkx graph, with edge attribute `pdr` and node attributes `x y`."""
    builder = Builder(name)
    add_graph(builder, graph)
    return builder.finish()


def to_graph(topology: Topology) -> "nx.DiGraph[str]":
    """A directed networkx graph that `from_graph` turns back into the same topology."""
    import networkx as nx

    graph: nx.DiGraph[str] = nx.DiGraph()
    graph.add_nodes_from(node_attributes(topology).items())
    graph.add_edges_from((a, b, values) for (a, b), values in edge_attributes(topology).items())
    return graph


def node_attributes(topology: Topology) -> dict[str, dict[str, float]]:
    return {
        name: dict(zip("xy", topology.positions.get(name, ()), strict=False))
        for name in topology.motes
    }


def edge_attributes(topology: Topology) -> dict[tuple[str, str], dict[str, float]]:
    edges = {pair: {"pdr": pdr} for pair, pdr in topology.links.items()}
    for pair in sorted(topology.interference - edges.keys()):
        edges[pair] = {"pdr": 0.0, "interference": 1}
    return edges


def add_graph(builder: Builder, graph: "nx.Graph[Any]") -> None:
    node_default = _defaults(graph, "node_default")
    edge_default = _defaults(graph, "edge_default")
    for node, attributes in graph.nodes(data=True):
        builder.new_mote(str(node))
        add_position(builder, str(node), node_default | attributes)
    for a, b, attributes in graph.edges(data=True):
        add_edge(builder, str(a), str(b), edge_default | attributes, graph.is_directed())


def add_position(builder: Builder, name: str, attributes: Mapping[str, Any]) -> None:
    known = _by_plain_name(attributes)
    if isinstance(known.get("graphics"), dict):
        known = _by_plain_name(known["graphics"]) | known
    point = known.get("pos", (known.get("x"), known.get("y")))
    if isinstance(point, str):
        point = point.strip("![]() ").split(",")
    if hasattr(point, "__iter__"):
        x, y, *_ = (*map(to_number, point), None, None)
        if x is not None and y is not None:
            builder.positions[name] = (x, y)


def add_edge(
    builder: Builder, sender: str, receiver: str, attributes: Mapping[str, Any], directed: bool
) -> None:
    known = _by_plain_name(attributes)
    written = [known[key] for key in PDR_NAMES if key in known]
    if not written and "weight" in known:
        builder.note("edge weights were ignored; to use them as delivery ratios, call them pdr")
    builder.link(sender, receiver, builder.pdr(written[0]) if written else 1.0, not directed)
    if str(known.get("interference")).lower() in ("1", "1.0", "true"):
        builder.interferes(sender, receiver, not directed)


def _defaults(graph: "nx.Graph[Any]", key: str) -> dict[str, Any]:
    """GraphML's default values, which networkx keeps beside the graph without applying them."""
    values = graph.graph.get(key)
    return values if isinstance(values, dict) else {}


def _by_plain_name(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {str(key).lower().replace("_", ""): value for key, value in attributes.items()}
