"""Prints a result, or a bare schedule."""

import json
from collections.abc import Iterable, Iterator

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dband.runs import wording
from dband.runs.readings import TAIL_S
from dband.runs.wording import Result, count, duration, percent
from dband.terminal import printable, some_names, warn

_MOST_ROWS = 64  # beyond this, a table of motes scrolls the verdict's context away
_MOST_SENTENCES = 20


def show_result(result: Result, as_json: bool) -> int:
    """Print the result, with warnings on standard error, and return the exit status."""
    warnings = [*result.get("warnings", []), *_first_few(wording.problems(result))]
    if as_json:
        click.echo(json.dumps(result, indent=2, default=str))
    else:
        _print_report(Console(highlight=False), result)
    for warning in warnings:
        warn(warning)
    if not as_json:
        style = "bold green" if wording.succeeded(result) else "bold red"
        Console().print(Text(wording.verdict(result), style), soft_wrap=True)
    elif not wording.succeeded(result):
        for sentence in [*_first_few(_causes(result)), wording.verdict(result)]:
            click.echo(printable(sentence), err=True)
    return 0 if wording.succeeded(result) else 1


def _print_report(console: Console, result: Result) -> None:
    if result["motes"]:
        by_slot = len(result["motes"]) > _MOST_ROWS and result.get("mac") != "csma"
        console.print(_slot_table(result) if by_slot else _mote_table(result))
        console.print()
    figures = Table.grid(padding=(0, 2))
    figures.add_column(style="dim", no_wrap=True)
    figures.add_column(overflow="fold")
    for label, text in [*_schedule_figures(result), *_run_figures(result)]:
        figures.add_row(label, Text(printable(text)))
    if figures.row_count:
        console.print(figures)
        console.print()
    if not wording.succeeded(result):
        for sentence in _first_few(_causes(result)):
            console.print(Text(printable(sentence)), soft_wrap=True)


def _causes(result: Result) -> list[str]:
    return [*wording.waits(result), *wording.objections(result)]


def _first_few(sentences: Iterable[str]) -> list[str]:
    listed = list(sentences)
    if len(listed) <= _MOST_SENTENCES:
        return listed
    return [*listed[:_MOST_SENTENCES], f"and {len(listed) - _MOST_SENTENCES} more; see --json"]


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        names = heading in ("mote", "parent", "motes")
        table.add_column(heading, justify="left" if names else "right", overflow="fold")
    return table


def _mote_table(result: Result) -> Table:
    traffic = result.get("traffic", {}).get("by_mote")
    table = _table("mote", "parent", "depth", "colour", "slot")
    if traffic:
        table = _table("mote", "parent", "depth", "colour", "slot", "delivered", "latency")
    for name, place in sorted(result["motes"].items(), key=lambda item: item[1]["depth"] or 0):
        cells = [name, *(place.get(key) for key in ("parent", "depth", "color", "slot"))]
        if traffic and (rates := traffic.get(name)):
            latency_ms = rates["latency_ms"]
            cells.append(f"{rates['delivered']:,}/{rates['generated']:,}")
            cells.append(latency_ms and duration(latency_ms["p50"]))
        table.add_row(*(Text("-" if cell is None else printable(str(cell))) for cell in cells))
    return table


def _slot_table(result: Result) -> Table:
    senders: dict[int, list[str]] = {}
    for name, place in result["motes"].items():
        senders.setdefault(place["slot"], []).append(name)
    table = _table("slot", "motes")
    for slot in sorted(senders):
        table.add_row(str(slot), Text(printable(some_names(senders[slot], 16))))
    return table


def _schedule_figures(result: Result) -> Iterator[tuple[str, str]]:
    if result.get("frame_slots"):
        floor = result.get("strict_floor")
        beside = f" (a strict schedule of the good links needs at least {floor})" if floor else ""
        yield "frame", count(result["frame_slots"], "slot") + beside
    if result.get("d") and result.get("h"):
        bound = f" (the paper's bound: {result['h_bound']})" if result.get("h_bound") else ""
        yield "d-band", f"d = {result['d']}, h = {result['h']}{bound}"
    if weak := result.get("weak_conflicts"):
        yield "weak links", f"{count(len(weak), 'conflict')} if links of 30% and up interfere"


def _run_figures(result: Result) -> Iterator[tuple[str, str]]:
    if result.get("formed_s") is not None:
        early = result.get("attached_late")
        yield "formed", "before this recording" if early else f"after {result['formed_s']:.1f} s"
    if "account" in result and result["account"]["offered"]:
        traffic = result["traffic"]
        if traffic["generated"]:
            counts = f"{traffic['delivered']:,} of {traffic['generated']:,} delivered"
            twice = count(traffic["duplicates"], "duplicate")
            share = percent(traffic["delivery"])
            yield "readings", f"{counts} ({share}), {twice}, last {TAIL_S:g} s excluded"
        yield "account", wording.account(result)
        if latency := traffic["latency_ms"]:
            yield "latency", f"median {duration(latency['p50'])}, p99 {duration(latency['p99'])}"
    elif "account" in result and result["motes"]:
        yield "readings", "none were offered: an app sends what its read(mote) returns"
    if (radio := result.get("radio")) and radio["sent"]:
        yield "radio", f"{radio['sent']:,} frames sent, {radio['received']:,} received"
    if (error_us := (result.get("sync_error_us") or {}).get("p99")) is not None:
        yield "clock error", f"p99 {error_us:,.0f} us within two hops"
    for fault in result.get("faults", []):
        outcome = f"at {fault['time_s']:g} s: {wording.recovery(fault)}"
        yield "fault", f"{wording.fault_name(fault)} {outcome}"
