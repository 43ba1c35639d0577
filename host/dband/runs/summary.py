"""The labelled lines under a result's table of motes."""

from collections.abc import Iterator
from statistics import fmean

from dband.runs import wording
from dband.runs.result import DEFAULT_BATTERY_MAH
from dband.runs.series import TAIL_S
from dband.runs.wording import Result, count, duration, percent

Figures = Iterator[tuple[str, str]]


def plain(result: Result) -> Figures:
    """What anyone wants to know of a run."""
    if "traffic" not in result:
        return
    if result["formed_s"] is not None and len(result["motes"]) > 1:
        yield "network", _network(result)
    if result["frame_slots"] and len(result["motes"]) > 1:
        yield "frame", wording.frame(result)
    yield from _readings(result)
    if limit := result.get("bottleneck"):
        yield "overload", wording.bottleneck(limit)
    if commands := result.get("commands"):
        sent = commands["confirmed"] + commands["failed"]
        yield "commands", f"{commands['confirmed']:,} of {sent:,} confirmed"
    for update in result.get("updates", ()):
        yield "update", wording.update(result, update)
    yield from _energy(result)
    for fault in result["faults"]:
        outcome = f"at {fault['time_s']:g} s: {wording.recovery(fault)}"
        yield "fault", f"{wording.fault_name(fault)} {outcome}"


def details(result: Result) -> Figures:
    """The theory's figures, and the radio's."""
    if result.get("frame_slots"):
        floor = result.get("strict_floor")
        beside = f" (a strict schedule of the good links needs at least {floor})" if floor else ""
        label = "bound" if "traffic" in result else "frame"
        yield label, count(result["frame_slots"], "slot") + beside
    if result.get("d") and result.get("h"):
        bound = f" (the paper's bound: {result['h_bound']})" if result.get("h_bound") else ""
        yield "d-band", f"d = {result['d']}, h = {result['h']}{bound}"
    if weak := result.get("weak_conflicts"):
        yield "weak links", f"{count(len(weak), 'conflict')} if links of 30% and up interfere"
    if result.get("valid_share") is not None:
        yield "valid", f"{percent(result['valid_share'])} of the time since it formed"
    if (radio := result.get("radio")) and radio["sent"]:
        yield "radio", f"{radio['sent']:,} frames sent, {radio['received']:,} received"
    if (error_us := (result.get("sync_error_us") or {}).get("p99")) is not None:
        yield "clock error", f"p99 {error_us:,.0f} us within two hops"
    if (error_ms := (result.get("sampling_error_ms") or {}).get("max")) is not None:
        yield "dates", f"readings are dated to within {error_ms:,.0f} ms of the truth"


def _network(result: Result) -> str:
    hops = max(place["depth"] or 0 for place in result["motes"].values())
    size = f"{count(len(result['motes']), 'mote')}, up to {count(hops, 'hop')} from the root"
    if result["attached_late"]:
        return f"{size}; it formed before this recording"
    return f"{size}; it formed by itself in {result['formed_s']:.1f} s"


def _readings(result: Result) -> Figures:
    traffic, account = result["traffic"], result["account"]
    if not account["offered"]:
        if result["motes"] and not result.get("app_failed"):
            yield "readings", "none were offered: an app sends what its read(mote) returns"
        return
    if traffic["generated"]:
        text = f"{traffic['delivered']:,} of {traffic['generated']:,} delivered"
        if wording.unexpectedly_silent(result) or wording.unchecked(result):
            text += "; motes that are not heard may have taken more"
        else:
            text += f" ({percent(traffic['delivery'])}), leaving out the last {TAIL_S:g} s"
        if traffic["duplicates"]:
            text += f"; {count(traffic['duplicates'], 'duplicate')} dropped"
        yield "readings", text
    if not traffic["generated"] or account["offered"] > account["delivered"] + account["queued"]:
        yield "account", wording.account(result)
    if latency := traffic["latency_ms"]:
        half, nearly_all = duration(latency["p50"]), duration(latency["p99"])
        yield "latency", f"half reached the root within {half}, 99% within {nearly_all}"


def on_batteries(result: Result) -> list[str]:
    """The motes whose energy is of interest: those that sleep, or all if a battery was named."""
    health, uses = result.get("health", {}), result.get("energy", {})
    asked = result.get("battery_mah", DEFAULT_BATTERY_MAH) != DEFAULT_BATTERY_MAH
    living = [name for name in uses if name != result["root"] and name not in result["silent"]]
    return [name for name in living if health[name]["sleeps"]] or (living if asked else [])


def _energy(result: Result) -> Figures:
    uses = {name: result["energy"][name] for name in on_batteries(result)}
    if not uses:
        return
    share, mean_ma = (fmean(use[key] for use in uses.values()) for key in ("radio_on", "mean_ma"))
    text = f"radios were on {share:.1%} of the time; a chip draws {mean_ma:.3g} mA"
    if any(use.get("since_boot") for use in uses.values()):
        text += ". That includes starting up, which is spent awake; a longer run would leave it out"
    yield "energy", text
    worst = max(uses, key=lambda name: uses[name]["mean_ma"])
    if days := uses[worst]["life_days"]:
        life = f"{result['battery_mah']:,g} mAh would last {wording.lifetime(days)}"
        yield "battery", f"{life} at {worst}, the busiest, if the rest of its board draws nothing"
