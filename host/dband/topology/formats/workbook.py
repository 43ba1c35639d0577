"""Excel workbooks (.xlsx), through openpyxl. A sheet is read as the CSV that it would save."""

import csv
import importlib.util
import io
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from dband.errors import InputError
from dband.textfile import MAX_BYTES
from dband.topology.builder import MAX_NAME_CHARACTERS, Builder
from dband.topology.formats import rows, safe_xml

MAGIC = b"PK\x03\x04"
_MAX_ROWS = 2**20  # As in Excel.
_MOST_CHARACTERS = 2 * MAX_NAME_CHARACTERS  # Of a cell. A longer text is only a remark.


def to_csv(data: bytes, builder: Builder) -> str:
    try:
        _check_archive(data, builder)
        if not importlib.util.find_spec("openpyxl"):
            raise builder.error("to read a workbook, pip install 'dband[xlsx]', or save it as CSV")
        with warnings.catch_warnings(action="ignore"):  # They are about styles and the like.
            return _chosen_sheet(data, builder)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        raise builder.error(f"the workbook is damaged: {str(error)[:100]}") from None


def _check_archive(data: bytes, builder: Builder) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise builder.error("a zip archive but no .xlsx workbook; unpack it, or save it as CSV")
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise builder.error(f"larger than the limit of {MAX_BYTES // 2**20} MiB, unpacked")
        tags = 0
        for member in archive.infolist():
            with archive.open(member) as file:
                while piece := file.read(2**16):
                    safe_xml.limit_tags(tags := tags + piece.count(b"<"), builder)


def _chosen_sheet(data: bytes, builder: Builder) -> str:
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {
        sheet.title: sheet for sheet in book.worksheets if any(map(any, _rows(sheet, builder)))
    }
    if not sheets:
        raise builder.error("the workbook is empty")
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for cells in _rows(sheets[builder.part(sheets, "sheet")], builder):
        writer.writerow(cells)
        if text.tell() > MAX_BYTES:  # Cells can share one long text.
            raise builder.error(f"larger than the limit of {MAX_BYTES // 2**20} MiB, as text")
    return text.getvalue()


def _rows(sheet: Any, builder: Builder) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # The size that a sheet claims may be far off.
    count = width = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        if number > _MAX_ROWS:
            raise builder.error(f"more than the limit of {_MAX_ROWS:,} rows")
        width = max(width, len(row))
        rows.limit_cells(count := count + width, builder)
        yield [_shown(cell) for cell in row] + [""] * (width - len(row))


def _shown(cell: Any) -> str:
    """A cell's text, on one line so that a line's number is its row's."""
    value = cell.value
    if type(value) in (int, float) and "%" in cell.number_format.split('"')[0].split("\\")[0]:
        return f"{Decimal(repr(value)) * 100:f}%"
    return "" if value is None else " ".join(str(value)[:_MOST_CHARACTERS].splitlines())
