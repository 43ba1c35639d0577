"""Node-link JSON, as networkx and D3 write it. With `format`, it is our own lossless form."""

import json
from typing import Any

from dband.storage import check_format
from dband.topology import graphs, vocabulary
from dband.topology.builder import Builder, Pair, quoted
from dband.topology.model import Topology

FORMAT = 1

Record = dict[str, Any]


def read(document: Record, nodes: list[Record], edges: list[Record], builder: Builder) -> None:
    _read_heading(document, builder)
    directed = document.get("directed")
    if directed not in (True, False, None):
        raise builder.error(f'"directed" must be true or false, not {quoted(directed)}')
    motes = _Motes(nodes, builder)
    pairs = [motes.ends(edge, number) for number, edge in enumerate(edges, 1)]
    # Where the file does not say, a pair that is listed in both orders has a link for each.
    listed = set(pairs) if directed is None else set()
    links = graphs.Edges(builder)
    for (a, b), edge in zip(pairs, edges, strict=True):
        links.add(a, b, edge, directed or (b, a) in listed)


def write(topology: Topology) -> str:
    """One mote or link on each line, so that the file can be edited and compared."""
    nodes = [{"id": name, **values} for name, values in graphs.node_attributes(topology).items()]
    edges = [
        {"source": a, "target": b, **values}
        for (a, b), values in graphs.edge_attributes(topology).items()
    ]
    heading = {"format": FORMAT, "directed": True, "multigraph": False}
    return (
        json.dumps({**heading, "graph": {"name": topology.name}})[:-1]
        + f',\n"nodes": [\n{_one_per_line(nodes)}\n],\n"edges": [\n{_one_per_line(edges)}\n]}}\n'
    )


def _one_per_line(items: list[dict[str, Any]]) -> str:
    return ",\n".join(" " + json.dumps(item, ensure_ascii=False) for item in items)


def _read_heading(document: dict[str, Any], builder: Builder) -> None:
    version = document.get("format")
    if not isinstance(version, int | float):
        return
    check_format(version, FORMAT, builder.source)
    graph = document.get("graph")
    if isinstance(graph, dict) and isinstance(graph.get("name"), str):
        builder.name = graph["name"]


def name_key(nodes: list[Record]) -> str | None:
    """The key that identifies these nodes."""
    keys = {vocabulary.plain(key): key for node in nodes for key in node}
    return next((keys[word] for word in vocabulary.NAME_WORDS if word in keys), None)


class _Motes:
    """Adds the nodes as motes, and finds those that an edge refers to."""

    def __init__(self, nodes: list[Record], builder: Builder) -> None:
        self._builder = builder
        self._key = key = name_key(nodes) or "id"
        self._listed = [_text(node.get(key, index)) for index, node in enumerate(nodes)]
        for name, node in zip(self._listed, nodes, strict=True):
            builder.new_mote(name)
            graphs.describe_mote(builder, name, node)
        builder.prefers_labels = key not in ("id", "name")
        # Older files refer to a node by its place in the list.
        self._by_place = key == "name" or not any(map(str.isdigit, self._listed))

    def ends(self, edge: Record, number: int) -> Pair:
        columns, values = vocabulary.columns_of(list(edge)), list(edge.values())
        for end, usual in (("src", "source"), ("dst", "target")):
            if end not in columns:
                raise self._builder.error(f'edge {number} has no "{usual}"')
        return self._name(values[columns["src"]], number), self._name(
            values[columns["dst"]], number
        )

    def _name(self, end: object, number: int) -> str:
        if isinstance(end, dict):
            end = {key.lower(): value for key, value in end.items()}.get(self._key)
        if self._by_place and isinstance(end, int) and 0 <= end < len(self._listed):
            return self._listed[end]
        if self._listed and _text(end) not in self._builder.motes:
            cause = f'edge {number} names {quoted(end)}, which is not among the "nodes"'
            raise self._builder.error(cause)
        return _text(end)


def _text(identifier: object) -> str:
    """A tuple id, which JSON stores as a list, is spelt as networkx spells it elsewhere."""
    if identifier is None:
        return ""
    return str(tuple(identifier) if isinstance(identifier, list) else identifier)
