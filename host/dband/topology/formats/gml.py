"""GML, through networkx."""

import re

from dband.textfile import MAX_NESTING, TOO_DEEP, line_of
from dband.topology import graphs
from dband.topology.builder import Builder
from dband.topology.model import Topology

OPENING = re.compile(r"^[ \t]*graph\s*+\[", re.IGNORECASE | re.MULTILINE)
_BRACKET = re.compile(r'"[^"]*+"?|#.*|([\[\]])')


def read(text: str, builder: Builder) -> None:
    import networkx as nx

    builder.format = "GML"
    _check_nesting(text, builder)
    # Files hold parallel edges without declaring them, which networkx otherwise refuses.
    text = OPENING.sub(lambda opening: opening[0].lower() + " multigraph 1 ", text, count=1)
    try:
        graph = nx.parse_gml(text, label="id")
    except (nx.NetworkXError, AttributeError, LookupError, TypeError, ValueError) as error:
        place = re.search(r" at \((\d+), \d+\)$", str(error))
        builder.line = int(place[1]) if place else None
        cause = str(error)[: place.start() if place else None]
        raise builder.error(f"not valid GML: {cause[:100]}") from None
    labels = {node: str(label) for node, label in graph.nodes(data="label", default="")}
    if all(labels.values()) and len(set(labels.values())) == len(labels):
        graph = nx.relabel_nodes(graph, labels)
    graphs.add_graph(builder, graph)


def write(topology: Topology) -> str:
    import networkx as nx

    return "\n".join(nx.generate_gml(graphs.to_graph(topology))) + "\n"


def _check_nesting(text: str, builder: Builder) -> None:
    depth = 0
    for match in _BRACKET.finditer(text):
        depth += (match[1] == "[") - (match[1] == "]")
        if depth > MAX_NESTING:
            builder.line = line_of(text, match.start())
            raise builder.error(TOO_DEEP)
