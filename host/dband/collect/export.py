"""The links that the motes measured, as a topology for `dband emulate`."""

import csv
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs.feed import Reading
from dband.runs.folder import LINKS, LINKS_AS_JSON, MANIFEST
from dband.runs.network import Snapshot, measured_topology
from dband.runs.replay import replay
from dband.runs.roster import Roster
from dband.runs.tables import cell
from dband.storage import write_atomically
from dband.textfile import spreadsheet_safe
from dband.topology.model import Topology
from dband.topology.writing import to_text


def refuse_to_replace(folder: Path) -> None:
    for name in (LINKS, LINKS_AS_JSON):
        if (folder / name).exists() and not (folder / MANIFEST).exists():
            cause = f"it holds a {name} that the run would replace; choose another"
            raise InputError(cause, folder)


def write_measured(folder: Path, roster: Roster) -> Path | None:
    strengths = {
        (roster.name_of(sender), mote.name): link.rssi_dbm
        for mote in roster.motes.values()
        for sender, link in mote.links.by_id.items()
        if link.rssi_dbm is not None
    }
    return write_links(folder, measured_topology(roster), roster.root_name(), strengths)


def write_links(
    folder: Path,
    measured: Topology,
    root: str | None,
    rssi_dbm: Mapping[tuple[str, str], int] | None = None,
) -> Path | None:
    """The root goes first, where `emulate` looks for it. A file that exists is kept."""
    if not measured.links:
        return None
    motes = _outwards(measured, root)
    topology, path = replace(measured, motes=motes), folder / LINKS
    text = _table(topology, path, rssi_dbm or {})
    if text is None:
        path = folder / LINKS_AS_JSON
        text = to_text(topology, path)
    if not path.exists():
        write_atomically(path, text)
    return path


def _outwards(topology: Topology, root: str | None) -> tuple[str, ...]:
    """In this order a table needs no rows that only name a mote."""
    import networkx as nx

    near = nx.bfs_tree(topology.graph(0), root) if root in topology.motes else ()
    return tuple(dict.fromkeys([*near, *topology.motes]))


def _table(topology: Topology, path: Path, rssi_dbm: Mapping[tuple[str, str], int]) -> str | None:
    """None if there is a name that a spreadsheet cannot hold, or that would steer a terminal."""
    names = {spreadsheet_safe(name): name for name in topology.motes}
    if any(cell(name) != safe for safe, name in names.items()):
        return None
    try:
        heading, *rows = to_text(topology, path).removesuffix("\n").split("\n")
    except InputError:
        return None
    if not rssi_dbm:
        return "\n".join([heading, *rows, ""])
    strengths = (rssi_dbm.get((names[a], names[b]), "") for a, b, _ in csv.reader(rows))
    cells = zip([heading, *rows], ["rssi_dbm", *strengths], strict=True)
    return "".join(f"{row},{strength}\n" for row, strength in cells)


def rebuild(folder: Path, on_reading: Callable[[Reading], None] | None = None) -> dict[str, Any]:
    """The result, readings and links of a run, from its raw lines alone."""
    latest: dict[str, Snapshot] = {}
    result = replay(
        folder,
        rewrite=True,
        watch=lambda _, snapshot: latest.update(last=snapshot),
        on_reading=on_reading,
    )
    if latest and result["source"] == "boards":
        write_measured(folder, latest["last"].roster)
    return result
