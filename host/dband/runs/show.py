"""Prints a result, or a bare schedule."""

import json
from collections.abc import Iterable
from typing import Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from dband.runs import summary, wording
from dband.runs.wording import Result, duration
from dband.terminal import printable, some_names, warn

_MOST_ROWS = 64  # beyond this, a table of motes scrolls the verdict's context away
_MOST_SENTENCES = 20


def show_result(
    result: Result, as_json: bool, details: bool = False, *, to_stderr: bool = False
) -> int:
    """Print the result, with warnings on standard error, and return the exit status.

    `details` adds the figures of the theory and of the radio. A bare schedule always has them.
    """
    warnings = [*result.get("warnings", []), *_first_few(wording.problems(result))]
    console = Console(highlight=False, stderr=to_stderr)
    if as_json:
        click.echo(json.dumps(result, indent=2, default=str), err=to_stderr)
    else:
        _print_report(console, result, details or "traffic" not in result)
    for warning in warnings:
        warn(warning)
    if not as_json:
        style = "bold green" if wording.succeeded(result) else "bold red"
        console.print(Text(printable(wording.verdict(result)), style), soft_wrap=True)
    elif not wording.succeeded(result):
        for sentence in [*_first_few(_causes(result)), wording.verdict(result)]:
            click.echo(printable(sentence), err=True)
    return 0 if wording.succeeded(result) else 1


def _print_report(console: Console, result: Result, details: bool) -> None:
    if len(result["motes"]) > _MOST_ROWS and result.get("mac") != "csma":
        if details:
            console.print(_slot_table(result))
            console.print()
    elif result["motes"]:
        console.print(_mote_table(result, details))
        console.print()
    figures = Table.grid(padding=(0, 2))
    figures.add_column(style="dim", no_wrap=True)
    figures.add_column(overflow="fold")
    for label, text in [*summary.plain(result), *(summary.details(result) if details else ())]:
        figures.add_row(label, Text(printable(text)))
    if figures.row_count:
        console.print(figures)
        console.print()
    if not wording.succeeded(result):
        for sentence in _first_few(_causes(result)):
            console.print(Text(printable(sentence)), soft_wrap=True)


def _causes(result: Result) -> list[str]:
    return [*wording.silences(result), *wording.waits(result), *wording.objections(result)]


def _first_few(sentences: Iterable[str]) -> list[str]:
    listed = list(sentences)
    if len(listed) <= _MOST_SENTENCES:
        return listed
    return [*listed[:_MOST_SENTENCES], f"and {len(listed) - _MOST_SENTENCES} more; see --json"]


def _table(headings: Iterable[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in headings:
        words = heading in ("mote", "parent", "motes", "last value")
        table.add_column(heading, justify="left" if words else "right", overflow="fold")
    return table


def _mote_table(result: Result, details: bool) -> Table:
    """A column that would be empty is left out."""
    places = sorted(result["motes"].items(), key=lambda item: item[1]["depth"] or 0)
    lost = [(name, {"slot": "silent"}) for name in wording.unexpectedly_silent(result)]
    rows = [_cells(result, name, place, details) for name, place in [*places, *lost[:_MOST_ROWS]]]
    headings = [key for key in rows[0] if any(row[key] is not None for row in rows)]
    table = _table(headings)
    for row in rows:
        texts = ("-" if row[key] is None else printable(str(row[key])) for key in headings)
        table.add_row(*map(Text, texts))
    return table


def _cells(result: Result, name: str, place: Result, details: bool) -> dict[str, Any]:
    rates = result.get("traffic", {}).get("by_mote", {}).get(name)
    health = result.get("health", {}).get(name, {})
    last, latency_ms = health.get("last_reading"), rates and rates["latency_ms"]
    use = result["energy"][name] if name in summary.on_batteries(result) else {}
    rssi_dbm, battery_mv = health.get("rssi_dbm"), health.get("battery_mv")
    return {
        "mote": name,
        "parent": place.get("parent"),
        "hops": place.get("depth"),
        "colour": place.get("color") if details else None,
        "slot": place.get("slot"),
        "extra": ",".join(map(str, place.get("extra_slots") or ())) or None,
        "signal": f"{rssi_dbm} dBm" if rssi_dbm and result["source"] == "boards" else None,
        "readings": _arrivals(rates, health),
        "latency": latency_ms and duration(latency_ms["p50"]),
        "battery": battery_mv and f"{battery_mv / 1000:.2f} V",
        "lasts": use.get("life_days") and wording.lifetime(use["life_days"]),
        "last value": last and wording.value(last["value"], health["units"]),
    }


def _arrivals(rates: Result | None, health: Result) -> str | None:
    if rates and rates["generated"]:
        return f"{rates['delivered']:,}/{rates['generated']:,}"
    return f"{health['readings']:,}" if health.get("readings") else None


def _slot_table(result: Result) -> Table:
    senders: dict[int, list[str]] = {}
    for name, place in result["motes"].items():
        for slot in (place["slot"], *(place.get("extra_slots") or ())):
            senders.setdefault(slot, []).append(name)
    table = _table(("slot", "motes"))
    for slot in sorted(senders):
        table.add_row(str(slot), Text(printable(some_names(senders[slot], 16))))
    return table
