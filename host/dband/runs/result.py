"""Puts a run's result together. docs/runs.md describes each field."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import asdict
from typing import Any

from dband import energy
from dband.runs.bottleneck import bottleneck
from dband.runs.cautions import warnings
from dband.runs.compact import Histogram
from dband.runs.feed import Health
from dband.runs.lines import whole_number
from dband.runs.manifest import FORMAT, Manifest
from dband.runs.network import Snapshot
from dband.runs.picture import Picture
from dband.runs.readings import Ledger, Tally
from dband.runs.roster import Roster
from dband.runs.series import Horizon

WEAK_PDR = 0.3
DEFAULT_BATTERY_MAH = 2500


def build_result(
    picture: Picture, end_s: float, ledger: Ledger, health: dict[str, Health]
) -> dict[str, Any]:
    manifest, roster, snapshot = picture.manifest, picture.roster, picture.snapshot()
    root = roster.root()
    attached_late = manifest.source == "boards" and root is not None and root.attached_late
    listened_s = root.first_record_s if root and attached_late else None
    tallies = ledger.tallies(Horizon(end_s, listened_s, manifest.all_seeing))
    battery_mah = manifest.settings.get("battery_mah") or DEFAULT_BATTERY_MAH
    formed_s = _formed_s(snapshot)
    verdict, weak = snapshot.verdict(), snapshot.verdict(WEAK_PDR)
    return {
        "format": FORMAT,
        "source": manifest.source,
        "root_only": manifest.root_only,
        **snapshot.schedule,
        "formed": snapshot.formed,
        "formed_s": formed_s,
        "attached_late": attached_late,
        "duration_s": end_s,
        "valid": verdict is not None and verdict.valid,
        "valid_share": None if formed_s is None else picture.validity.share(end_s),
        "conflicts": [each._asdict() for each in verdict.conflicts] if verdict else [],
        "weak_conflicts": [each._asdict() for each in weak.conflicts] if weak else [],
        "schedule_problems": verdict.problems if verdict else [],
        **_bands(snapshot),
        "waiting": {name: _waiting(snapshot, name) for name in snapshot.unplaced()},
        "silent": {h.name: h.last_seen_s for h in health.values() if h.status == "silent"},
        "app_failed": [name for name in snapshot.states if roster.motes[name].app_failed],
        "traffic": _traffic(roster, ledger, tallies),
        "account": _account(ledger, tallies.values()),
        "bottleneck": bottleneck(roster, snapshot.reach.topology),
        "faults": picture.recoveries.faults,
        "battery_mah": battery_mah,
        "energy": _energy(manifest, roster, end_s, battery_mah),
        "health": {name: _without_repeats(each) for name, each in health.items()},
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
        "warnings": list(warnings(picture, snapshot)),
    }


def add_extra(result: dict[str, Any], extra: dict[str, Any]) -> None:
    """Add what only the emulator or the collector knows."""
    for key, value in extra.items():
        if isinstance(value, dict) and isinstance(result.get(key), dict):
            result[key] |= value
        else:
            result[key] = [*result[key], *value] if key == "warnings" else value


def _energy(
    manifest: Manifest, roster: Roster, end_s: float, battery_mah: float
) -> dict[str, dict[str, float | None]]:
    """From what the motes say of their time awake."""
    uses = {}
    for name, mote in roster.motes.items():
        if radio := mote.counters.radio_on(end_s / 2):
            share = radio.share if mote.sleeps else 1.0
            chip = manifest.settings.get("chips", {}).get(name)
            mean_ma = energy.mean_ma(share, mote.sleeps, chip)
            days = energy.life_days(mean_ma, battery_mah)
            uses[name] = {
                "radio_on": round(share, 5),
                "mean_ma": round(mean_ma, 3),
                "life_days": days and round(days, 1),
                **({"since_boot": True} if radio.since_boot and mote.sleeps else {}),
            }
    return uses


def _without_repeats(health: Health) -> dict[str, Any]:
    """The rest has fields of its own in the result, or is in links.csv."""
    elsewhere = ("name", "links", "counters", "problems")
    return {key: value for key, value in health.to_json().items() if key not in elsewhere}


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
    if name in snapshot.unknown:
        what = "report"
    elif mote.first_record_s is None:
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
    rates, root = _rates(tallies.values()), roster.root()
    others = _rates(tally for origin, tally in tallies.items() if not root or origin != root.id)
    if others["latency_ms"] is None:
        rates["latency_ms"] = None  # the root's own readings travel nowhere
    return {
        **rates,
        "duplicates": ledger.duplicates,
        "repeated_after_reboot": ledger.repeated_after_reboot,
        "by_mote": {
            roster.name_of(origin): _rates([tallies[origin]]) for origin in sorted(tallies)
        },
    }


def _account(ledger: Ledger, tallies: Collection[Tally]) -> dict[str, Any]:
    offered = sum(tally.offered for tally in tallies)
    queued, refused = sum(t.queued for t in tallies), sum(t.refused for t in tallies)
    lost: Counter[str] = sum((tally.lost for tally in tallies), Counter())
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
