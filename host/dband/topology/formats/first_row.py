"""Whether the first of some rows without a header is data, or a title or a count."""

from dband.topology import vocabulary
from dband.topology.builder import Builder, quoted, to_number, to_share
from dband.topology.formats.edge_list import has_attributes
from dband.topology.formats.rows import SPACE, Row


def without_title(table: list[Row], delimiter: str, builder: Builder) -> list[Row]:
    if chosen := builder.choice("title", "data"):
        return table[1:] if chosen == "title" else table
    if len(table) < 3:
        return table
    first, rest = table[0][1], [cells for _, cells in table[1:]]
    names = {cell for cells in rest for cell in cells[:2]}
    if _is_count(first, rest, names):
        note_skipped(table[0], "a count of what follows", builder)
        return table[1:]
    if not names.isdisjoint(first[:2]):
        return table
    if _is_title(first, rest) or _heads_two_columns(first, rest, names, delimiter):
        note_skipped(table[0], "a title", builder)
        return table[1:]
    if len(first) < 3 and _are_words(first):
        builder.note(
            f"{_shown(table[0])} links to nothing below; "
            "a title must begin with #, or be skipped with --read-as title"
        )
    return table


def note_skipped(row: Row, kind: str, builder: Builder) -> None:
    builder.note(f"{_shown(row)} was skipped as {kind}; --read-as data keeps it")


def _shown(row: Row) -> str:
    return f"line {row[0] or 1}, {quoted(' '.join(row[1]))},"


def _is_count(first: list[str], rest: list[list[str]], names: set[str]) -> bool:
    """Whether the row gives the number of motes, of rows, or both, as in `5 4`."""
    if not all(cell.isdecimal() and len(cell) < 10 for cell in first) or len(rest[0]) == 1:
        return False
    counts = [int(cell) for cell in first]
    if len(counts) == 1:
        return counts[0] in (len(names), len(rest))
    if len(counts) > 2 or counts[1] != len(rest):
        return False
    # Motes without links count too, but then the number itself must name no mote.
    return counts[0] == len(names) or (counts[0] > len(names) and first[0] not in names)


def _is_title(first: list[str], rest: list[list[str]]) -> bool:
    """Whether the row is unlike all the others."""
    wider = all(len(cells) > 2 for cells in rest)
    numbered = all(to_number(cells[0]) is not None for cells in rest)
    if len(first) == 1:
        return " " in first[0] or wider
    if len(first) == 2:
        return _are_words(first) and (numbered or wider)
    return to_share(first[2]) is None and not has_attributes(first)


def _heads_two_columns(
    first: list[str], rest: list[list[str]], names: set[str], delimiter: str
) -> bool:
    """Whether two words that no other row has are a header that we do not know."""
    if len(first) != 2 or not _are_words(first) or len(names) > len(rest) + 1:
        return False
    # Spreadsheets nearly always have a header, and typed lists seldom do.
    return delimiter != SPACE or "name" in map(vocabulary.meaning, first)


def _are_words(cells: list[str]) -> bool:
    return all(to_number(cell) is None for cell in cells)
