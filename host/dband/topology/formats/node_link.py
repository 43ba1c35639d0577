"""Node-link JSON, as networkx and D3 write it. With `format`, it is our own lossless form."""

import json
from typing import Any

from dband.storage import check_format
from dband.textfile import parse_json
from dband.topology import graphs
from dband.topology.builder import Builder, quoted
from dband.topology.model import Topology

FORMAT = 1


def read(text: str, builder: Builder) -> None:
    builder.format = "node-link JSON"
    document = _lower_keys(parse_json(text, builder.source), "the file", builder)
    nodes, edges = document.get("nodes"), document.get("edges", document.get("links"))
    _read_heading(document, builder)
    if not isinstance(nodes, list) or not isinstance(edges, list):
        if "motes" in document and "frame_slots" in document:
            raise builder.error("this is a schedule or a result, where a topology is expected")
        raise builder.error('node-link JSON needs a list "nodes" and a list "edges" or "links"')
    directed = document.get("directed", False)
    if directed not in (True, False):
        raise builder.error(f'"directed" must be true or false, not {quoted(directed)}')
    names = _read_nodes(nodes, builder)
    for number, written in enumerate(edges, 1):
        edge = _lower_keys(written, f"edge {number}", builder)
        ends = [_end(edge, key, number, names, builder) for key in ("source", "target")]
        graphs.add_edge(builder, ends[0], ends[1], edge, directed)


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


def _read_nodes(nodes: list[Any], builder: Builder) -> dict[str, str]:
    """Add the motes, and return their names by the text that edges refer to them with."""
    records = [
        _lower_keys(node, "a node", builder) if isinstance(node, dict) else {"id": node}
        for node in nodes
    ]
    listed = [_text(record.get("id", record.get("name", i))) for i, record in enumerate(records)]
    for name, record in zip(listed, records, strict=True):
        builder.new_mote(name)
        graphs.add_position(builder, name, record)
    names = {name: name for name in listed}
    # Older D3 files give nodes no id, and refer to them by their place in the list.
    if not any("id" in record for record in records):
        names |= {f"index {index}": name for index, name in enumerate(listed)}
    return names


def _end(
    edge: dict[str, Any], key: str, number: int, names: dict[str, str], builder: Builder
) -> str:
    end = edge.get(key)
    if isinstance(end, dict):
        end = end.get("id")
    if end is None:
        raise builder.error(f'edge {number} has no "{key}"')
    by_index = names.get(f"index {end}") if isinstance(end, int) else None
    name = by_index or names.get(_text(end))
    if name is None:
        raise builder.error(f'edge {number} names {quoted(end)}, which is not among the "nodes"')
    return name


def _text(identifier: object) -> str:
    """A tuple id, which JSON stores as a list, is spelt as networkx spells it elsewhere."""
    if identifier is None:
        return ""
    return str(tuple(identifier) if isinstance(identifier, list) else identifier)


def _lower_keys(value: object, what: str, builder: Builder) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise builder.error(f"{what} must be a JSON object")
    return {key.lower(): item for key, item in value.items()}
