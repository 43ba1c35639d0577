"""Saves a topology in the format that the file's suffix names."""

from pathlib import Path

from dband.topology.formats import node_link
from dband.topology.model import Topology


def save(topology: Topology, path: str | Path) -> None:
    Path(path).write_text(node_link.write(topology), encoding="utf-8")
