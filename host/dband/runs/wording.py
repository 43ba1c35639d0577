"""A result in words, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from dband.checker import Conflict
from dband.terminal import some_names

Result = Mapping[str, Any]

_HOST_WAITS = {
    "boot": "no dband line yet",
    "path": "no radio path to the root",
    "same_frame": "last reported another frame than the root did",
    "parent_slot": "below a parent without a slot",
}


def succeeded(result: Result) -> bool:
    return bool(result.get("formed", True) and result["valid"])


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(share * 10_000 + 1e-9) / 100:g}%"


def duration(ms: float) -> str:
    return f"{ms:.0f} ms" if ms < 1000 else f"{ms / 1000:,.1f} s"


def verdict(result: Result) -> str:
    motes = count(len(result["motes"]), "mote")
    if not result.get("formed", True):
        waiting = len(result["waiting"])
        if not waiting:
            return "Not formed: no mote is running"
        return f"Not formed: no slot for {waiting:,} of {waiting + len(result['motes']):,} motes"
    if not result["valid"]:
        return f"Invalid schedule: {count(len(objections(result)), 'problem')} among {motes}"
    if result.get("mac") == "csma":
        return f"Valid tree: {motes} contend for the channel"
    return f"Valid schedule: {motes} in {count(result['frame_slots'], 'slot')}"


def objections(result: Result) -> list[str]:
    """Why the schedule is invalid."""
    conflicts = [
        str(Conflict(**each) if isinstance(each, Mapping) else Conflict(*each))
        for each in result.get("conflicts", [])
    ]
    return [*result.get("schedule_problems", []), *conflicts]


def waits(result: Result) -> Iterator[str]:
    """Who waits for what, with motes in the same position taken together."""
    groups: dict[str, list[str]] = {}
    for name, wait in result.get("waiting", {}).items():
        text = _HOST_WAITS.get(wait["what"]) or f"in phase {wait['phase']}"
        if wait["phase"] == "unknown" and not wait["what"]:
            text = "no state line yet; if that lasts, look for an endless loop in the app"
        if wait["what"] and wait["what"] not in _HOST_WAITS:
            text += f", waiting for {wait['what']}"
        if others := [other for other in wait["for"] if other != name]:
            text += f" from {some_names(others)}"
        groups.setdefault(text, []).append(name)
    return (f"{some_names(names)}: {text}" for text, names in groups.items())


def fault_name(fault: Result) -> str:
    lasting = f" for {fault['duration_s']:g} s" if fault.get("duration_s") else ""
    words = fault["kind"], fault.get("variant"), some_names(fault["motes"], 4)
    return " ".join(filter(None, words)) + lasting


def recovery(fault: Result) -> str:
    if fault["recovery_s"] is None:
        return "never recovered"
    return f"recovered in {fault['recovery_s']:.1f} s" if fault["recovery_s"] else "no slot lost"


def problems(result: Result) -> Iterator[str]:
    """What went wrong on motes, with those that had the same trouble taken together."""
    groups: dict[str, dict[str, int]] = {}
    for name, found in result.get("problems", {}).items():
        for problem in found:
            text = f"{problem['kind'].replace('_', ' ')}: {problem['text']}"
            groups.setdefault(text, {})[name] = problem["count"]
    for text, counts in groups.items():
        total = sum(counts.values())
        times = f" (x{total:,})" if total > len(counts) else ""
        yield f"{some_names(counts)}: {text}{times}"


def account(result: Result) -> str:
    entries = result["account"]
    parts = [f"{entries[fate]:,} {fate}" for fate in ("queued", "refused") if entries[fate]]
    if lost := entries["lost"]:
        parts.append(f"{sum(lost.values()):,} lost with {some_names(lost, 4)}")
    if entries["unaccounted"]:
        parts.append(f"{entries['unaccounted']:,} unaccounted for")
    parts.insert(0, f"{entries['delivered']:,} delivered")
    return f"{count(entries['offered'], 'reading')} in all: {', '.join(parts)}"
