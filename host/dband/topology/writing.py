"""Saves a topology in the format that the file's suffix names."""

import gzip
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from dband.errors import InputError
from dband.textfile import normalized, spreadsheet_safe, warn
from dband.topology.builder import suffix_of
from dband.topology.formats import dot, gml, graphml, node_link
from dband.topology.model import Topology
from dband.topology.reading import parse


def save(topology: Topology, path: str | Path) -> None:
    """Write a file, gzipped if its name ends in .gz, and warn of what its format cannot hold."""
    data = to_text(topology, path).encode()
    if str(path).lower().endswith(".gz"):
        data = gzip.compress(data, mtime=0)
    Path(path).write_bytes(data)


def to_text(topology: Topology, path: str | Path) -> str:
    suffix = suffix_of(path)
    if suffix not in WRITERS:
        raise InputError(f"the name must end in one of {', '.join(WRITERS)}", path)
    if suffix == ".json":
        return node_link.write(topology)
    kept = _good_links_only(topology) if WRITERS[suffix] is _edge_list else topology
    text = WRITERS[suffix](kept)
    # Each format has names that it cannot spell. Reading the text back finds them all.
    try:
        copy = parse(normalized(text, path), str(path)).topology
    except InputError:
        copy = None
    if copy is None or (copy.motes, copy.links) != (kept.motes, kept.links):
        raise InputError(f"{suffix} cannot hold these mote names faithfully; .json can", path)
    lost = {
        "delivery ratios and weak or one-way links": copy.links != topology.links,
        "positions": copy.positions != topology.positions,
        "interference": copy.interference != topology.interference,
    }
    if any(lost.values()):
        warn(f"left out: {'; '.join(what for what in lost if lost[what])} (.json keeps all)", path)
    return text


def _good_links_only(topology: Topology) -> Topology:
    links = dict.fromkeys(topology.graph().to_directed().edges, 1.0)
    return replace(topology, links=links)


def _in_naming_order(topology: Topology) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """Each mote with its links to earlier motes. Rows so ordered keep the order of the motes."""
    index = {name: place for place, name in enumerate(topology.motes)}
    groups: dict[str, list[tuple[str, str]]] = {name: [] for name in topology.motes}
    for pair in sorted(topology.links, key=lambda pair: (index[pair[0]], index[pair[1]])):
        groups[max(pair, key=index.__getitem__)].append(pair)
    return iter(groups.items())


def _link_table(topology: Topology) -> str:
    first = topology.motes[0]
    table: list[tuple[str, str]] = []
    for name, pairs in _in_naming_order(topology):
        if table == [(first, first)] and pairs and pairs[0][0] == first:
            table.clear()  # The first link names the first mote.
        # A row from a mote to itself, with a ratio of 0, only names it.
        table += pairs or [(name, name)]
    return "src,dst,pdr\n" + "".join(
        f"{_cell(spreadsheet_safe(a))},{_cell(spreadsheet_safe(b))},"
        f"{topology.links.get((a, b), 0)}\n"
        for a, b in table
    )


def _edge_list(topology: Topology) -> str:
    lines: list[str] = []
    for name, pairs in _in_naming_order(topology):
        edges = [f"{_cell(a)} {_cell(b)}" for a, b in pairs if b == name]
        if edges and lines == [_cell(topology.motes[0])]:
            lines.clear()  # The first edge names the first mote.
        lines += edges or [_cell(name)]
    return "\n".join(lines) + "\n"


def _cell(name: str) -> str:
    return '"' + name.replace('"', '""') + '"' if re.search(r'[\s,;|"#{]', name) else name


WRITERS: dict[str, Callable[[Topology], str]] = {
    ".json": node_link.write,
    ".csv": _link_table,
    ".edges": _edge_list,
    ".txt": _edge_list,
    ".graphml": graphml.write,
    ".gml": gml.write,
    ".dot": dot.write,
    ".gv": dot.write,
}
