"""Finds the network in a JSON file: a graph in one of its dialects, or a table."""

from typing import Any

from dband.textfile import parse_json
from dband.topology import vocabulary
from dband.topology.builder import Builder, quoted, to_number
from dband.topology.formats import dot, header, headerless, node_link, plantuml, rows, tables
from dband.topology.formats.node_link import Record
from dband.topology.quality import best_measure

_ENVELOPES = ("data", "value", "elements", "graph", "batadv")
_OLSR_ETX_UNIT = 1024


def read(text: str, builder: Builder) -> None:
    document = _unwrapped(parse_json(text, builder.source), builder)
    if isinstance(document, str):  # Zigbee2MQTT's reply holds a drawing.
        (plantuml.read if plantuml.OPENING.match(document) else dot.read)(document, builder)
    elif isinstance(document, list):
        _read_list(document, builder)
    elif isinstance(edges := document.get("edges", document.get("links")), list):
        _read_graph(document, edges, builder)
    elif isinstance(items := document.get("nodes", document.get("items")), list):
        _refuse_other_links(document, items, builder)
        _read_list(items, builder)
    elif "motes" in document and "frame_slots" in document:
        raise builder.error("this is a schedule or a result, where a topology is expected")
    else:
        raise builder.error('a topology in JSON needs a list "nodes", "edges", "links" or "items"')


def _unwrapped(value: Any, builder: Builder) -> Record | list[Any] | str:
    """The network, without the replies and collections that programs put around it."""
    if isinstance(value, list):
        if not (value and all(isinstance(item, dict) and "nodes" in item for item in value)):
            return value
        graphs = {str(number): graph for number, graph in enumerate(value, 1)}
        value = graphs[builder.part(graphs, "graph")]
    document = _record(value, "the file", builder)
    if document.keys() & {"nodes", "edges", "links", "items"}:
        return document
    if document.get("type") in ("graphviz", "plantuml") and "value" in document:
        return str(document["value"])
    for key in ("collection", *_ENVELOPES):
        if isinstance(inner := document.get(key), dict | list):
            return _unwrapped(inner, builder)
    return document


def _read_graph(document: Record, written: list[Any], builder: Builder) -> None:
    listed = document.get("nodes", [])
    if not isinstance(listed, list):
        raise builder.error('"nodes" must be a list')
    nodes = [
        _flat(node, "a node", builder) if isinstance(node, dict) else {"id": node}
        for node in listed
    ]
    edges = [_flat(edge, f"edge {number}", builder) for number, edge in enumerate(written, 1)]
    builder.format = "node-link JSON"
    if node_link.name_key(nodes) == "ieeeaddr":
        _from_zigbee2mqtt(document, nodes, edges, builder)
    elif document.get("type") == "NetworkGraph" or "metric" in document:
        _from_netjson(document, edges, builder)
    elif any("bidirect" in edge for edge in edges):
        _from_old_meshviewer(edges)
    node_link.read(document, nodes, edges, builder)


def _from_zigbee2mqtt(
    document: Record, nodes: list[Record], edges: list[Record], builder: Builder
) -> None:
    """Each link is what its target heard. The coordinator is the root."""
    builder.format = "Zigbee2MQTT map"
    document["directed"] = True
    nodes.sort(key=lambda node: node.get("type") != "Coordinator")
    for edge in edges:
        if "linkquality" in edge:
            edge["lqi"] = edge.pop("linkquality")


def _from_netjson(document: Record, edges: list[Record], builder: Builder) -> None:
    """A link's cost is in the graph's metric."""
    builder.format = "NetJSON"
    if builder.options.quality is not None:
        return
    unmeasured = (edge for edge in edges if not best_measure(vocabulary.columns_of(list(edge))))
    costs = [(edge, cost) for edge in unmeasured if (cost := to_number(edge.get("cost")))]
    if str(document.get("metric")).lower() != "etx" or not costs:
        return
    unit = _OLSR_ETX_UNIT if min(cost for _, cost in costs) >= _OLSR_ETX_UNIT else 1
    if unit > 1:
        builder.note(f"no cost is below {unit}, so that was read as an ETX of 1, as OLSR has it")
    for edge, cost in costs:
        del edge["cost"]
        edge["etx"] = cost / unit


def _from_old_meshviewer(edges: list[Record]) -> None:
    """In its graph.json, `tq` is the inverse of the link's quality."""
    for edge in edges:
        if (tq := to_number(edge.get("tq")) or 0) >= 1:
            edge["tq"] = round(1 / tq, 9)


def _refuse_other_links(document: Record, items: list[Any], builder: Builder) -> None:
    """Nodes whose links are kept in some other way must not be linked by their positions."""
    keys = {key.lower() for item in items if isinstance(item, dict) for key in item}
    others = [
        key for key, value in document.items() if isinstance(value, list) and value is not items
    ]
    others += sorted(keys & {"neighbors", "neighbours", "links", "edges", "connections"})
    if others and builder.options.range_m is None:
        raise builder.error(
            f'{quoted(others[0])} is not read, and there is no list "links" or "edges"; '
            "with --range, the nodes' positions can still be used"
        )


def _read_list(items: list[Any], builder: Builder) -> None:
    """A list of lists is rows without a header, and a list of objects is a table."""
    if all(isinstance(item, list) for item in items):
        table: list[rows.Row] = [(None, list(map(_cell, item))) for item in items if item]
        headerless.read_rows(table, rows.SPACE, builder)
        return
    records = [_flat(item, "each item", builder) for item in items]
    names = list(dict.fromkeys(key for record in records for key in record))
    rows.limit_cells(len(names) * len(records), builder)
    columns = header.columns_of(names)
    if key := node_link.name_key(records):
        columns["name"] = names.index(key)
    cells = ([_cell(record.get(name)) for name in names] for record in records)
    found = header.Table(names, columns, cells)
    if not (found.has_links or found.has_positions):
        keys = quoted(", ".join(names))
        raise builder.error(f'there are no "links", and no x and y; the objects have {keys}')
    tables.read_table(found, builder)


def _cell(value: object) -> str:
    return "" if value is None else str(value).strip()


def _flat(value: object, what: str, builder: Builder) -> Record:
    """An object with its nested properties beside its own."""
    record = _record(value, what, builder)
    for key in list(record):
        if isinstance(record[key], dict) and vocabulary.meaning(key) not in ("src", "dst"):
            nested = _record(record.pop(key), what, builder)
            record |= {name: item for name, item in nested.items() if name not in record}
    return record


def _record(value: object, what: str, builder: Builder) -> Record:
    if not isinstance(value, dict):
        raise builder.error(f"{what} must be a JSON object")
    return {key.lower(): item for key, item in value.items()}
