"""Where an overloaded network was held back."""

from typing import Any

from dband.runs.mote import Mote
from dband.runs.roster import Roster
from dband.topology.model import GOOD_PDR, Topology

_LEAST_BACKLOG_S = 10
_LEAST_SHARE = 0.25  # of the time; any network has a backlog while it forms or heals


def bottleneck(roster: Roster, topology: Topology) -> dict[str, Any] | None:
    """A full queue holds back all below it, so the limit is at the top of a congested branch."""
    congested = {name: mote for name, mote in roster.motes.items() if _is_congested(mote)}
    below: dict[str, list[Mote]] = {}
    for mote in congested.values():
        below.setdefault(_top(mote, congested).name, []).append(mote)
    if not below:
        return None
    name = max(below, key=lambda top: (_refused(below[top]), congested[top].counts["backlog_s"]))
    mote, parent = congested[name], congested[name].parent
    pdr = topology.links.get((name, parent)) if parent else None
    relays = any(other.parent == name for other in roster.motes.values())
    weak = pdr is not None and pdr < GOOD_PDR
    return {
        "kind": "port" if mote.claims_root else "relay" if relays and not weak else "link",
        "mote": name,
        "parent": parent,
        "pdr": pdr,
        "backlog_s": mote.counts["backlog_s"],
        "refused": _refused(below[name]),
        "held_back": [each.name for each in below[name] if each is not mote],
    }


def _is_congested(mote: Mote) -> bool:
    least_s = max(_LEAST_BACKLOG_S, _LEAST_SHARE * mote.counts["uptime_s"])
    return mote.state.running and not mote.silent and mote.counts["backlog_s"] >= least_s


def _top(mote: Mote, congested: dict[str, Mote]) -> Mote:
    for _ in congested:  # stale reports can make a loop
        if mote.parent not in congested:
            break
        mote = congested[mote.parent]
    return mote


def _refused(motes: list[Mote]) -> int:
    return sum(mote.counts["refused"] for mote in motes)
