"""Tables of where the motes are. Those within radio range of each other are linked."""

import math
import re
from collections.abc import Iterable, Iterator

from dband.topology import geometry, vocabulary
from dband.topology.builder import MAX_LINKS, Builder, quoted
from dband.topology.formats import rows
from dband.topology.formats.header import Table

_GROUPED = re.compile(r"-?\d{1,3}(?:(?P<mark>[.,'\s])\d{3})+(?P<decimals>(?!(?P=mark))[.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([.,])\d{3}")
_SITE = re.compile(r"[^.]*+\.([a-z][\w-]*+)\.")


def read(table: Table, builder: Builder) -> None:
    add(_of_one_site(table, builder), table.delimiter, builder)


def add(table: Iterable[list[str]], delimiter: str, builder: Builder) -> None:
    """Add motes from rows of name and coordinates, and link those that are in range."""
    builder.format = "position table"
    written: dict[str, rows.Row] = {}
    for name, *cells in table:
        if all(cell.lower() in rows.BLANKS for cell in cells[:2]):
            builder.note_here("a mote without a position was left out")
        else:
            builder.new_mote(name)
            written[name] = builder.line, list(map(_ungrouped, cells))
    marks = _decimal_marks(written.values()) or ({",", "."} if delimiter == ";" else set())
    points = {
        name: tuple(_coordinate(cell, marks, builder) for cell in cells)
        for name, cells in zip(written, rows.each(written.values(), builder), strict=True)
    }
    builder.line = None
    if points and (last := next(reversed(points))).lower() in ("total", "sum", "average"):
        builder.note(f"the last row, {quoted(last)}, was read as a mote")
    builder.place(points)
    if points:
        link_within_range(points, builder)


def _decimal_marks(table: Iterable[rows.Row]) -> set[str]:
    """The marks that the table uses where they can only be for decimals."""
    plain = (cell for _, cells in table for cell in cells if not _MAYBE_THOUSANDS.fullmatch(cell))
    return {mark for cell in plain for mark in ".," if mark in cell}


def _coordinate(cell: str, decimal_marks: set[str], builder: Builder) -> float:
    """A number. Whether 1,250 is above a thousand shows from how the others are written."""
    doubtful = _MAYBE_THOUSANDS.fullmatch(cell)
    if doubtful and doubtful[1] not in decimal_marks:
        if decimal_marks:
            builder.note(f"{doubtful[1]!r} marks thousands here, as other numbers show")
            cell = cell.replace(doubtful[1], "")
        elif doubtful[1] == ",":
            raise builder.error(f"the comma in {quoted(cell)} may mark decimals or thousands")
    return builder.number(cell, "a coordinate")


def _ungrouped(cell: str) -> str:
    """1,200.5 and 1.200,5 and 1 200 without the marks that can only be for thousands."""
    grouped = _GROUPED.fullmatch(cell)
    if grouped and (grouped["decimals"] or grouped["mark"] not in ".,"):
        return cell.replace(grouped["mark"], "")
    return cell


def link_within_range(points: geometry.Points, builder: Builder) -> None:
    range_m = builder.options.range_m
    if range_m is None:
        shortest = geometry.connecting_range(points, MAX_LINKS // 2)
        if shortest is None:
            raise builder.error("positions need a radio range; give one with --range")
        range_m = math.ceil(round(shortest * 100, 6)) / 100
        builder.note(f"no --range was given; using {range_m:g}, the shortest that joins all motes")
    builder.facts["range_m"] = range_m
    for a, b, _ in geometry.pairs_within(points, range_m):
        builder.link(a, b, both_ways=True)


def _named_points(table: Table) -> Iterator[list[str]]:
    columns = table.columns
    for number, cells in enumerate(table.body, 1):
        cells += [""] * (len(table.names) - len(cells))
        name = cells[columns["name"]] if "name" in columns else str(number)
        height = [cells[columns["z"]] or "0"] if "z" in columns else []
        yield [name, cells[columns["x"]], cells[columns["y"]], *height]


def _of_one_site(table: Table, builder: Builder) -> Iterable[list[str]]:
    """IoT-LAB lists its sites together, as `m3-1.SITE.iot-lab.info`. Each has its own origin."""
    column = table.columns.get("name")
    if column is None or vocabulary.plain(table.names[column]) != "networkaddress":
        return _named_points(table)
    sites: dict[str, list[rows.Row]] = {}
    for cells in _named_points(table):
        site = _SITE.match(cells[0])
        sites.setdefault(site[1] if site else "", []).append((builder.line, cells))
    return rows.each(sites[builder.part(sites, "site")], builder) if sites else []
