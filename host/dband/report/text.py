"""The parts of the page that are words and numbers rather than figures."""

from collections import Counter
from collections.abc import Iterator
from statistics import fmean
from typing import Any, NamedTuple

from dband.runs import wording
from dband.runs.summary import on_batteries
from dband.runs.wording import Result, count, duration, percent

_NONE = "\N{EN DASH}"
_OPTIONAL_COLUMNS = ("Extra slots", "Radio on", "Mean current, mA")


class Headline(NamedTuple):
    label: str
    value: str
    note: str


class Cell(NamedTuple):
    text: str
    order: float | None = None


def length(result: Result) -> str:
    seconds = result["duration_s"]
    return f"{seconds:,.0f} s" if seconds < 2 * 3600 else wording.lifetime(seconds / 86_400)


def headlines(result: Result, is_live: bool = False) -> Iterator[Headline]:
    statuses = Counter(each["status"] for each in result["health"].values())
    if is_live or wording.unexpectedly_silent(result) or wording.unchecked(result):
        others = [f"{statuses[each]:,} {each}" for each in ("silent", "unknown") if statuses[each]]
        online = f"{statuses['online']:,} of {statuses.total():,}"
        yield Headline("Online", online, ", ".join(others) or "motes")
    if result["frame_slots"]:
        floor = f"strict floor {result['strict_floor']}"
        yield Headline("Frame", count(result["frame_slots"], "slot"), floor)
    if not is_live:
        yield _formation(result)
    traffic = result["traffic"]
    if traffic["generated"]:
        counts = f"{traffic['delivered']:,} of {count(traffic['generated'], 'reading')}"
        if wording.unexpectedly_silent(result) or wording.unchecked(result):
            # Motes that are not heard may have taken more, so no share can be given.
            yield Headline("Delivered", f"{traffic['delivered']:,}", "total unknown")
        else:
            yield Headline("Delivered", percent(traffic["delivery"]), counts)
    else:
        yield Headline("Delivered", _NONE, "no readings to count")
    if latency := traffic["latency_ms"]:
        tail = f"p99 {duration(latency['p99'])}"
        yield Headline("Median latency", duration(latency["p50"]), tail)
    if (error_us := (result["sync_error_us"] or {}).get("p99")) is not None:
        yield Headline("Clock error", f"{error_us:,.0f} µs", "p99, within two hops")
    yield from _current(result)
    if times_s := [fault["recovery_s"] for fault in result["faults"]]:
        slowest = "never" if None in times_s else f"{max(times_s):.1f} s"
        yield Headline("Slowest recovery", slowest, count(len(times_s), "fault"))


def _formation(result: Result) -> Headline:
    if result["formed_s"] is None:
        return Headline("Formed", "no", f"within {result['duration_s']:,.0f} s")
    if result["attached_late"]:
        return Headline("Formed", "earlier", "before this recording")
    depth = max((place["depth"] or 0 for place in result["motes"].values()), default=0)
    note = f"{count(depth, 'hop')} deep" if result["formed"] else "but not at the end"
    return Headline("Formed in", f"{result['formed_s']:.1f} s", note)


def _current(result: Result) -> Iterator[Headline]:
    if currents_ma := [result["energy"][name]["mean_ma"] for name in on_batteries(result)]:
        most = f"at most {max(currents_ma):.3g} mA"
        yield Headline("Mean current", f"{fmean(currents_ma):.3g} mA", most)


def traffic_of(result: Result, name: str) -> dict[str, Any]:
    """A silent mote may have taken more readings than are known, so it has no share delivered."""
    traffic: dict[str, Any] = result["traffic"]["by_mote"].get(name, {})
    if traffic and name in wording.unexpectedly_silent(result):
        return traffic | {"generated": None, "delivery": None}
    return traffic


def energy_of(result: Result, name: str) -> dict[str, Any]:
    """Nothing for a silent mote, whose figures end where its reports do."""
    return {} if name in result["silent"] else result["energy"].get(name, {})


def notices(result: Result) -> dict[str, list[str]]:
    limit = result.get("bottleneck")
    sections = {
        "Silent motes": list(wording.silences(result)),
        "What is wrong with the schedule": wording.objections(result),
        "Motes without a slot": list(wording.waits(result)),
        "Overload": [wording.bottleneck(limit)] if limit else [],
        "Warnings": result["warnings"],
        "Problems on motes": list(wording.problems(result)),
    }
    return {heading: sentences for heading, sentences in sections.items() if sentences}


def mote_table(result: Result) -> tuple[list[str], list[list[Cell]]]:
    """Headings and rows. Extra slots and energy have columns only in a run that has them."""
    names = dict.fromkeys([*result["motes"], *result["waiting"], *result["traffic"]["by_mote"]])
    rows = [_mote_cells(result, name) for name in names]
    headings = [
        heading
        for heading in (rows[0] if rows else ())
        if heading not in _OPTIONAL_COLUMNS or any(row[heading].text != _NONE for row in rows)
    ]
    return headings, [[row[heading] for heading in headings] for row in rows]


def _mote_cells(result: Result, name: str) -> dict[str, Cell]:
    place, rates = result["motes"].get(name, {}), traffic_of(result, name)
    latency_ms, extra_slots = rates.get("latency_ms") or {}, place.get("extra_slots") or []
    clock_us = (result["sync_error_us"] or {}).get("by_mote") or {}
    energy = energy_of(result, name)
    return {
        "Mote": Cell(name),
        "Parent": Cell(place.get("parent") or _NONE),
        "Depth": _number(place.get("depth")),
        "Colour": _number(place.get("color")),
        "Slot": _number(place.get("slot")),
        "Extra slots": Cell(", ".join(map(str, extra_slots)) or _NONE, len(extra_slots)),
        "Readings": _number(rates.get("generated")),
        "Delivered": _share(rates.get("delivery")),
        "Median latency, ms": _number(latency_ms.get("p50")),
        "p99 latency, ms": _number(latency_ms.get("p99")),
        "Clock error, µs": _number(clock_us.get(name)),
        "Radio on": _share(energy.get("radio_on")),
        "Mean current, mA": _number(energy.get("mean_ma"), decimals=2),
    }


def _number(value: float | None, decimals: int = 0) -> Cell:
    return Cell(_NONE) if value is None else Cell(f"{value:,.{decimals}f}", value)


def _share(value: float | None) -> Cell:
    return Cell(_NONE) if value is None else Cell(percent(value), value)
