"""What the page's scripts need: motes, links, and each change of the schedule in time."""

from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

from dband.report.text import energy_of, traffic_of
from dband.runs import wording
from dband.runs.folder import Manifest
from dband.runs.mote import OFF, UNKNOWN, Mote
from dband.runs.network import Snapshot, inferred_topology
from dband.runs.result import WEAK_PDR
from dband.runs.roster import Roster
from dband.runs.wording import Result
from dband.terminal import printable
from dband.topology.layout import Positions
from dband.topology.model import GOOD_PDR, Topology


class _Place(NamedTuple):
    phase: str
    parent_id: int | None
    depth: int | None
    color: int | None
    slot: int | None
    extra_slots: tuple[int, ...]


class _Step(NamedTuple):
    time_s: float
    frame_slots: int | None
    healthy: bool
    changes: dict[Mote, _Place]


class History:
    """Keeps what differs between the snapshots of a replay."""

    roster: Roster

    def __init__(self) -> None:
        self.steps: list[_Step] = []
        self._places: dict[Mote, _Place] = {}

    def watch(self, time_s: float, snapshot: Snapshot) -> None:
        self.roster = snapshot.roster
        placed = set(snapshot.placed)
        changes = {}
        for name, mote in self.roster.motes.items():
            place = _place(mote, snapshot, name in placed)
            if place != self._places.get(mote):
                changes[mote] = self._places[mote] = place
        step = _Step(time_s, snapshot.frame_slots, snapshot.healthy, changes)
        if changes or not self.steps or step[1:3] != self.steps[-1][1:3]:
            self.steps.append(step)


def _place(mote: Mote, snapshot: Snapshot, is_placed: bool) -> _Place:
    if mote.name in snapshot.silent:
        return _Place("silent", mote.state.parent, None, None, None, ())
    state = snapshot.states.get(mote.name, UNKNOWN if mote.name in snapshot.unknown else OFF)
    if is_placed:
        return _Place(state.phase, state.parent, state.depth, state.color, state.slot, state.extra)
    phase = "stale" if state.running else state.phase
    return _Place(phase, state.parent, state.depth, state.color, None, ())


def whole_network(history: History, manifest: Manifest, result: Result) -> Topology:
    """The links to draw, and every mote that the page may name."""
    topology = manifest.topology or inferred_topology(history.roster)
    groups = result["motes"], result["waiting"], result["traffic"]["by_mote"], result["health"]
    return replace(topology, motes=tuple(dict.fromkeys(chain(topology.motes, *groups))))


def page_data(
    history: History, topology: Topology, spots: Positions, result: Result
) -> dict[str, Any]:
    """Motes are numbered here, so that the scripts never use a name as a key."""
    roster, names = history.roster, topology.motes
    index = {name: number for number, name in enumerate(names)}
    clock_us = (result["sync_error_us"] or {}).get("by_mote") or {}

    def change(mote: Mote, place: _Place) -> list[Any]:
        parent = None if place.parent_id is None else index.get(roster.name_of(place.parent_id))
        return [index[mote.name], place.phase, parent, *place[2:]]

    return {
        "durationS": result["duration_s"],
        "root": index.get(result["root"]),
        "csma": result["mac"] == "csma",
        "goodPdr": GOOD_PDR,
        "weakPdr": WEAK_PDR,
        "frame": {key: result[key] for key in ("frame_slots", "strict_floor", "h")},
        "motes": [
            {
                "name": printable(name),
                "spot": spots[name],
                "traffic": traffic_of(result, name) or None,
                "clockUs": clock_us.get(name),
                "energy": energy_of(result, name),
            }
            for name in names
        ],
        "links": _links(topology, index),
        "steps": [
            [
                round(time_s, 3),
                frame_slots,
                healthy,
                [change(mote, place) for mote, place in changes.items() if mote.name in index],
            ]
            for time_s, frame_slots, healthy, changes in history.steps
        ],
        "faults": [
            {
                "kind": fault["kind"],
                "name": printable(wording.fault_name(fault)),
                "timeS": fault["time_s"],
                "motes": [index[name] for name in fault["motes"] if name in index],
            }
            for fault in result["faults"]
        ],
    }


def _links(topology: Topology, index: dict[str, int]) -> list[tuple[int, int, float]]:
    # Rounding down keeps each link on its side of the thresholds.
    return [
        (index[a], index[b], int(pdr * 1000 + 1e-9) / 1000)
        for (a, b), pdr in topology.links.items()
    ]
