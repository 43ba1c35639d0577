"""GraphML. Read from the checked element tree, since networkx would parse the text unguarded."""

from xml.etree.ElementTree import Element

from dband.topology import graphs
from dband.topology.builder import Builder
from dband.topology.formats import safe_xml
from dband.topology.model import Topology
from dband.topology.quality import is_true

Names = dict[str | None, str]
"""The name of each attribute, by the id of its <key>."""


def read(root: Element, builder: Builder) -> None:
    builder.format = "GraphML"
    graph = safe_xml.graph_of(root, builder)
    if root.find(".//hyperedge") is not None:
        raise builder.error("a <hyperedge> cannot be a radio link")
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in root.iter("key")}
    # yEd makes up the ids, so its labels are the names that the user gave.
    builder.prefers_labels = graph.find(".//NodeLabel") is not None
    defaults = _defaults(root, names, "node", builder)
    for node in graph.iter("node"):
        if node.find("graph") is None:  # A node that holds a graph is a group, not a mote.
            builder.new_mote(name := node.get("id", ""))
            graphs.describe_mote(builder, name, defaults | _attributes(node, names))
    defaults = _defaults(root, names, "edge", builder)
    all_directed = graph.get("edgedefault", "").lower() == "directed"
    edges = graphs.Edges(builder)
    for edge in graph.iter("edge"):
        arrows = _arrows(edge, is_true(edge.get("directed", all_directed)))
        edges.add_drawn(*safe_xml.ends(edge, builder), defaults | _attributes(edge, names), arrows)


def write(topology: Topology) -> str:
    import networkx as nx

    lines = nx.generate_graphml(graphs.to_graph(topology), named_key_ids=True)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + "\n".join(lines) + "\n"


def _defaults(root: Element, names: Names, kind: str, builder: Builder) -> dict[str, str]:
    defaults = {
        names[key.get("id")]: value
        for key in root.iter("key")
        if key.get("for", "all") in (kind, "all") and (value := key.findtext("default", "").strip())
    }
    graphs.limit_defaults(defaults, builder)
    return defaults


def _attributes(element: Element, names: Names) -> dict[str, str]:
    values = {
        names.get(data.get("key"), data.get("key", "")): data.text
        for data in element.iterfind("data")
        if data.text and not data.text.isspace()
    }
    return _drawn_by_yed(element) | values


def _drawn_by_yed(element: Element) -> dict[str, str]:
    drawn: dict[str, str] = {}
    for part in element.iterfind("data/*/*"):
        if part.tag == "Geometry":
            drawn |= part.attrib
        elif part.tag in ("NodeLabel", "EdgeLabel") and (words := (part.text or "").split()):
            drawn.setdefault("label", " ".join(words))
    return drawn


def _arrows(edge: Element, directed: bool) -> tuple[bool, bool]:
    """yEd calls every graph directed, and shows by arrows which edges are."""
    drawn = edge.find("data/*/Arrows")
    if drawn is None or not directed:
        return False, directed
    return drawn.get("source", "none") != "none", drawn.get("target", "none") != "none"
