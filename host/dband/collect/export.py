"""The links that the motes measured, as a topology for `dband emulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs.folder import LINKS, LINKS_AS_JSON, MANIFEST
from dband.runs.network import Snapshot, measured_topology
from dband.runs.replay import replay
from dband.storage import write_atomically
from dband.topology.model import Topology
from dband.topology.writing import to_text


def refuse_to_replace(folder: Path) -> None:
    for name in (LINKS, LINKS_AS_JSON):
        if (folder / name).exists() and not (folder / MANIFEST).exists():
            cause = f"it holds a {name} that the run would replace; choose another"
            raise InputError(cause, folder)


def write_links(folder: Path, measured: Topology, root: str | None) -> Path | None:
    """The root goes first, where `emulate` looks for it. A file that exists is kept."""
    if not measured.links:
        return None
    motes = tuple(sorted(measured.motes, key=lambda name: name != root))
    topology, path = replace(measured, motes=motes), folder / LINKS
    try:
        text = to_text(topology, path)
    except InputError:  # A name that a spreadsheet cannot hold.
        path = folder / LINKS_AS_JSON
        text = to_text(topology, path)
    if not path.exists():
        write_atomically(path, text)
    return path


def rebuild(folder: Path) -> dict[str, Any]:
    """The result, readings and links of a run, from its raw lines alone."""
    latest: dict[str, Snapshot] = {}
    result = replay(folder, rewrite=True, watch=lambda _, snapshot: latest.update(last=snapshot))
    if latest and result["source"] == "boards":
        write_links(folder, measured_topology(latest["last"].roster), result["root"])
    return result
