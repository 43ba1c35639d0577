"""A result in words, for the terminal and the report alike."""

from collections.abc import Iterator, Mapping
from typing import Any

from dband.checker import Conflict
from dband.runs import values
from dband.runs.problems import describe
from dband.terminal import some_names

Result = Mapping[str, Any]

_HOST_WAITS = {
    "boot": "no dband line yet",
    "report": "no report by radio yet",
    "path": "no radio path to the root",
    "same_frame": "last reported another frame than the root did",
    "parent_slot": "below a parent without a slot",
}


def succeeded(result: Result) -> bool:
    """What decides the exit status, for an emulated run and for boards alike."""
    return _failure(result) is None


def _failure(result: Result) -> str | None:
    """The gravest thing that went wrong."""
    placed, waiting = len(result["motes"]), result.get("waiting", {})
    if silent := unexpectedly_silent(result):
        return f"Silent: {some_names(silent, 4)} ({len(silent):,} of {_all_motes(result)})"
    if not result.get("formed", True):
        return _not_formed(placed, waiting)
    if not result["valid"]:
        problems = count(len(objections(result)), "problem")
        return f"Invalid schedule: {problems} among {count(placed, 'mote')}"
    if placed == 1 and (others := waiting or result.get("unreachable")):
        return cut_off(len(others))
    if result["motes"] and result["motes"].keys() <= set(result.get("app_failed", ())):
        return "The app loaded on no mote"
    if ports := sum(port["failed"] for port in result.get("ports", [])):
        return f"No answer from {count(ports, 'board')} on a cable"
    if messages := (result.get("downlink") or result.get("commands") or {}).get("failed"):
        return f"{count(messages, 'command')} failed"
    if updates := sum(bool(u["error"] or _not_kept(result, u)) for u in result.get("updates", ())):
        return f"{count(updates, 'update')} did not reach every mote"
    return None


def cut_off(others: int) -> str:
    return f"Cut off: the root reaches no other mote, of {others:,}"


def _not_formed(placed: int, waiting: Result) -> str:
    if not waiting:
        return "Not formed: no mote is running"
    share = f"{len(waiting):,} of {len(waiting) + placed:,} motes"
    causes = {wait["what"] for wait in waiting.values()}
    if "report" in causes and causes <= {"report", "parent_slot"}:
        return f"Not known yet: the run ended before it could place {share}"
    return f"Not formed: no slot for {share}"


def _all_motes(result: Result) -> str:
    return count(len({*result["motes"], *result["waiting"], *result["silent"]}), "mote")


def unexpectedly_silent(result: Result) -> list[str]:
    """An emulator that sees all knows which motes it has killed itself."""
    judged = result.get("source") == "boards" or result.get("root_only")
    return list(result.get("silent", ())) if judged else []


