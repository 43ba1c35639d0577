"""The files of readings in a run folder."""

import csv
import io
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from dband.runs.feed import Reading, iso
from dband.runs.readings import Delivery
from dband.runs.rotation import Appender
from dband.storage import replacing
from dband.terminal import without_controls
from dband.textfile import spreadsheet_safe

READINGS = "readings.csv"
READINGS_AS_JSON = "readings.jsonl"
VALUES = "values.csv"
NAMES = (READINGS, READINGS_AS_JSON, VALUES)

MOST_COLUMNS = 200
_RAW_HEADING = ("received_s", "mote", "tag", "n", "latency_ms", "text", "hex")
_VALUES_HEADING = ("time", "sampled_s", "mote", "n")


def cell(text: str) -> str:
    """Text that stays text in a spreadsheet, and in a terminal."""
    return spreadsheet_safe(without_controls(text))


def json_line(reading: Reading) -> str:
    """A line of readings.jsonl, without its end."""
    return json.dumps(reading.to_json())


class ReadingsTable:
    """readings.csv: a row for each reading, with its data exactly as it came."""

    def __init__(self, path: Path) -> None:
        path.write_bytes(_row(_RAW_HEADING))
        self._file = Appender(path)

    def write(self, mote: str, delivery: Delivery) -> None:
        latency_ms = None if delivery.latency_ms is None else f"{delivery.latency_ms:.0f}"
        arrival = f"{delivery.received_s:.3f}", cell(mote), delivery.tag, delivery.n, latency_ms
        data = spreadsheet_safe(_as_text(delivery.data)), "0x" + delivery.data.hex()
        self._file.write(_row([*arrival, *data]))

    def renew(self) -> None:
        if self._file.renew():
            self._file.write(_row(_RAW_HEADING))

    def close(self) -> None:
        self._file.close()


class ValuesTable:
    """values.csv: a column for each field. Text never shares a column with numbers."""

    def __init__(self, path: Path) -> None:
        self.overflowed = False
        self._columns: dict[tuple[str, bool], int] = {}  # by field, and whether it is text
        path.write_bytes(self._heading())
        self._file = Appender(path)

    def write(self, reading: Reading) -> None:
        found = {
            (name, isinstance(value, str)): value
            for name, value in reading.fields.items()
            if value is not None
        }
        if not found.keys() <= self._columns.keys():
            self._widen([key for key in found if key not in self._columns])
        cells: list[Any] = [None] * len(self._columns)
        for key, value in found.items():
            if (at := self._columns.get(key)) is not None:
                cells[at] = cell(value) if isinstance(value, str) else +value  # True becomes 1
        taken = iso(reading.time), reading.sampled_s, cell(reading.mote), reading.n
        self._file.write(_row([*taken, *cells]))

    def renew(self) -> None:
        if self._file.renew():
            self._columns = {}
            self._file.write(self._heading())

    def close(self) -> None:
        self._file.close()

    def _heading(self) -> bytes:
        names = list(_VALUES_HEADING)
        for name, is_text in self._columns:
            name = cell(f"{name}_text" if is_text and (name, False) in self._columns else name)
            while name in names:
                name += "_"
            names.append(name)
        return _row(names)

    def _widen(self, fresh: list[tuple[str, bool]]) -> None:
        """A field has appeared, so the file is written again with room for it."""
        room = MOST_COLUMNS - len(self._columns)
        self.overflowed |= len(fresh) > room
        if not room:
            return
        self.renew()
        for key in fresh[:room]:
            self._columns[key] = len(self._columns)
        width = len(_VALUES_HEADING) + len(self._columns)
        self._file.close()
        with (
            replacing(self._file.path) as partial,
            self._file.path.open(encoding="utf-8", errors="replace", newline="") as old,
            partial.open("wb") as new,
        ):
            rows = csv.reader(old)
            next(rows, None)
            new.write(self._heading())
            new.writelines(_row(row + [""] * (width - len(row))) for row in rows)
        self._file.reopen()


class Tables:
    def __init__(self, readings: Path, as_json: Path, values: Path) -> None:
        self.raw = ReadingsTable(readings)
        self.values = ValuesTable(values)
        as_json.write_bytes(b"")
        self._lines = Appender(as_json)

    def write(self, reading: Reading, delivery: Delivery) -> None:
        self.raw.write(reading.mote, delivery)
        self.values.write(reading)
        self._lines.write(json_line(reading).encode() + b"\n")

    def renew(self) -> None:
        for file in (self.raw, self.values, self._lines):
            file.renew()

    def close(self) -> None:
        for file in (self.raw, self.values, self._lines):
            file.close()


def _row(cells: Iterable[Any]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(cells)
    return text.getvalue().encode(errors="replace")


def _as_text(data: bytes) -> str:
    text = data.decode("utf-8", "replace")
    return text if text.isprintable() and "\ufffd" not in text else ""
