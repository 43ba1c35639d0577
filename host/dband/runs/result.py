"""Puts a run's result together. docs/runs.md describes each field."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from dband.runs.compact import Histogram
from dband.runs.lines import whole_number
from dband.runs.manifest import FORMAT, Manifest
from dband.runs.mote import Mote
from dband.runs.network import Snapshot
from dband.runs.readings import Ledger, Tally
from dband.runs.roster import Roster

WEAK_PDR = 0.3


def build_result(
    manifest: Manifest,
    end_s: float,
    snapshot: Snapshot,
    ledger: Ledger,
    faults: list[dict[str, Any]],
) -> dict[str, Any]:
    roster = snapshot.roster
    root = roster.root()
    attached_late = manifest.source == "boards" and root is not None and root.attached_late
    if manifest.source == "boards":
        if root and attached_late:
            ledger.forget_undelivered(root.first_record_s or 0)
        ledger.assume_tail_queued(end_s)
    tallies = ledger.tallies(end_s)
    verdict, weak = snapshot.verdict(), snapshot.verdict(WEAK_PDR)
    return {
        "format": FORMAT,
        "source": manifest.source,
        **snapshot.schedule,
        "formed": snapshot.formed,
        "formed_s": _formed_s(snapshot),
        "attached_late": attached_late,
        "duration_s": end_s,
        "valid": verdict is not None and verdict.valid,
        "conflicts": [each._asdict() for each in verdict.conflicts] if verdict else [],
        "weak_conflicts": [each._asdict() for each in weak.conflicts] if weak else [],
        "schedule_problems": verdict.problems if verdict else [],
        **_bands(snapshot),
        "waiting": {name: _waiting(snapshot, name) for name in snapshot.unplaced()},
        "traffic": _traffic(roster, ledger, tallies),
        "account": _account(ledger, tallies.values()),
        "faults": faults,
        "radio": {
            "sent": sum(mote.counts["tx"] for mote in roster.motes.values()),
            "received": sum(mote.counts["rx"] for mote in roster.motes.values()),
        },
        "sync_error_us": None,
        "stats": {
            name: {**mote.counts, **mote.gauges}
            for name, mote in roster.motes.items()
            if mote.counts
        },
        "problems": _problems(snapshot),
        "warnings": list(_warnings(manifest, snapshot)),
    }


def _formed_s(snapshot: Snapshot) -> float | None:
    motes = snapshot.roster.motes
    if snapshot.reach.root is not None and any(
        motes[name].first_slot_s is None for name in snapshot.required
    ):
        return None
    times_s = [mote.first_slot_s for mote in motes.values() if mote.first_slot_s is not None]
    return round(max(times_s), 3) if times_s else None


def _bands(snapshot: Snapshot) -> dict[str, int | None]:
    members = snapshot.reach.by_good_links.union(snapshot.placed)
    states = [snapshot.states[name] for name in members]
    colors = [state.color for state in states if state.color is not None and not state.joined]
    good = snapshot.reach.topology.graph().subgraph(members)
    max_degree = max((degree for _, degree in good.degree), default=None)
    d = snapshot.root_state.d or None
    return {
        "d": d,
        "h": max(colors) + 1 if colors and d else None,
        "h_bound": 2 * d * (max_degree - 1) if d and max_degree and max_degree > 1 else None,
        "strict_floor": None if max_degree is None else max_degree + 1,
    }


def _waiting(snapshot: Snapshot, name: str) -> dict[str, Any]:
    roster = snapshot.roster
    mote, state = roster.motes[name], snapshot.states[name]
    what, others = None, []
    if mote.first_record_s is None:
        what = "boot"
    elif name not in snapshot.required and name not in snapshot.reach.by_any_links:
        what = "path"
    elif state.running:
        what = "parent_slot" if snapshot.in_step(state) else "same_frame"
    elif mote.wait:
        what = mote.wait.text("what")
        ids = map(whole_number, mote.wait.items("for"))
        others = [roster.name_of(mote_id) for mote_id in ids if mote_id is not None]
    return {"phase": state.phase, "what": what, "for": others}


def _rates(tallies: Iterable[Tally]) -> dict[str, Any]:
    generated = delivered = 0
    latency_ms = Histogram()
    for tally in tallies:
        generated += tally.generated
        delivered += tally.delivered
        latency_ms.merge(tally.latency_ms)
    return {
        "generated": generated,
        "delivered": delivered,
        "delivery": delivered / generated if generated else None,
        "latency_ms": latency_ms.summary(),
    }


def _traffic(roster: Roster, ledger: Ledger, tallies: dict[int, Tally]) -> dict[str, Any]:
    return {
        **_rates(tallies.values()),
        "duplicates": ledger.duplicates,
        "repeated_after_reboot": ledger.repeated_after_reboot,
        "by_mote": {
            roster.name_of(origin): _rates([tallies[origin]]) for origin in sorted(tallies)
        },
    }


def _account(ledger: Ledger, tallies: Iterable[Tally]) -> dict[str, Any]:
    offered = sum(tally.offered for tally in tallies)
    queued, refused, lost = ledger.undelivered()
    return {
        "offered": offered,
        "delivered": ledger.arrived,
        "queued": queued,
        "refused": refused,
        "lost": dict(lost),
        "unaccounted": offered - ledger.arrived - queued - refused - lost.total(),
    }


def _problems(snapshot: Snapshot) -> dict[str, list[dict[str, Any]]]:
    hearers = {receiver for _, receiver in snapshot.reach.topology.links}
    found = {}
    for name, mote in snapshot.roster.motes.items():
        alone = name in snapshot.states and name not in hearers and not snapshot.measured
        problems = [each for each in mote.problems.found() if not (alone and each.kind == "deaf")]
        if problems:
            found[name] = [asdict(problem) for problem in problems]
    return found


def _warnings(manifest: Manifest, snapshot: Snapshot) -> Iterator[str]:
    roster, reach = snapshot.roster, snapshot.reach
    root, motes = roster.root(), roster.motes.values()
    spare = [name for name in snapshot.unplaced() if name not in snapshot.required]
    if root is None:
        yield "no mote says that it is the root"
    elif reach.root is None:
        yield f"the root, {root.name}, is off"
    if reach.root is None:
        spare = []
    given = manifest.topology.motes if manifest.topology else ()
    unlisted = [name for name in snapshot.placed if roster.motes[name].links_s is None]
    groups = {
        "no radio path to the root": [n for n in spare if n not in reach.by_any_links],
        "no slot, and only weak links to the root": [n for n in spare if n in reach.by_any_links],
        "no dband line came from": [m.name for m in motes if m.live and m.first_record_s is None],
        "unplugged at the end": [mote.name for mote in motes if mote.unplugged],
        "in the topology but on no port": [name for name in given if name not in roster.motes],
        "not in the topology": sorted(set(snapshot.states) - set(given)) if given else [],
        "conflicts may be missed, since no list of links came from": unlisted
        if snapshot.measured
        else [],
    }
    for cause, names in groups.items():
        if names:
            yield f"{cause}: {', '.join(names)}"
    yield from _clashes([mote for mote in motes if mote.live and mote.first_record_s is not None])


def _clashes(motes: list[Mote]) -> Iterator[str]:
    groups: defaultdict[tuple[int | None, str], list[str]] = defaultdict(list)
    for mote in motes:
        network = mote.hello.number("network") if mote.hello else None
        groups[network, f"more than one mote has id {mote.id}"].append(mote.name)
        if mote.claims_root:
            groups[network, "more than one mote is the root"].append(mote.name)
    for (_, cause), names in groups.items():
        if len(names) > 1:
            yield f"{cause}: {', '.join(names)}"
