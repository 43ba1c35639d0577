"""What the page's scripts need: motes, links, and each change of the schedule in time."""

from dataclasses import replace
from typing import Any, NamedTuple

from dband.runs import wording
from dband.runs.folder import Manifest
from dband.runs.mote import OFF, Mote
from dband.runs.network import Snapshot, inferred_topology
from dband.runs.result import WEAK_PDR
from dband.runs.roster import Roster
from dband.runs.wording import Result
from dband.terminal import printable
from dband.topology.layout import positions
from dband.topology.model import GOOD_PDR, Topology


class _Place(NamedTuple):
    phase: str
    parent_id: int | None
    depth: int | None
    color: int | None
    slot: int | None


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
            state = snapshot.states.get(name, OFF)
            phase = "stale" if state.running and name not in placed else state.phase
            slot = state.slot if name in placed else None
            place = _Place(phase, state.parent, state.depth, state.color, slot)
            if place != self._places.get(mote):
                changes[mote] = self._places[mote] = place
        step = _Step(time_s, snapshot.frame_slots, snapshot.healthy, changes)
        if changes or not self.steps or step[1:3] != self.steps[-1][1:3]:
            self.steps.append(step)


def page_data(history: History, manifest: Manifest, result: Result) -> dict[str, Any]:
    """Motes are numbered here, so that the scripts never use a name as a key."""
    roster = history.roster
    topology = manifest.topology or inferred_topology(roster)
    names = dict.fromkeys([*topology.motes, *result["motes"], *result["waiting"]])
    names |= dict.fromkeys(result["traffic"]["by_mote"])
    index = {name: number for number, name in enumerate(names)}
    spots = positions(replace(topology, motes=tuple(names))) if names else {}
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
                "traffic": result["traffic"]["by_mote"].get(name),
                "clockUs": clock_us.get(name),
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
