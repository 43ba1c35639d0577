"""Each mote's health in words, for the table of the report and of the live page."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dband.runs import values
from dband.runs.wording import Result

_Health = Mapping[str, Any]
"""An entry of a result's `health`."""

_NONE = "\N{EN DASH}"
_TROUBLE_FIRST = ("silent", "unknown", "online")
_MOST_FIELDS = 12
_MOST_PROBLEMS = 2
_IN_TRANSIT_S = 10
_LAPSES = ((86_400, "d"), (3600, "h"), (60, "min"))


class Row(NamedTuple):
    number: int
    name: str
    status: str
    fields: list[tuple[str, str]]
    troubles: list[str]
    seen: str
    seen_at: str
    parent: str
    slots: str
    readings: str
    board: str


def rows(result: Result, names: Sequence[str]) -> list[Row]:
    """`names` gives the motes the numbers by which the page's scripts know them."""
    found = [
        _row(number, name, result) for number, name in enumerate(names) if name in result["health"]
    ]
    return sorted(found, key=lambda row: (_TROUBLE_FIRST.index(row.status), _natural(row.name)))


def lapse(seconds: float) -> str:
    for length_s, unit in _LAPSES:
        if seconds >= 2 * length_s:
            return f"{seconds / length_s:.0f} {unit}"
    return f"{max(0, seconds):.0f} s"


def _row(number: int, name: str, result: Result) -> Row:
    health, now_s = result["health"][name], result["duration_s"]
    seen_s, battery_mv = health["last_seen_s"], health["battery_mv"]
    board = [
        "" if battery_mv is None else f"battery {battery_mv / 1000:.2f} V",
        health["sleeps"] and "sleeps",
        health["build"] and f"build {health['build'][:8]}",
    ]
    return Row(
        number=number,
        name=name,
        status=health["status"],
        fields=list(_last_fields(health)),
        troubles=list(_troubles(health, result["problems"].get(name, []), now_s)),
        seen="never" if seen_s is None else f"{lapse(now_s - seen_s)} ago",
        seen_at=health["last_seen"] or "",
        parent=_parent(health),
        slots=_slots(health),
        readings=f"{health['readings']:,}",
        board=", ".join(filter(None, board)),
    )


def _troubles(health: _Health, problems: list[dict[str, Any]], now_s: float) -> Iterator[str]:
    taken_s = (health["last_reading"] or {}).get("sampled_s")
    if health["status"] == "online" and taken_s is not None and health["interval_s"]:
        # The mote may be well and its sensor not, and an old value must not pass for the present.
        overdue_s = 3 * health["interval_s"] + _IN_TRANSIT_S
        if now_s - taken_s > overdue_s:
            yield f"this value was taken {lapse(now_s - taken_s)} ago"
    for each in sorted(problems, key=lambda each: each["last_s"])[-_MOST_PROBLEMS:]:
        yield f"{lapse(now_s - each['last_s'])} ago: {each['text']}"


def _parent(health: _Health) -> str:
    if health["parent"] is None:
        return "none (root)" if health["is_root"] else _NONE
    signal = "" if health["rssi_dbm"] is None else f", {health['rssi_dbm']} dBm"
    return f"{health['parent']}{signal}"


def _slots(health: _Health) -> str:
    if health["slot"] is None or health["status"] != "online":
        return _NONE
    extra = ", ".join(map(str, health["extra_slots"]))
    return f"{health['slot']} + {extra}" if extra else str(health["slot"])


def _last_fields(health: _Health) -> Iterator[tuple[str, str]]:
    fields = values.fields(health["last_reading"]["value"]) if health["last_reading"] else {}
    for name, value in list(fields.items())[:_MOST_FIELDS]:
        text = f"{value:.7g}" if isinstance(value, float) else str(value)
        shown = _NONE if value is None else f"{text} {health['units'].get(name, '')}".rstrip()
        yield "" if name == values.BARE else name, shown
    if len(fields) > _MOST_FIELDS:
        yield "", f"and {len(fields) - _MOST_FIELDS} more"


def _natural(name: str) -> str:
    """Puts mote 9 before mote 10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name.casefold())
