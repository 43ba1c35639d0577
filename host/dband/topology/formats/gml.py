"""GML, through networkx."""

import re
from typing import Any

from dband.textfile import MAX_NESTING, TOO_DEEP, line_of
from dband.topology import graphs
from dband.topology.builder import Builder
from dband.topology.model import Topology

OPENING = re.compile(r"^[ \t]*graph\s*+\[", re.IGNORECASE | re.MULTILINE)
_YED = re.compile(r'\s*+Creator\s++"yFiles"')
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
    builder.prefers_labels = True
    for node, attributes in graph.nodes(data=True):
        builder.new_mote(str(node))
        graphs.describe_mote(builder, str(node), _graphics(attributes) | attributes)
    edges = graphs.Edges(builder)
    # yEd calls every graph directed, and shows by arrows which edges are.
    from_yed = bool(_YED.match(text))
    for a, b, attributes in graph.edges(data=True):
        arrows = (False, graph.is_directed())
        if from_yed and graph.is_directed():
            drawn = _graphics(attributes)
            arrows = ("sourceArrow" in drawn, "targetArrow" in drawn)
        edges.add_drawn(str(a), str(b), attributes, arrows)


def write(topology: Topology) -> str:
    import networkx as nx

    return "\n".join(nx.generate_gml(graphs.to_graph(topology))) + "\n"


def _graphics(attributes: dict[str, Any]) -> dict[str, Any]:
    drawn = attributes.get("graphics")
    return drawn if isinstance(drawn, dict) else {}


def _check_nesting(text: str, builder: Builder) -> None:
    depth = 0
    for match in _BRACKET.finditer(text):
        depth += (match[1] == "[") - (match[1] == "]")
        if depth > MAX_NESTING:
            builder.line = line_of(text, match.start())
            raise builder.error(TOO_DEEP)
