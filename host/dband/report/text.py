"""The parts of the page that are words and numbers rather than figures."""

from collections.abc import Iterator
from typing import NamedTuple

from dband.runs import wording
from dband.runs.wording import Result, count, duration, percent

_NONE = "\N{EN DASH}"


class Headline(NamedTuple):
    label: str
    value: str
    note: str


class Cell(NamedTuple):
    text: str
    order: float | None = None


def headlines(result: Result) -> Iterator[Headline]:
    if result["frame_slots"]:
        floor = f"strict floor {result['strict_floor']}"
        yield Headline("Frame", count(result["frame_slots"], "slot"), floor)
    yield _formation(result)
    traffic = result["traffic"]
    if traffic["generated"]:
        counts = f"{traffic['delivered']:,} of {count(traffic['generated'], 'reading')}"
        yield Headline("Delivered", percent(traffic["delivery"]), counts)
    else:
        yield Headline("Delivered", _NONE, "no readings to count")
    if latency := traffic["latency_ms"]:
        tail = f"p99 {duration(latency['p99'])}"
        yield Headline("Median latency", duration(latency["p50"]), tail)
    if (error_us := (result["sync_error_us"] or {}).get("p99")) is not None:
        yield Headline("Clock error", f"{error_us:,.0f} µs", "p99, within two hops")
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


def notices(result: Result) -> dict[str, list[str]]:
    sections = {
        "What is wrong with the schedule": wording.objections(result),
        "Motes without a slot": list(wording.waits(result)),
        "Warnings": result["warnings"],
        "Problems on motes": list(wording.problems(result)),
    }
    return {heading: sentences for heading, sentences in sections.items() if sentences}


def mote_rows(result: Result) -> Iterator[list[Cell]]:
    traffic = result["traffic"]["by_mote"]
    clock_us = (result["sync_error_us"] or {}).get("by_mote") or {}
    for name in dict.fromkeys([*result["motes"], *result["waiting"], *traffic]):
        place, rates = result["motes"].get(name, {}), traffic.get(name, {})
        latency_ms, delivery = rates.get("latency_ms") or {}, rates.get("delivery")
        yield [
            Cell(name),
            Cell(place.get("parent") or _NONE),
            *(_number(place.get(key)) for key in ("depth", "color", "slot")),
            _number(rates.get("generated")),
            Cell(_NONE) if delivery is None else Cell(percent(delivery), delivery),
            *(_number(latency_ms.get(key)) for key in ("p50", "p99")),
            _number(clock_us.get(name)),
        ]


def _number(value: float | None) -> Cell:
    return Cell(_NONE) if value is None else Cell(f"{value:,.0f}", value)
