"""A tree that the user supplies: read from a file, and held against the topology."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dband.errors import InputError
from dband.schedule.files import read_result
from dband.schedule.network import NO_PARENT, ROOT, Network, build_network
from dband.schedule.trees import breadth_first_tree
from dband.textfile import read_json
from dband.topology import Topology, load

if TYPE_CHECKING:
    import networkx as nx


class TreeError(InputError):
    """The tree does not suit the topology."""


def read_tree(path: Path) -> "nx.Graph[str] | dict[str, str | None]":
    """The parents in a result or in a JSON `parent` map, or else the links of any topology file."""
    content = read_json(path) if path.suffix.lower() == ".json" else None
    fields = content if isinstance(content, dict) else {}
    if path.is_dir() or "frame_slots" in fields:
        return {mote: place["parent"] for mote, place in read_result(path)["motes"].items()}
    if isinstance(fields.get("parent"), dict):
        return {mote: None if up is None else str(up) for mote, up in fields["parent"].items()}

    import networkx as nx

    return nx.Graph(list(load(path).links))


def root_of(tree: "nx.Graph[str] | Mapping[str, str | None]") -> str | None:
    """The mote that a map of parents gives none. A graph does not tell its root."""
    if not isinstance(tree, Mapping):
        return None
    motes = (*tree, *tree.values())
    return next((mote for mote in motes if mote is not None and tree.get(mote) is None), None)


def network_with_tree(
    topology: Topology, root: str, min_pdr: float, tree: "nx.Graph[Any] | Mapping[Any, Any]"
) -> tuple[Network, list[int]]:
    """The network, and each mote's parent once the tree is hung from `root`."""
    pairs = tree.items() if isinstance(tree, Mapping) else tree.edges()
    edges = [(str(a), str(b)) for a, b in pairs if b is not None]
    _check_edges(topology, edges)
    network = build_network(topology, root, min_pdr, edges)
    number = {name: index for index, name in enumerate(network.names)}
    links: list[list[int]] = [[] for _ in network.names]
    for a, b in edges:
        if a not in number:
            raise TreeError(f"the tree does not join mote {a} to the root, {root}")
        links[number[a]].append(number[b])
        links[number[b]].append(number[a])
    parents = breadth_first_tree(links)
    for mote in network.motes:
        if mote != ROOT and parents[mote] == NO_PARENT:
            raise TreeError(
                f"the tree does not join mote {network.names[mote]} to the root, {root}"
            )
    for a, b in edges:
        if parents[number[a]] != number[b] and parents[number[b]] != number[a]:
            raise TreeError(f"not a tree: the link between {a} and {b} closes a loop")
    return network, parents


def _check_edges(topology: Topology, edges: list[tuple[str, str]]) -> None:
    known = set(topology.motes)
    for a, b in edges:
        for mote in (a, b):
            if mote not in known:
                raise TreeError(f"the tree names mote {mote}, which is not in {topology.name}")
        if (a, b) not in topology.links or (b, a) not in topology.links:
            raise TreeError(f"the tree joins {a} and {b}, which do not hear each other both ways")
