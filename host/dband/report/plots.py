"""What the plots of values need: the readings' numbers, and the plotting library."""

import importlib.util
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from dband.report import health
from dband.report.series import MOST_FIELDS, Series
from dband.runs.feed import Reading
from dband.runs.folder import Manifest
from dband.runs.values import Scalar
from dband.runs.wording import Result, count
from dband.terminal import printable

_DECIMAL = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?", re.ASCII)
_LARGEST = 1e100  # The plot's own arithmetic must not overflow.


class Plots:
    """Follows readings into one or more sets of series, each with its own window of time."""

    def __init__(self, manifest: Manifest, *series: Series) -> None:
        self._manifest, self._series = manifest, series
        self._last_dated: Reading | None = None
        self._undated = 0

    def take(self, reading: Reading) -> None:
        numbers = {
            field: number
            for field, value in reading.fields.items()
            if (number := _number(value)) is not None
        }
        time_s = reading.sampled_s
        if time_s is None:
            time_s = reading.received_s
            self._undated += bool(numbers)
        else:
            self._last_dated = reading
        for series in self._series:
            series.add(reading.mote, time_s, numbers)

    def data(self, series: Series, names: Sequence[str], result: Result) -> dict[str, Any]:
        """Motes share a plot if they agree on a field's name and unit."""
        index = {name: number for number, name in enumerate(names)}
        plots: dict[tuple[str, str], list[dict[str, Any]]] = {}
        # Readings that came before their mote's name go by its id.
        renamed = {f"#{each['id']}": name for name, each in result["health"].items()}
        for field, known_as, buckets in series.export():
            mote = known_as if known_as in index else renamed.get(known_as)
            if mote in index:
                unit = result["health"].get(mote, {}).get("units", {}).get(field, "")
                line = {"mote": index[mote], "buckets": buckets}
                plots.setdefault((field, unit), []).append(line)
        end_s = result["duration_s"]
        from_s = max(min(series.first_s, 0), end_s - series.window_s)
        return {
            "originS": self._origin_s(),
            "fromS": from_s,
            "toS": max(end_s, from_s + 1),
            "widthS": series.width_s,
            "plots": [
                {"field": printable(field), "unit": printable(unit), "lines": lines}
                for (field, unit), lines in plots.items()
            ],
        }

    def remarks(self, series: Series) -> Iterator[str]:
        if series.is_empty:
            yield "No reading in this time has a number to plot."
            return
        yield "Drag across a plot to zoom in, and choose a mote to pick out its line."
        if series.width_s >= 1:
            width = health.lapse(series.width_s)
            yield f"A line joins the lowest and the highest reading of every {width}."
        if self._undated:
            yield f"For {count(self._undated, 'reading')}, only the time of arrival is known."
        if series.too_many_fields:
            yield f"Only the first {MOST_FIELDS} fields are plotted."

    def _origin_s(self) -> float | None:
        """When the run began, in seconds since 1970. An emulated run has no time of day."""
        if self._manifest.source == "emulated":
            return None
        last = self._last_dated  # The host's clock may have been set since the start.
        if last and last.time and last.sampled_s is not None:
            return last.time.timestamp() - last.sampled_s
        try:
            return datetime.fromisoformat(self._manifest.started).timestamp()
        except ValueError:
            return None


def _number(value: Scalar) -> float | None:
    """Boards of the first release send their numbers as text."""
    if isinstance(value, str):
        value = float(value) if _DECIMAL.fullmatch(value) else None
    elif isinstance(value, bool):
        return int(value)
    return value if value is not None and abs(value) < _LARGEST else None


def library() -> tuple[str, str] | None:
    """uPlot's script and style sheet, if installed. Importing their package would load IPython."""
    spec = importlib.util.find_spec("uplot")
    if spec is None or spec.origin is None:
        return None
    folder = Path(spec.origin).with_name("static")
    try:
        script = (folder / "uPlot.iife.js").read_text(encoding="utf-8")
        return script, (folder / "uPlot.min.css").read_text(encoding="utf-8")
    except FileNotFoundError:  # Another package goes by the same name.
        return None
