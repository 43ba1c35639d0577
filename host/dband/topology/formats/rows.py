"""Cuts text into rows of cells, and finds the header of a table as a spreadsheet saved it."""

import csv
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from dband.textfile import from_spreadsheet_safe
from dband.topology.builder import Builder, to_share
from dband.topology.graphs import PDR_NAMES

MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 65_536
HEAD_LINES = 100
SPACE = " "
DELIMITERS = ("\t", ";", ",", "|")

_COLUMN_NAMES = {
    "src": "src source from sender tx transmitter node1 mote1 nodea motea fromnode fromnodeid",
    "dst": "dst dest destination target to receiver rx node2 mote2 nodeb moteb tonode tonodeid",
    "pdr": " ".join(PDR_NAMES) + " packetdeliveryratio deliveryrate delivery successrate quality",
    "name": "id name node mote mac label nodeid moteid uid",
    "x": "x posx xpos xm",
    "y": "y posy ypos ym",
    "z": "z posz zpos zm",
    "gain": "gain gaindb rssi meanrssi rssidbm",
    "degrees": "lat latitude",
    "channel": "channel",
    "time": "datetime timestamp time",
}
_COLUMNS = {name: column for column, names in _COLUMN_NAMES.items() for name in names.split()}
_PERCENT = re.compile(r"(?:[ _]in[ _])?(?:%|percent(?:age)?|pct)")
_UNIT = re.compile(r"\([^()]*\)|\[[^\[\]]*\]")
_LINE = re.compile(r".*\n|.+")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\{\s*+[\'"}].*|\S+)')

Row = tuple[int, list[str]]
"""A line number and the cells on that line."""


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    cells: list[str]
    columns: dict[str, int]
    """The index of each column that we know, by our name for it."""

    @property
    def percent(self) -> bool:
        return bool(_PERCENT.search(self.cells[self.columns["pdr"]].lower()))


def lines(text: str, builder: Builder) -> Iterator[str]:
    if text.count("\n") > MAX_LINES:
        raise builder.error(f"more than the limit of {MAX_LINES:,} lines")
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > MAX_LINE_CHARACTERS:
            builder.line = number
            raise builder.error(f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        yield match[0]


def head(text: str, builder: Builder) -> list[tuple[int, str]]:
    """The first lines that hold anything, with their numbers."""
    filled = (
        (number, line.rstrip("\n"))
        for number, line in enumerate(lines(text, builder), 1)
        if line.strip(" ,;\t\n")
    )
    return list(itertools.islice(filled, HEAD_LINES))


def cells_of(line: str, delimiter: str) -> list[str]:
    if delimiter != SPACE:
        return _trimmed(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
    cells: list[str] = []
    for in_quotes, bare in _WORD.findall(line):
        if bare == "#" or (bare.startswith("#") and len(cells) >= 2):
            break
        cells.append(bare or in_quotes.replace('""', '"'))
    return cells


def split(text: str, delimiter: str, builder: Builder, after_line: int = 0) -> Iterator[Row]:
    """The rows that hold anything, without comments. Keeps `builder.line` on the current one."""
    wanted = itertools.islice(_uncommented(text, delimiter, builder), after_line, None)
    for number, cells in _cut(wanted, delimiter, builder, after_line):
        if cells:
            builder.line = number
            yield number, cells


def find_header(text: str, builder: Builder) -> Header | None:
    top = head(text, builder)
    for delimiter in (*DELIMITERS, SPACE):
        for index, (number, line) in enumerate(top):
            cells = cells_of(line.lstrip("# "), delimiter)
            header = Header(number, delimiter, cells, known_columns(cells))
            if not _names_a_table(header.columns):
                continue
            below = [cells_of(row, delimiter) for _, row in top[index + 1 :] if row[:2] != "# "]
            if _is_header(header, below, commented=line.lstrip().startswith("#")):
                _check_above(header, top[:index], builder)
                return header
    return None


def body(text: str, header: Header, builder: Builder) -> Iterator[list[str]]:
    """The rows under a header, each as wide as the header."""
    width = len(header.cells)
    for _, cells in split(text, header.delimiter, builder, header.line):
        if len(cells) > width:
            hint = "; put decimal commas in quotes" if header.delimiter == "," else ""
            raise builder.error(f"{len(cells)} cells under a header of {width}{hint}")
        if cells != header.cells:  # Files joined end to end repeat the header.
            yield cells + [""] * (width - len(cells))


def _cut(source: Iterator[str], delimiter: str, builder: Builder, skipped: int) -> Iterator[Row]:
    if delimiter == SPACE:
        yield from enumerate((cells_of(line, SPACE) for line in source), skipped + 1)
        return
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = skipped + 1
    try:
        for cells in reader:
            yield number, _trimmed(cells)
            number = skipped + reader.line_num + 1
    except csv.Error:
        builder.line = number
        raise builder.error("a quotation mark is not closed, or text follows it") from None


def _uncommented(text: str, delimiter: str, builder: Builder) -> Iterator[str]:
    """Lines, with comments blanked. `#1` begins no comment if another row has it as a mote."""
    gap = r"\s" if delimiter == SPACE else re.escape(delimiter)
    name = rf'#[^\s"{gap}][^\n"{gap}]*+'
    second_cell = rf'^(?!# )[ ]*+[^\n{gap}]++(?=[^\n])[{gap}][ \t]*+"?({name})'
    named = re.findall(second_cell, text, re.MULTILINE) if "#" in text else []
    motes = {mote.strip() for mote in named}
    for line in lines(text, builder):
        start = line.lstrip()
        if not start.startswith("#"):
            yield line.rstrip(" \n") + "\n"
        else:
            first = re.match(name, start)
            yield line if first and first[0].strip() in motes else "\n"


def _trimmed(cells: list[str]) -> list[str]:
    cells = [from_spreadsheet_safe(cell.strip()) for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def known_columns(cells: list[str]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, cell in enumerate(cells):
        plain = re.sub(r"[\W_]", "", _PERCENT.sub("", _UNIT.sub("", cell.lower())))
        column = _COLUMNS.get(plain) or _COLUMNS.get(re.sub("(node|mote)?(id|name)?$", "", plain))
        # Our own word wins over a synonym, as `pdr` does over `quality`.
        if column and (column not in columns or plain == column):
            columns[column] = index
    if columns.get("pdr") == 2 and len(cells) == 3 and not {"src", "dst"} & columns.keys():
        columns |= {"src": 0, "dst": 1}
    if columns.get("x") == 1 and "name" not in columns:
        columns["name"] = 0
    return columns


def _names_a_table(columns: dict[str, int]) -> bool:
    return columns.keys() >= {"src", "dst"} or columns.keys() >= {"x", "y"}


def _is_header(header: Header, below: list[list[str]], commented: bool) -> bool:
    """Tell a header from a sentence that uses its words, and from motes named like columns."""
    rows = [cells for cells in below if cells and cells != header.cells]
    if (commented or header.delimiter == SPACE) and rows:
        width = max(map(len, rows))
        fits = len(header.cells) == width or len(header.cells) == len(header.columns) > width > 1
        if not fits:
            return False
    if "pdr" in header.columns or len(header.cells) > 2:
        return True
    if "x" in header.columns:
        return bool(rows) and all(to_share(cell) is not None for cell in rows[0])
    return not any(cell in header.cells for cells in rows for cell in cells)


def _check_above(header: Header, above: list[tuple[int, str]], builder: Builder) -> None:
    """A title is skipped, but data must not be, as when a sheet was sorted header and all."""
    numeric = header.columns.get("pdr", header.columns.get("x"))
    for number, line in above:
        cells = cells_of(line, header.delimiter)
        if line.lstrip().startswith(("#", "{")) or len(cells) != len(header.cells):
            continue
        if numeric is None:
            builder.note(f"line {number} is above the header, and was skipped as a title")
        elif to_share(cells[numeric]) is not None:
            builder.line = number
            raise builder.error(f"data stands above the header, which is on line {header.line}")
