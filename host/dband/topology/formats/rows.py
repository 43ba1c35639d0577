"""Cuts text into rows of cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator

from dband.textfile import from_spreadsheet_safe
from dband.topology.builder import Builder, to_share

MAX_LINES = 5_000_000
MAX_LINE_CHARACTERS = 65_536
MAX_CELLS = 10_000_000
HEAD_LINES = 100
SPACE = " "
DELIMITERS = ("\t", ";", ",", "|")
BLANKS = ("", "-", "x", "na", "n/a", "nan", "null", "none", "-inf")
"""How people mark a cell of a matrix, or a coordinate, as empty."""

_NOT_DATA = ("```", "% ", "%\n")  # Fences from Markdown, and comments from Matlab and KONECT.
_LINE = re.compile(r".*\n|.+")
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?!\S)|(\{\s*+[\'"}].*|\S+)')

Row = tuple[int | None, list[str]]
"""A line number, where the file has lines, and the cells on that line."""


def lines(text: str, builder: Builder) -> Iterator[str]:
    if text.count("\n") > MAX_LINES:
        raise builder.error(f"more than the limit of {MAX_LINES:,} lines")
    for number, match in enumerate(_LINE.finditer(text), 1):
        if match.end() - match.start() > MAX_LINE_CHARACTERS:
            builder.line = number
            raise builder.error(f"longer than the limit of {MAX_LINE_CHARACTERS:,} characters")
        yield "\n" if match[0].startswith(_NOT_DATA) else match[0]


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
        return trimmed(
            _cleaned(next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []))
        )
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
        if any(cells):
            builder.line = number
            yield number, cells


def find_delimiter(text: str, builder: Builder) -> tuple[str, int]:
    """The delimiter, and how many lines to skip because Excel's `sep=` line stated it."""
    top = head(text, builder)
    if top and (stated := re.fullmatch(r"sep=([,;|\t])", top[0][1], re.IGNORECASE)):
        return stated[1], top[0][0]
    data = [line for _, line in top if not line.lstrip().startswith("#")]
    data = data or [line for _, line in top]
    gaps = {tuple(not cell for cell in line.split("\t")) for line in data}
    if len(gaps) > 2 and len(set(map(len, gaps))) == 1:  # A grid with blanks, as in a matrix.
        return "\t", 0
    bare = [re.sub(r'"[^"]*"|\{[^{}]*\}|\s#\s.*|(?<=\w) #\w.*', "q", line).strip() for line in data]
    bare = [line for line in bare[1:] or bare if re.search(r"[\s,;|]", line)] or bare[:1]
    for delimiter in DELIMITERS:
        divided = [line for line in bare if delimiter in line]
        if 2 * len(divided) > len(bare) and not _spaces_divide(bare, delimiter):
            return delimiter, 0
    return SPACE, 0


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


def each(table: Iterable[Row], builder: Builder) -> Iterator[list[str]]:
    """The cells of each row. Keeps `builder.line` on the current one."""
    for builder.line, cells in table:
        yield cells


def trimmed(cells: list[str]) -> list[str]:
    """A row without the blank cells at its end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def limit_cells(count: int, builder: Builder) -> None:
    if count > MAX_CELLS:
        raise builder.error(f"more than the limit of {MAX_CELLS:,} cells")


def _cut(source: Iterator[str], delimiter: str, builder: Builder, skipped: int) -> Iterator[Row]:
    if delimiter == SPACE:
        yield from enumerate((cells_of(line, SPACE) for line in source), skipped + 1)
        return
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = skipped + 1
    try:
        for cells in reader:
            yield number, _cleaned(cells)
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


def _cleaned(cells: list[str]) -> list[str]:
    return [from_spreadsheet_safe(cell.strip()) for cell in cells]
