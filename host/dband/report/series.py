"""Readings as time series of bounded size, however long the run.

Time is cut into buckets of one width, and a series keeps its lowest and highest value in each. So
every plotted value was measured, and no spike is averaged away. The width doubles when needed.
"""

import math
from collections.abc import Iterator

MOST_BUCKETS = 2048
"""Along the time axis. At least half are in use, which is about one for each pixel."""
MOST_CELLS = 100_000
"""Buckets in all series together. This bounds both the memory and the size of the page."""
MOST_FIELDS = 32
_FINEST_S = 1 / 64
_FEWEST_BUCKETS = 16

_Buckets = dict[int, tuple[float, float]]


class Series:
    """One for each field and mote."""

    def __init__(self, window_s: float = math.inf, most_cells: int = MOST_CELLS) -> None:
        """With `window_s`, whatever is older than that is dropped by `slide`."""
        self.window_s, self._most_cells = window_s, most_cells
        self.width_s = _FINEST_S
        self._fields: dict[str, dict[str, _Buckets]] = {}
        self._cells = 0
        self.first_s, self._last_s = math.inf, -math.inf
        self._oldest_s = -math.inf
        self.too_many_fields = False

    @property
    def is_empty(self) -> bool:
        return not self._cells

    def add(self, mote: str, time_s: float, numbers: dict[str, float]) -> None:
        if time_s < self._oldest_s or not numbers:
            return
        self.first_s, self._last_s = min(self.first_s, time_s), max(self._last_s, time_s)
        while self._is_too_fine():
            self._coarsen()
        bucket = int(time_s // self.width_s)
        for field, number in numbers.items():
            by_mote = self._fields.get(field)
            if by_mote is None:
                if len(self._fields) == MOST_FIELDS:
                    self.too_many_fields = True
                    continue
                by_mote = self._fields[field] = {}
            series = by_mote.get(mote) or by_mote.setdefault(mote, {})
            known = series.get(bucket)
            if known is None:
                series[bucket] = number, number
                self._cells += 1
            elif not known[0] <= number <= known[1]:
                series[bucket] = min(known[0], number), max(known[1], number)

    def slide(self, now_s: float) -> None:
        """Drops what has left the window. That visits every cell, so it is done in steps."""
        oldest_s = now_s - self.window_s
        if oldest_s > self._oldest_s + self.window_s / 16:
            self._oldest_s = oldest_s
            self.first_s = max(self.first_s, oldest_s)
            self._rebuild(1, keep_from=oldest_s // self.width_s)

    def export(self) -> Iterator[tuple[str, str, list[float | None]]]:
        """Field, mote, and a flat list of bucket, lowest, and highest or None if the same."""
        for field, by_mote in self._fields.items():
            for mote, series in by_mote.items():
                yield field, mote, _flat(series)

    def _is_too_fine(self) -> bool:
        buckets = (self._last_s - self.first_s) / self.width_s
        return buckets > MOST_BUCKETS or (
            self._cells > self._most_cells and buckets > _FEWEST_BUCKETS
        )

    def _coarsen(self) -> None:
        self.width_s *= 2
        self._rebuild(2)

    def _rebuild(self, factor: int, keep_from: float = -math.inf) -> None:
        fields = {
            field: {
                mote: merged
                for mote, series in by_mote.items()
                if (merged := _merged(series, factor, keep_from))
            }
            for field, by_mote in self._fields.items()
        }
        self._fields = {field: by_mote for field, by_mote in fields.items() if by_mote}
        self._cells = sum(len(series) for each in fields.values() for series in each.values())


def _merged(series: _Buckets, factor: int, keep_from: float) -> _Buckets:
    merged: _Buckets = {}
    for bucket, (low, high) in series.items():
        if bucket >= keep_from:
            known = merged.get(bucket // factor, (low, high))
            merged[bucket // factor] = min(known[0], low), max(known[1], high)
    return merged


def _flat(series: _Buckets) -> list[float | None]:
    return [
        item
        for bucket, (low, high) in sorted(series.items())
        for item in (bucket, low, None if high == low else high)
    ]
