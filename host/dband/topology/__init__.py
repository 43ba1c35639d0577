"""Networks: read from the files people have, generated, saved and laid out."""

from dband.topology import generate, layout
from dband.topology.graphs import from_graph, to_graph
from dband.topology.model import GOOD_PDR, Topology
from dband.topology.reading import load
from dband.topology.writing import save

__all__ = ["GOOD_PDR", "Topology", "from_graph", "generate", "layout", "load", "save", "to_graph"]
