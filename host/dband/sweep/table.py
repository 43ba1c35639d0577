"""The sweep's tidy table: a row for each run, a column for each setting and figure."""

import csv
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from dband.storage import replacing
from dband.sweep.job import FIGURE_NAMES, Outcome
from dband.sweep.plan import Plan
from dband.terminal import without_controls
from dband.textfile import spreadsheet_safe

FILE_NAME = "results.csv"

Row = dict[str, Any]


def rows_of(plan: Plan, outcomes: Mapping[str, Outcome]) -> list[Row]:
    """The finished runs in the plan's order, whatever order they finished in."""
    return [
        {
            **run.labels,
            "motes": len(run.job.topology.motes),
            **{name: outcomes[run.key].get(name) for name in ("status", *FIGURE_NAMES, "message")},
            "replay": run.replay,
        }
        for run in plan.runs
        if run.key in outcomes
    ]


def write(rows: list[Row], path: Path) -> None:
    # The byte-order mark that Excel wants would spoil the first column's name for other readers.
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        writer.writerows([spreadsheet_safe(text_of(cell)) for cell in row.values()] for row in rows)


def text_of(value: object) -> str:
    """A value for the table, a plot or the terminal, none of which takes control characters."""
    return without_controls(_written(value))


def _written(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, tuple):
        return " ".join(value)
    return "" if value is None else str(value).removesuffix(".0" * isinstance(value, float))


def grouped(rows: Sequence[Row], columns: Sequence[str]) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups
