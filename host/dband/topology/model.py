"""A network as the radio sees it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING
from unicodedata import normalize

from dband.errors import InputError
from dband.terminal import no_such_mote

if TYPE_CHECKING:
    import networkx as nx

GOOD_PDR = 0.8
"""A link is good when it delivers this share of frames in both directions."""


@dataclass(frozen=True)
class Topology:
    """Motes in the order their file first names them, and directed links."""

    name: str
    motes: tuple[str, ...]
    links: dict[tuple[str, str], float]
    """Delivery ratio, above 0 and at most 1, by (sender, receiver)."""
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)
    interference: frozenset[tuple[str, str]] = frozenset()
    """(sender, receiver) pairs that carry no frames but do destroy receptions."""

    def graph(self, min_pdr: float = GOOD_PDR) -> "nx.Graph[str]":
        """All motes, and the pairs that deliver at least `min_pdr` both ways."""
        import networkx as nx

        graph: nx.Graph[str] = nx.Graph()
        graph.add_nodes_from(self.motes)
        graph.add_edges_from(
            (a, b)
            for (a, b), pdr in self.links.items()
            if (b, a) in self.links and min(pdr, self.links[b, a]) >= min_pdr
        )
        return graph

    def choose_root(self, name: str | None) -> str:
        """The mote called `name`, or else the first mote."""
        if name is None:
            return self.motes[0]
        if name in self.motes:
            return name
        for mote in self.motes:  # A keyboard and a file may encode an accent differently.
            if normalize("NFC", mote) == normalize("NFC", name):
                return mote
        raise InputError(no_such_mote(name, self.motes), self.name)
