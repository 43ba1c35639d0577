"""Attributed graphs, as networkx and the graph file formats have them, to and from topologies."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dband.topology import vocabulary
from dband.topology.builder import Builder, to_number
from dband.topology.model import Topology
from dband.topology.quality import Quality

if TYPE_CHECKING:
    import networkx as nx

MAX_DEFAULTS = 100  # Each is copied to every node or edge.

Attributes = Mapping[str, Any]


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
        describe_mote(builder, str(node), node_default | attributes)
    edges = Edges(builder)
    for a, b, attributes in graph.edges(data=True):
        edges.add(str(a), str(b), edge_default | attributes, graph.is_directed())


def describe_mote(builder: Builder, name: str, attributes: Attributes) -> None:
    """Take a mote's label and position from its attributes."""
    known = {vocabulary.plain(str(key)): value for key, value in attributes.items()}
    for word in ("name", "hostname", "friendlyname", "label"):
        if isinstance(known.get(word), str | int | float):
            builder.labels[name] = str(known[word]).strip()
    known = {vocabulary.meaning(word) or word: value for word, value in known.items()}
    point = known.get("pos", (known.get("x"), known.get("y")))
    if isinstance(point, str):
        point = point.strip("![]() ").split(",")
    if hasattr(point, "__iter__"):
        x, y, *_ = (*map(to_number, point), None, None)
        if x is not None and y is not None:
            builder.positions[name] = (x, y)


class Edges:
    """Adds a graph's edges as links. Of parallel edges, the best counts."""

    def __init__(self, builder: Builder) -> None:
        self._builder = builder
        self._qualities: dict[tuple[str, ...], Quality] = {}
        self._measured: set[bool] = set()

    def add(self, sender: str, receiver: str, attributes: Attributes, directed: bool) -> None:
        quality = self._quality(tuple(map(str, attributes)))
        for sample in quality.samples(sender, receiver, list(attributes.values()), directed):
            self._builder.link(sample.sender, sample.receiver, quality.to_pdr(sample.value))

    def add_drawn(self, a: str, b: str, attributes: Attributes, arrows: tuple[bool, bool]) -> None:
        """An edge with or without an arrow at each end. With none or two, it goes both ways."""
        at_a, at_b = arrows
        self.add(*((b, a) if at_a and not at_b else (a, b)), attributes, at_a != at_b)

    def _quality(self, names: tuple[str, ...]) -> Quality:
        if names not in self._qualities:
            # The ends are known already, so `tx` and `rx` are counts.
            columns = vocabulary.columns_of((*names, "src", "dst"))
            self._qualities[names] = quality = Quality(names, columns, self._builder)
            self._measured.add(quality.measure is not None)
            if len(self._measured) == 2:
                self._builder.note("some edges give no quality, and were read as perfect")
        return self._qualities[names]


def limit_defaults(defaults: Attributes, builder: Builder) -> None:
    if len(defaults) > MAX_DEFAULTS:
        raise builder.error(f"more than the limit of {MAX_DEFAULTS} shared attributes")


def _defaults(graph: "nx.Graph[Any]", key: str) -> dict[str, Any]:
    """GraphML's default values, which networkx keeps beside the graph without applying them."""
    values = graph.graph.get(key)
    return values if isinstance(values, dict) else {}
