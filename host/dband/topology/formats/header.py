"""Finds the header of a table, as a spreadsheet saved it, and which columns it names."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from dband.topology import vocabulary
from dband.topology.builder import Builder, to_share
from dband.topology.formats import rows
from dband.topology.quality import best_measure
from dband.topology.vocabulary import Columns


@dataclass(frozen=True)
class Table:
    names: list[str]
    columns: Columns
    body: Iterable[list[str]] = ()
    delimiter: str = rows.SPACE

    @property
    def has_links(self) -> bool:
        return self.columns.keys() >= {"src", "dst"}

    @property
    def has_positions(self) -> bool:
        return self.columns.keys() >= {"x", "y"}

    @property
    def has_guessed_ends(self) -> bool:
        """Whether the header leaves it open which of a link's two motes is the sender."""
        said = {vocabulary.meaning(self.names[self.columns[end]]) for end in ("src", "dst")}
        return not said & {"src", "dst", "tx", "rx"}


def find(text: str, builder: Builder) -> Table | None:
    top = rows.head(text, builder)
    for delimiter in (*rows.DELIMITERS, rows.SPACE):
        cut = [[] if line[:2] == "# " else rows.cells_of(line, delimiter) for _, line in top]
        for index, (number, line) in enumerate(top):
            names = rows.cells_of(line.lstrip("# "), delimiter)
            table = Table(names, columns_of(names), delimiter=delimiter)
            commented = line.lstrip().startswith("#")
            if _is_header(table, cut[:index], cut[index + 1 :], commented):
                _check_above(table, number, top[:index], builder)
                return replace(table, body=_body(text, table, number, builder))
    return None


def columns_of(names: list[str]) -> Columns:
    """The columns that a header names, and those that follow from their place."""
    columns = vocabulary.columns_of(names)
    if "neighbor" in columns and not columns.keys() >= {"src", "dst"}:
        columns["src" if "dst" in columns else "dst"] = columns["neighbor"]
    missing = [end for end in ("src", "dst") if end not in columns]
    if "x" in columns:
        if columns["x"] == 1:
            columns.setdefault("name", 0)
    elif len(missing) == 1 and "name" in columns:
        columns[missing[0]] = columns["name"]
    elif len(missing) == 2 and (measure := best_measure(columns)):
        before = enumerate(names[: min(measure.values())])
        ends = [index for index, name in before if vocabulary.meaning(name) in (None, "name")]
        if len(ends) == 2:
            columns |= {"src": ends[0], "dst": ends[1]}
    return columns


def _is_header(
    table: Table, above: list[list[str]], below: list[list[str]], commented: bool
) -> bool:
    """Tell a header from a sentence that uses its words, and from motes named like columns."""
    if not (table.has_links or table.has_positions):
        return False
    names = table.names
    body = [cells for cells in below if cells and cells != names]
    if (commented or table.delimiter == rows.SPACE) and body:
        width = max(map(len, body))
        if not (len(names) == width or len(names) == len(set(table.columns.values())) > width > 1):
            return False
    if not table.has_links:
        return len(names) > 2 or (bool(body) and _are_numbers(body[0]))
    if measure := best_measure(table.columns):
        measured = (cells[max(measure.values()) :][:1] for cells in body)
        return not table.has_guessed_ends or any(each and _are_numbers(each) for each in measured)
    ends = {names[table.columns[end]] for end in ("src", "dst")}
    others = body + [cells for cells in above if len(cells) == len(names)]
    return not _are_numbers(names[-1:]) and all(ends.isdisjoint(cells) for cells in others)


def _are_numbers(cells: list[str]) -> bool:
    return all(to_share(cell) is not None for cell in cells)


def _check_above(table: Table, line: int, above: list[tuple[int, str]], builder: Builder) -> None:
    """A title is skipped, but data must not be, as when a sheet was sorted header and all."""
    numeric = next(iter(best_measure(table.columns).values()), table.columns.get("x"))
    for number, written in above:
        cells = rows.cells_of(written, table.delimiter)
        if written.lstrip().startswith(("#", "{")) or len(cells) != len(table.names):
            continue
        if numeric is None:
            builder.note(f"line {number} is above the header, and was skipped as a title")
        elif to_share(cells[numeric]) is not None:
            builder.line = number
            raise builder.error(f"data stands above the header, which is on line {line}")


def _body(text: str, table: Table, line: int, builder: Builder) -> Iterator[list[str]]:
    """The rows under a header, none of them wider than it."""
    width, left_out = len(table.names), 0
    for _, cells in rows.split(text, table.delimiter, builder, line):
        # Readers fill short rows up, at a cost that the size of the file does not bound.
        rows.limit_cells(left_out := left_out + max(width - len(cells), 0), builder)
        if any(cells[width:]):
            hint = "; put decimal commas in quotes" if table.delimiter == "," else ""
            raise builder.error(f"{len(rows.trimmed(cells))} cells under a header of {width}{hint}")
        if cells[:width] != table.names:  # Files joined end to end repeat the header.
            yield cells[:width]
