"""Rows without a header: `a b` pairs, `a b pdr` links, or `name x y [z]` positions."""

import itertools
import re
from collections.abc import Iterator

from dband.topology import graphs
from dband.topology.builder import Builder, quoted, to_number, to_share
from dband.topology.formats import rows, tables
from dband.topology.formats.rows import Row

_ATTRIBUTE = re.compile(r"""['"](\w+)['"]:\s*['"]?([^,}'"]+)""")
_HEADER_HINT = "add a header: src,dst,pdr for links, or id,x,y for positions"


def read(text: str, builder: Builder) -> None:
    builder.format = "edge list"
    delimiter, skipped = _find_delimiter(text, builder)
    table = _all_rows(text, delimiter, skipped, builder)
    _refuse_partial_header(table, builder)
    table = _without_title(table, builder)
    wide = [row for row in table if len(row[1]) > 2 and not _has_attributes(row[1])]
    if wide and _are_positions(table, builder):
        builder.note("there is no header, so the columns were read as name and coordinates")
        tables.add_positions(_each(table, builder), delimiter, builder)
        return
    # A weighted list that never gives a pair in both orders describes an undirected graph.
    pairs = {(cells[0], cells[1]) for _, cells in wide}
    directed = any((b, a) in pairs for a, b in pairs if a != b)
    if wide:
        ways = "one way" if directed else "both ways"
        builder.note(f"there is no header, so the third column was read as delivery ratio, {ways}")
    for cells in _each(table, builder):
        _add_row(cells, delimiter, directed, builder)


def _add_row(cells: list[str], delimiter: str, directed: bool, builder: Builder) -> None:
    if len(cells) == 1:
        tables.add_lone_mote(builder, cells[0], delimiter)
    elif len(cells) == 2:
        if directed:
            raise builder.error("the delivery ratio is missing")
        builder.link(cells[0], cells[1], both_ways=True)
    elif _has_attributes(cells):
        attributes = dict(_ATTRIBUTE.findall(",".join(cells[2:])))
        graphs.add_edge(builder, cells[0], cells[1], attributes, directed=False)
    elif len(cells) == 3:
        tables.add_measured_link(builder, cells[0], cells[1], builder.pdr(cells[2]), not directed)
    else:
        raise builder.error(
            f"expected two names and perhaps a delivery ratio, but found {len(cells)} cells; "
            f"quote names that hold spaces, or {_HEADER_HINT}"
        )


def _all_rows(text: str, delimiter: str, skipped: int, builder: Builder) -> list[Row]:
    table = []
    for row in rows.split(text, delimiter, builder, skipped):
        table.append(row)
        builder.limit_links(len(table))
    return table


def _each(table: list[Row], builder: Builder) -> Iterator[list[str]]:
    for builder.line, cells in table:
        yield cells


def _has_attributes(cells: list[str]) -> bool:
    """networkx writes each edge's attributes after it, as a Python dictionary."""
    return cells[2].startswith("{") and cells[-1].endswith("}")


def _find_delimiter(text: str, builder: Builder) -> tuple[str, int]:
    """The delimiter, and how many lines to skip because Excel's `sep=` line stated it."""
    top = rows.head(text, builder)
    if top and (stated := re.fullmatch(r"sep=([,;|\t])", top[0][1], re.IGNORECASE)):
        return stated[1], top[0][0]
    data = [line for _, line in top if not line.lstrip().startswith("#")]
    data = data or [line for _, line in top]
    bare = [re.sub(r'"[^"]*"|\{[^{}]*\}|\s#\s.*|(?<=\w) #\w.*', "q", line).strip() for line in data]
    bare = [line for line in bare[1:] or bare if re.search(r"[\s,;|]", line)] or bare[:1]
    for delimiter in rows.DELIMITERS:
        divided = [line for line in bare if delimiter in line]
        if 2 * len(divided) > len(bare) and not _spaces_divide(bare, delimiter):
            return delimiter, 0
    return rows.SPACE, 0


def _spaces_divide(lines: list[str], delimiter: str) -> bool:
    """Whether the commas are decimal commas, or the tabs are just white space among spaces."""
    if delimiter == "\t":
        widths = {len(line.split("\t")) for line in lines}
        mixed = len(widths) > 1 and len({len(line.split()) for line in lines}) == 1
        return mixed or any("\t\t" in line for line in lines)
    split = [line.split() for line in lines]
    return delimiter == "," and all(
        len(cells) > 2 and all(to_share(cell) is not None for cell in cells if "," in cell)
        for cells in split
    )


def _refuse_partial_header(table: list[Row], builder: Builder) -> None:
    """A header that lacks a column, or has degrees for metres, must not pass for data."""
    for (builder.line, cells), (_, below) in itertools.pairwise(table[:4]):
        columns = rows.known_columns(cells)
        if any(to_share(cell) is not None for cell in cells) or to_share(below[-1]) is None:
            continue
        if "degrees" in columns:
            raise builder.error("latitude and longitude are not read; give x and y in metres")
        if len(columns) == len(cells) > 1 and columns.keys() & {"pdr", "x", "y"}:
            raise builder.error("the header needs src, dst and pdr, or else id, x and y")


def _without_title(table: list[Row], builder: Builder) -> list[Row]:
    """Drop a first row that is unlike all the others and names none of their motes."""
    if len(table) < 3:
        return table
    (number, first), rest = table[0], [cells for _, cells in table[1:]]
    if not {cell for cells in rest for cell in cells[:2]}.isdisjoint(first[:2]):
        return table
    words = all(to_number(cell) is None for cell in first[:3])
    if len(first) == 1:
        title = " " in first[0] or all(len(cells) > 2 for cells in rest)
    elif len(first) == 2:
        numbered = all(to_number(cells[0]) is not None for cells in rest)
        title = words and (numbered or all(len(cells) > 2 for cells in rest))
    else:
        title = to_share(first[2]) is None and not _has_attributes(first)
    written = quoted(" ".join(first))
    if title:
        builder.note(f"line {number}, {written}, was skipped as a title")
    elif words and len(first) < 3:
        builder.note(f"line {number}, {written}, links to nothing below; a title must begin with #")
    return table[1:] if title else table


def _are_positions(table: list[Row], builder: Builder) -> bool:
    """Tell `name x y` from `sender receiver pdr`, and refuse rows that could be either."""
    body = [cells for _, cells in table]
    names = {cells[0] for cells in body}
    if (
        {len(cells) for cells in body} not in ({3}, {4})
        or len(names) < len(body)
        or any(to_number(cell) is None for cells in body for cell in cells[1:])
    ):
        return False
    second = {cells[1] for cells in body}
    if not all(map(str.isdigit, second)) or any(cells[0] == cells[1] for cells in body):
        return True
    if names.isdisjoint(second) and not all(map(str.isdigit, names)):
        return True
    third = [to_number(cells[2]) or 0 for cells in body]
    if len(body[0]) == 3 and all(0 < value <= 1 for value in third):
        return False
    if any(third) and len(second - names) <= 1:
        builder.line = table[0][0]
        raise builder.error(f"these rows could be links or positions; {_HEADER_HINT}")
    return True