def unchecked(result: Result) -> list[str]:
    """Motes of the bench that could not be seen: released boards on no cable."""
    health = result.get("health", {})
    seen = {*result["motes"], *result.get("waiting", ())}
    return [name for name in health if health[name]["status"] == "unknown" and name not in seen]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Rounded down, so that 100% means all."""
    return f"{int(share * 10_000 + 1e-9) / 100:g}%"


def duration(ms: float) -> str:
    return f"{ms:.0f} ms" if ms < 1000 else f"{ms / 1000:,.1f} s"


def lifetime(days: float) -> str:
    if days < 2:
        return f"{24 * days:.0f} hours"
    return f"{days:.0f} days" if days < 730 else f"{days / 365:.1f} years"


def value(json_value: Any, units: Mapping[str, str], most: int = 40) -> str:
    """A reading in a few words, as `t 21.5 C, rh 40`."""

    def word(name: str, item: Any) -> str:
        if isinstance(item, dict) and item.keys() == {values.BYTES_KEY}:
            return f"0x{item[values.BYTES_KEY]}"
        if isinstance(item, dict):
            return ", ".join(f"{key} {word(key, each)}" for key, each in item.items())
        if isinstance(item, list):
            return ", ".join(word(f"{name}_{at}", each) for at, each in enumerate(item))
        text = f"{item:.6g}" if isinstance(item, float) else "-" if item is None else str(item)
        return f"{text} {units[name]}" if units.get(name) else text

    text = word(values.BARE, json_value)
    return text if len(text) <= most else text[: most - 3] + "..."


def verdict(result: Result) -> str:
    if failure := _failure(result):
        return failure
    motes = count(len(result["motes"]), "mote")
    unseen = f"; {len(others):,} more not checked" if (others := unchecked(result)) else ""
    if result.get("mac") == "csma":
        return f"Valid tree: {motes} contend for the channel{unseen}"
    return f"Valid schedule: {motes} in {count(result['frame_slots'], 'slot')}{unseen}"


def frame(result: Result) -> str:
    """A strict schedule is the usual kind. Its floor is a bound that it seldom reaches."""
    slots, floor = result["frame_slots"], result.get("strict_floor")
    text = f"the motes take turns in {count(slots, 'slot')}"
    if floor and slots < floor:
        saved = f"{1 - slots / floor:.0%}"
        return f"{text}, {saved} fewer than the {floor} or more of a conventional (strict) schedule"
    if floor == slots:
        return f"{text}, as few as any conventional (strict) schedule could"
    return text


def silence(last_seen_s: float | None, behind: str | None, relay_is_silent: bool) -> str:
    if last_seen_s is None:
        return "silent, and never heard"
    when = f"{last_seen_s:,.0f} s into the run" if last_seen_s >= 0 else "before the run"
    relay = f", behind {behind}" if behind else ""
    return f"silent, last heard {when}{relay}" + (", which is silent too" * relay_is_silent)


def silences(result: Result) -> Iterator[str]:
    """Who has stopped reporting, and the relay that each was behind."""
    groups: dict[str, list[str]] = {}
    for name in unexpectedly_silent(result):
        behind = result["health"][name]["behind"]
        text = silence(result["silent"][name], behind, behind in result["silent"])
        groups.setdefault(text, []).append(name)
    return (f"{some_names(names)}: {text}" for text, names in groups.items())


def _not_kept(result: Result, update: Result) -> dict[str, str]:
    """What became of an update on each living mote that does not run it."""
    return {
        name: each["state"] + (f", {each['cause']}" if each["cause"] else "")
        for name, each in update["motes"].items()
        if each["state"] != "kept" and name not in result["silent"]
    }


def update(result: Result, update: Result) -> str:
    head = f"{update['what']} at {update['time_s']:g} s: "
    if update["error"]:
        return f"{head}{update['error']}"
    ends_s = [each["ended_s"] for each in update["motes"].values() if each["state"] == "kept"]
    text = f"{head}kept by {len(ends_s):,} of {count(len(update['motes']), 'mote')}"
    if any(ends_s):
        text += f" within {max(filter(None, ends_s)) - update['time_s']:.0f} s"
    groups: dict[str, list[str]] = {}
    for name, fate in _not_kept(result, update).items():
        groups.setdefault(fate, []).append(name)
    return "; ".join([text, *(f"{some_names(names, 4)}: {fate}" for fate, names in groups.items())])


def bottleneck(limit: Result) -> str:
    mote = limit["mote"]
    if limit["kind"] == "port":
        what = f"the serial port of the root, {mote},"
    elif limit["kind"] == "relay":
        what = f"the relay {mote}"
    else:
        quality = "" if limit["pdr"] is None else f", which delivers {limit['pdr']:.0%},"
        what = f"the link from {mote} to {limit['parent']}{quality}"
    text = f"{what} was the limit, with a backlog for {limit['backlog_s']:,} s"
    if limit["refused"]:
        text += f"; {count(limit['refused'], 'reading')} found no room there or behind it"
    return text + ". Send less often, or shorter readings"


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
            text = describe(problem["kind"], problem["text"])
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
