"""Square tables with a row for each sender and a column for each receiver."""

import re
from dataclasses import dataclass

from dband.terminal import some_names
from dband.topology import signal_strength
from dband.topology.builder import Builder, quoted, to_share
from dband.topology.formats import first_row, rows
from dband.topology.formats.rows import Row
from dband.topology.quality import Quality

_WIDEST_OTHER_TABLE = 4  # `name x y z`
_CORNER = re.compile(r"|[^\\/]*+[\\/].*")  # Blank, or as in `from/to`.


@dataclass(frozen=True)
class _Matrix:
    senders: list[str]
    receivers: list[str]
    body: list[Row]
    corner: str = ""


def read(table: list[Row], delimiter: str, builder: Builder) -> bool:
    """Read the rows if they are a matrix, perhaps under a title, and say whether they were."""
    demanded = bool(builder.choice("matrix"))
    for start in _possible_starts(table, builder):
        rest = table[start:]
        if matrix := _labelled(rest, delimiter) or _uneven(rest) or _bare(rest, demanded, builder):
            if start and not builder.choice("title"):
                first_row.note_skipped(table[0], "a title", builder)
            _add(matrix, builder)
            return True
    if demanded:
        builder.line = None
        raise builder.error("a matrix needs as many rows as columns, and the same names for both")
    return False


def _possible_starts(table: list[Row], builder: Builder) -> list[int]:
    if chosen := builder.choice("title", "data"):
        return [1] if chosen == "title" else [0]
    is_data = not table or (len(table[0][1]) > 1 and _are_values(table[0][1]))
    return [0] if is_data else [0, 1]


def _labelled(table: list[Row], delimiter: str) -> _Matrix | None:
    """A matrix with the motes' names above it and beside it."""
    size = len(table) - 1
    if size < 2 or len(top := table[0][1]) not in (size, size + 1):
        return None
    corner, receivers = top[:-size], top[-size:]
    senders = [cells[0] for _, cells in table[1:]]
    if len(set(senders)) < size or set(senders) != set(receivers):
        return None
    if corner and to_share(corner[0]) is not None and size < _WIDEST_OTHER_TABLE:
        return None
    body = [(number, cells[1:]) for number, cells in table[1:]]
    # Spaces cannot show which cell of a short row is the empty one.
    shortest = size if delimiter == rows.SPACE else 0
    if all(shortest <= len(cells) <= size and _are_values(cells) for _, cells in body):
        return _Matrix(senders, receivers, body, "".join(corner))
    return None


def _uneven(table: list[Row]) -> _Matrix | None:
    """A matrix that its corner gives away, though not every mote has both a row and a column."""
    if len(table) < 3:
        return None
    (corner, *receivers), senders = table[0][1], [cells[0] for _, cells in table[1:]]
    shared = set(senders) & set(receivers)
    if not _CORNER.fullmatch(corner) or len(shared) < 2 or len(set(senders)) < len(senders):
        return None
    return _Matrix(senders, receivers, [(number, cells[1:]) for number, cells in table[1:]], corner)


def _bare(table: list[Row], demanded: bool, builder: Builder) -> _Matrix | None:
    """A matrix with names on one side, or on none."""
    if len(table) < 2:
        return None
    top, names = table[0][1], [str(number) for number in range(1, len(table) + 1)]
    if len(top) == len(table) - 1 and not _are_values(top):
        names, table = top, table[1:]
    elif len(top) == len(table) + 1:
        names = [cells[0] for _, cells in table]
        table = [(number, cells[1:]) for number, cells in table]
    body, size = [cells for _, cells in table], len(table)
    # A blank diagonal leaves the last row one cell short.
    square = all(len(cells) == size for cells in body[:-1]) and size - len(body[-1]) in (0, 1)
    if not (square and len(set(names)) == size and all(map(_are_values, body))):
        return None
    if not demanded and size <= _WIDEST_OTHER_TABLE:
        if builder.options.range_m is not None or not _shows_itself(body, len(top) > size):
            return None
        builder.note("the rows were read as a matrix; --read-as links or positions says otherwise")
    return _Matrix(names, names, table)


def _shows_itself(body: list[list[str]], named: bool) -> bool:
    """Whether a small square is a matrix, and not a few links or positions."""
    values = [[to_share(cell) or 0 for cell in [*cells, ""][: len(body)]] for cells in body]
    diagonal = {row[index] for index, row in enumerate(values)}
    ratios = all(0 <= value <= 1 for row in values for value in row)
    if len(body) < 3:
        return not named and ratios and diagonal in ({0}, {1}) and any(v % 1 for v in values[0])
    if ratios:
        return diagonal in ({0}, {1}) or len(body) == _WIDEST_OTHER_TABLE
    if named and len(body) == 3:
        return False
    first = [row[0] for row in values]
    numbered = first == [first[0] + step for step in range(len(body))]
    return (diagonal in ({0}, {100}) and not numbered) or max(map(max, values)) < 0


def _are_values(cells: list[str]) -> bool:
    return all(_is_empty(cell) or to_share(cell) is not None for cell in cells)


def _is_empty(cell: str) -> bool:
    return cell == "0" or cell.lower() in rows.BLANKS or to_share(cell) == 0


def _add_motes(matrix: _Matrix, builder: Builder) -> None:
    for sender, (builder.line, cells) in zip(matrix.senders, matrix.body, strict=True):
        builder.mote(sender)
        if len(cells) > len(matrix.receivers):
            raise builder.error(f"{len(cells)} values under {len(matrix.receivers)} names")
    builder.line = None
    for receiver in matrix.receivers:
        builder.mote(receiver)
    if odd := sorted(set(matrix.senders) ^ set(matrix.receivers)):
        builder.note(
            f"the matrix has only a row or only a column for {some_names(map(quoted, odd))}"
        )


def _add(matrix: _Matrix, builder: Builder) -> None:
    builder.format = "matrix"
    _add_motes(matrix, builder)
    filled = [
        (number, sender, receiver, cell)
        for sender, (number, cells) in zip(matrix.senders, matrix.body, strict=True)
        for receiver, cell in zip(matrix.receivers, cells, strict=False)
        if sender != receiver and not _is_empty(cell)
    ]
    builder.limit_links(len(filled))
    lowest = min((to_share(cell) or 0 for *_, cell in filled), default=0)
    measure = "rssi" if lowest <= signal_strength.STRONGEST_UNNAMED_DBM else "pdr"
    quality = Quality([matrix.corner], {measure: 0}, builder)
    for builder.line, sender, receiver, cell in filled:
        for sample in quality.samples(sender, receiver, [cell], directed=True):
            builder.link(sender, receiver, quality.to_pdr(sample.value))
    if quality.is_signal:
        builder.note("the matrix was read as signal strengths in dBm, with 0 for no link")
    lopsided = any(builder.links.get((b, a)) != pdr for (a, b), pdr in builder.links.items())
    if lopsided and not builder.choice("reversed"):
        builder.note("each row was read as a sender; --read-as reversed makes it a receiver")
