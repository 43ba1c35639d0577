"""Works out what rows hold when no header says so: links, positions or a matrix."""

import itertools

from dband.topology import vocabulary
from dband.topology.builder import Builder, quoted, to_number, to_share
from dband.topology.formats import edge_list, first_row, matrix, positions, rows
from dband.topology.formats.rows import Row

_COLUMNS = {"positions": "name and coordinates", "coordinates": "coordinates without names"}


def read(text: str, builder: Builder) -> None:
    delimiter, skipped = rows.find_delimiter(text, builder)
    table: list[Row] = []
    count = 0
    for number, cells in rows.split(text, delimiter, builder, skipped):
        table.append((number, rows.trimmed(cells)))
        builder.limit_links(len(table))
        rows.limit_cells(count := count + len(cells), builder)
    read_rows(table, delimiter, builder)


def read_rows(table: list[Row], delimiter: str, builder: Builder) -> None:
    table = _without_margin(table)
    layout = builder.choice("links", "positions", "coordinates", "matrix")
    if layout in (None, "matrix") and matrix.read(table, delimiter, builder):
        return
    if not builder.choice("title", "data"):
        _refuse_partial_header(table, builder)
    table = first_row.without_title(table, delimiter, builder)
    layout = layout or _guess_layout(table, builder)
    if layout == "links":
        edge_list.read(table, delimiter, builder)
    else:
        _read_positions(table, layout == "positions", delimiter, builder)


def _without_margin(table: list[Row]) -> list[Row]:
    """Rows without the columns at their left that are blank throughout."""
    margin = min((next((i for i, c in enumerate(cells) if c), 0) for _, cells in table), default=0)
    return [(number, cells[margin:]) for number, cells in table] if margin else table


def _read_positions(table: list[Row], named: bool, delimiter: str, builder: Builder) -> None:
    width = len(table[0][1]) if table else 0
    named = named and width > 2
    for cells in rows.each(table, builder):
        if len(cells) != width or width - named not in (2, 3):
            raise builder.error("every position needs the same two or three coordinates")
    numbered = enumerate(rows.each(table, builder), 1)
    points = (cells if named else [str(number), *cells] for number, cells in numbered)
    positions.add(points, delimiter, builder)


def _refuse_partial_header(table: list[Row], builder: Builder) -> None:
    """A header that lacks a column, or has degrees for metres, must not pass for data."""
    for (builder.line, cells), (_, below) in itertools.pairwise(table[:4]):
        known = [word for word in map(vocabulary.meaning, cells) if word not in (None, "other")]
        if len(cells) < 2 or any(to_share(cell) is not None for cell in cells):
            continue
        if "degrees" in known and to_share(below[-1]) is not None:
            raise builder.error("latitude and longitude are not read; give x and y in metres")
        if len(known) >= max(2, len(cells) / 2) and not _recurs(cells, table):
            raise builder.error(
                f"the header needs src and dst, or else x and y, but has {quoted(', '.join(cells))}"
                "; --read-as data takes it for a link"
            )


def _recurs(cells: list[str], table: list[Row]) -> bool:
    """Whether another row names one of this row's motes."""
    ends = set(cells[:2])
    return any(other is not cells and ends.intersection(other) for _, other in table)


def _guess_layout(table: list[Row], builder: Builder) -> str:
    body = [cells for _, cells in table]
    widths = {len(cells) for cells in body}
    if widths not in ({2}, {3}, {4}) or not _all_numbers(body, 0 if widths == {2} else 1):
        return "links"
    if widths == {2}:
        layout = _of_two_numbers(body, builder)
    elif _all_numbers(body, 0) and widths == {3} and not _first_are_ids(body):
        layout = "links" if _are_ratios_between_names(body) else "coordinates"
    else:
        builder.line = table[0][0]
        layout = "positions" if _are_positions(body, builder) else "links"
    if layout != "links":
        other = "positions" if layout == "coordinates" and widths == {3} else "links"
        builder.note(
            f"there is no header, so the columns were read as {_COLUMNS[layout]}; "
            f"--read-as {other} is the other way"
        )
    return layout


def _all_numbers(body: list[list[str]], first_column: int) -> bool:
    return all(to_number(cell) is not None for cells in body for cell in cells[first_column:])


def _first_are_ids(body: list[list[str]]) -> bool:
    return all(to_number(cells[0]) == int(to_number(cells[0]) or 0) for cells in body)


def _of_two_numbers(body: list[list[str]], builder: Builder) -> str:
    """Tell `x y` from `a b`. As links, coordinates would not hang together."""
    names = {cell for cells in body for cell in cells}
    whole = all(map(str.isdigit, names))
    scattered = len(names) > len(body) + 1 or any(a == b for a, b in body)
    if builder.options.range_m is not None or (scattered and not whole):
        return "coordinates"
    if scattered or not whole:
        builder.note("each row was read as a link; --read-as positions takes it for x and y")
    return "links"


def _are_ratios_between_names(body: list[list[str]]) -> bool:
    """Whether the rows read well as `a b pdr`: some mote both sends and receives."""
    return (
        all(len(cells) == 3 and 0 < (to_number(cells[2]) or 0) <= 1 for cells in body)
        and all(cells[0] != cells[1] for cells in body)
        and not {cells[0] for cells in body}.isdisjoint(cells[1] for cells in body)
    )


def _are_positions(body: list[list[str]], builder: Builder) -> bool:
    """Tell `name x y` from `sender receiver pdr`, and refuse rows that could be either."""
    names, second = ({cells[column] for cells in body} for column in (0, 1))
    if len(names) < len(body):
        return False
    if builder.options.range_m is not None:
        return True
    if not all(map(str.isdigit, second)) or any(cells[0] == cells[1] for cells in body):
        return True
    if names.isdisjoint(second) and not all(map(str.isdigit, names)):
        return True
    third = [to_number(cells[2]) or 0 for cells in body]
    if len(body[0]) == 3 and all(0 < value <= 1 for value in third):
        return False
    if any(third) and len(second - names) <= 1:
        raise builder.error("these rows could be links or positions; choose with --read-as")
    return True
