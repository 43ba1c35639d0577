"""Gephi's GEXF. Read from the checked element tree, for the same reason as GraphML."""

from xml.etree.ElementTree import Element

from dband.topology import graphs
from dband.topology.builder import Builder
from dband.topology.formats import safe_xml


def read(root: Element, builder: Builder) -> None:
    builder.format = "GEXF"
    builder.prefers_labels = True
    graph = safe_xml.graph_of(root, builder)
    if graph.get("mode") == "dynamic":
        builder.note("the graph changes over time; every edge was read, with its last values")
    declared = _Declared(graph, "node", builder)
    for node in graph.iter("node"):
        builder.new_mote(name := node.get("id", ""))
        graphs.describe_mote(builder, name, declared.values_of(node))
    declared, edges = _Declared(graph, "edge", builder), graphs.Edges(builder)
    directed = graph.get("defaultedgetype", "").lower() == "directed"
    for edge in graph.iter("edge"):
        edges.add(*safe_xml.ends(edge, builder), declared.values_of(edge), directed)


class _Declared:
    """The attributes that a graph declares for its nodes, or for its edges."""

    def __init__(self, graph: Element, kind: str, builder: Builder) -> None:
        self._titles: dict[str, str] = {}
        self._defaults: dict[str, str] = {}
        for attribute in graph.iterfind(f"attributes[@class='{kind}']/attribute"):
            key = attribute.get("id", "")
            self._titles[key] = attribute.get("title", key)
            if default := attribute.findtext("default", "").strip():
                self._defaults[self._titles[key]] = default
        graphs.limit_defaults(self._defaults, builder)

    def values_of(self, element: Element) -> dict[str, str]:
        drawn = element.find("position")
        values = element.attrib | ({} if drawn is None else drawn.attrib) | self._defaults
        for value in element.iterfind("attvalues/attvalue"):
            key = value.get("for", value.get("id", ""))
            values[self._titles.get(key, key)] = value.get("value", "")
        return values
