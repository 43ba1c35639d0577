"""Link tables and position tables under a header that names their columns."""

import math
import re
from collections.abc import Iterable

from dband.topology import geometry
from dband.topology.builder import MAX_LINKS, Builder, quoted
from dband.topology.formats import rows
from dband.topology.formats.rows import Header

_GROUPED = re.compile(r"-?\d{1,3}(?:(?P<mark>[.,'\s])\d{3})+(?P<decimals>(?!(?P=mark))[.,]\d+)?")
_MAYBE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}")


def read(text: str, header: Header, builder: Builder) -> None:
    body = rows.body(text, header, builder)
    if not header.columns.keys() >= {"src", "dst"}:
        _read_position_table(body, header, builder)
    elif "pdr" in header.columns:
        _read_link_table(body, header, builder)
    else:
        _read_pairs(body, header, builder)


def add_measured_link(
    builder: Builder, sender: str, receiver: str, pdr: float, both_ways: bool = False
) -> None:
    """A table has one row for each link, so rows that disagree are a mistake."""
    earlier = builder.links.get((sender, receiver), pdr)
    if earlier != pdr:
        link = f"{quoted(sender)} to {quoted(receiver)}"
        raise builder.error(f"the link from {link} is given twice, as {earlier:g} and {pdr:g}")
    builder.link(sender, receiver, pdr, both_ways)


def add_positions(table: Iterable[list[str]], delimiter: str, builder: Builder) -> None:
    """Add motes from rows of name and coordinates, and link those that are in range."""
    builder.format = "position table"
    points: dict[str, tuple[float, ...]] = {}
    doubtful: tuple[int | None, str] | None = None
    decimal_comma = delimiter == ";"
    for name, *written in table:
        builder.new_mote(name)
        points[name] = tuple(builder.number(_ungrouped(cell), "a coordinate") for cell in written)
        for cell in written:
            if _MAYBE_THOUSANDS.fullmatch(cell):
                doubtful = doubtful or (builder.line, cell)
            else:
                decimal_comma = decimal_comma or "," in cell
    if doubtful and not decimal_comma:
        builder.line, cell = doubtful
        raise builder.error(f"the comma in {quoted(cell)} may mark decimals or thousands")
    builder.line = None
    if points and (last := next(reversed(points))).lower() in ("total", "sum", "average"):
        builder.note(f"the last row, {quoted(last)}, was read as a mote")
    builder.place(points)
    if points:
        link_within_range(points, builder)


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


def _read_position_table(body: Iterable[list[str]], header: Header, builder: Builder) -> None:
    columns = header.columns
    table = (
        [
            cells[columns["name"]] if "name" in columns else str(number),
            cells[columns["x"]],
            cells[columns["y"]],
            *([cells[columns["z"]] or "0"] if "z" in columns else []),
        ]
        for number, cells in enumerate(body, 1)
    )
    add_positions(table, header.delimiter, builder)


def _read_link_table(body: Iterable[list[str]], header: Header, builder: Builder) -> None:
    builder.format = "link table"
    src, dst, pdr = (header.columns[column] for column in ("src", "dst", "pdr"))
    percent = header.percent
    for cells in body:
        if not (cells[src] and cells[dst] and cells[pdr]):
            raise builder.error("a row needs a sender, a receiver and a delivery ratio")
        add_measured_link(builder, cells[src], cells[dst], builder.pdr(cells[pdr], percent))


def _read_pairs(body: Iterable[list[str]], header: Header, builder: Builder) -> None:
    builder.format = "edge list"
    src, dst = header.columns["src"], header.columns["dst"]
    others = [quoted(cell) for i, cell in enumerate(header.cells) if cell and i not in (src, dst)]
    if others:
        builder.note(f"no column is called pdr, so links are perfect; {', '.join(others)} unused")
    for cells in body:
        if cells[dst]:
            builder.link(cells[src], cells[dst], both_ways=True)
        else:
            add_lone_mote(builder, cells[src], header.delimiter)


def add_lone_mote(builder: Builder, name: str, delimiter: str) -> None:
    """A row of one cell is a mote without links, unless it looks like a row cut the wrong way."""
    if delimiter != rows.SPACE and name not in builder.motes and re.search(r"[\s,;]", name):
        raise builder.error(f"{quoted(name)} is one cell; other rows are divided by {delimiter!r}")
    builder.mote(name)
