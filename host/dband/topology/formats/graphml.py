"""GraphML. Read from the checked element tree, since networkx would parse the text unguarded."""

from xml.etree.ElementTree import Element

from dband.topology import graphs
from dband.topology.builder import Builder, quoted
from dband.topology.model import Topology


def read(root: Element, builder: Builder) -> None:
    builder.format = "GraphML"
    top = root.findall("graph")
    if len(top) != 1:
        raise builder.error(f"expected one <graph>, but found {len(top)}")
    if root.find(".//hyperedge") is not None:
        raise builder.error("a <hyperedge> cannot be a radio link")
    names = {key.get("id"): key.get("attr.name", key.get("id", "")) for key in root.iter("key")}
    defaults = _defaults(root, names, "node")
    for node in top[0].iter("node"):
        if node.find("graph") is None:  # A node that holds a graph is a group, not a mote.
            builder.new_mote(name := node.get("id", ""))
            graphs.add_position(builder, name, defaults | _attributes(node, names))
    defaults = _defaults(root, names, "edge")
    all_directed = top[0].get("edgedefault", "").lower() == "directed"
    for edge in top[0].iter("edge"):
        sender, receiver = (_end(edge, key, builder) for key in ("source", "target"))
        directed = edge.get("directed", str(all_directed)).lower() in ("true", "1")
        graphs.add_edge(builder, sender, receiver, defaults | _attributes(edge, names), directed)


def write(topology: Topology) -> str:
    import networkx as nx

    lines = nx.generate_graphml(graphs.to_graph(topology), named_key_ids=True)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + "\n".join(lines) + "\n"


def _defaults(root: Element, names: dict[str | None, str], kind: str) -> dict[str, str]:
    """Default values of the attributes that we use."""
    return {
        name: value
        for key in root.iter("key")
        if key.get("for", "all") in (kind, "all")
        and (name := names[key.get("id")]).lower().replace("_", "") in graphs.USED_NAMES
        and (value := key.findtext("default"))
    }


def _attributes(element: Element, names: dict[str | None, str]) -> dict[str, str]:
    values = {
        names.get(data.get("key"), data.get("key", "")): data.text
        for data in element.iterfind("data")
        if data.text
    }
    drawn = element.find("data/*/Geometry")  # Where yEd keeps a node's position.
    return values if drawn is None else drawn.attrib | values


def _end(edge: Element, key: str, builder: Builder) -> str:
    name = edge.get(key, "")
    if name not in builder.motes:
        raise builder.error(f"an <edge> has the {key} {quoted(name)}, which is no <node>")
    return name
