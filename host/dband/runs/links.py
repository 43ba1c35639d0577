"""The neighbours that one mote says it hears."""

from dband.runs.feed import Link
from dband.runs.lines import Record, whole_number

_ONE_LIST_S = 1.0  # released boards number no parts: lines this close together are one list
_MOST_LINKS = 1024


class LinkList:
    def __init__(self) -> None:
        self.time_s: float | None = None
        """When the newest list was made."""
        self._older: dict[int, Link] = {}
        self._newest: dict[int, Link] = {}
        self._parts: set[int] = set()

    @property
    def by_id(self) -> dict[int, Link]:
        """The newest list, filled in from the one before unless it is known to be whole."""
        return self._older | self._newest

    def read(self, time_s: float, record: Record) -> None:
        part, parts = record.number("part"), record.number("parts")
        apart = self.time_s is None or abs(time_s - self.time_s) > _ONE_LIST_S
        if apart if part is None else (part in self._parts or not self._parts):
            self._older = self._newest if part is None else self.by_id
            self._newest, self._parts, self.time_s = {}, set(), time_s
        strengths = dict(_pairs(record, "rssi"))
        for neighbor, percent in _pairs(record, "heard"):
            if percent >= 0 and len(self._newest) < _MOST_LINKS:
                self._newest[neighbor] = Link(min(percent, 100) / 100, strengths.get(neighbor))
        if part is not None:
            self._parts.add(part)
            if len(self._parts) >= min(parts or 1, _MOST_LINKS):
                self._older, self._parts = {}, set()


def _pairs(record: Record, key: str) -> list[tuple[int, int]]:
    pairs = []
    for item in record.items(key):
        neighbor, _, figure = item.partition(":")
        neighbor_id, size = whole_number(neighbor), whole_number(figure.removeprefix("-"))
        if neighbor_id is not None and size is not None:
            pairs.append((neighbor_id, -size if figure.startswith("-") else size))
    return pairs
