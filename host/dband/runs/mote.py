"""One mote, as far as its serial lines show it."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from dband.runs.lines import LINE_NUMBERS, TICKS_PERIOD_MS, Record, whole_number
from dband.runs.problems import Problems

_MAX_DRIFT = 200e-6
_MAX_PRINT_LAG_S = 5.0
_DEAF_AFTER_S = 50.0  # two stats lines in a row, at one every 30 s
_ONE_LIST_S = 1.0  # `links` lines this close together are parts of one list
_GAUGES = ("queued", "free", "gc_us")


class State(NamedTuple):
    """A `state` line. `parent` is an id."""

    phase: str
    round: int | None = None
    edition: int | None = None
    parent: int | None = None
    depth: int | None = None
    color: int | None = None
    slot: int | None = None
    frame: int | None = None
    d: int | None = None
    joined: int | None = None

    @classmethod
    def read(cls, record: Record) -> "State":
        return cls(record.text("phase"), *(record.number(key) for key in cls._fields[1:]))

    @property
    def running(self) -> bool:
        return self.phase == "run"

    @property
    def layout(self) -> tuple[int | None, int | None, int | None]:
        """Slots mean the same only to motes that agree on this."""
        return self.round, self.edition, self.frame


UNKNOWN = State("unknown")
OFF = State("off")


class Mote:
    def __init__(self, name: str, mote_id: int | None, name_of: Callable[[int], str]) -> None:
        self.name = name
        self.id = mote_id
        self.state = UNKNOWN
        self.live = True
        self.unplugged = False
        self.hello: Record | None = None
        """Its last `boot` or `hello` line."""
        self.wait: Record | None = None
        self.first_record_s: float | None = None
        self.first_slot_s: float | None = None
        self.attached_late = False
        """Whether it was already running when the host began to listen."""
        self.boot_expected = False
        self.counts: Counter[str] = Counter()
        """Its `stats` counters over this run, summed across reboots."""
        self.gauges: dict[str, int] = {}
        self.problems = Problems()
        self._name_of = name_of
        self._last_raw = b""
        self._next_line_number: int | None = None
        self._clock: tuple[int, float] | None = None
        self._last_stats: dict[str, int] | None = None
        self._last_rx_s = 0.0
        self._lists: tuple[dict[int, float], dict[int, float]] = ({}, {})
        self.links_s: float | None = None

    @property
    def phase(self) -> str:
        return self.state.phase

    @property
    def parent(self) -> str | None:
        return None if self.state.parent is None else self._name_of(self.state.parent)

    @property
    def depth(self) -> int | None:
        return self.state.depth

    @property
    def color(self) -> int | None:
        return self.state.color

    @property
    def slot(self) -> int | None:
        return self.state.slot

    @property
    def last_line(self) -> str:
        text = self._last_raw.decode("utf-8", "replace").strip()
        return "".join(char if char.isprintable() else "?" for char in text)

    @property
    def claims_root(self) -> bool:
        return self.hello.number("root") == 1 if self.hello else self.state.depth == 0

    @property
    def heard(self) -> dict[int, float]:
        """Delivery ratio by neighbour id, from its last two lists: one may be incomplete."""
        return self._lists[0] | self._lists[1]

    def saw_line(self, time_s: float, raw: bytes) -> None:
        self._last_raw = raw

    def lose_track(self) -> None:
        self.wait = self._next_line_number = self._clock = None

    def restart(self) -> None:
        self.lose_track()
        self._last_stats = {}

    def follow(self, time_s: float, record: Record) -> float:
        """Count lost lines, and return when the record's event happened, in host time."""
        if self._next_line_number not in (None, record.line_number):
            lost = (record.line_number - (self._next_line_number or 0)) % LINE_NUMBERS
            self.problems.add(time_s, "lost_lines", "lines never reached the host", lost)
        self._next_line_number = (record.line_number + 1) % LINE_NUMBERS
        # Lines wait in a queue before they are printed. The promptest line so far ties the
        # mote's ticks to host time, and the allowance for drift keeps that tie from going stale.
        if self._clock:
            ticks_ms, then_s = self._clock
            half = TICKS_PERIOD_MS // 2
            elapsed_s = ((record.ticks_ms - ticks_ms + half) % TICKS_PERIOD_MS - half) / 1000
            happened_s = then_s + elapsed_s * (1 + _MAX_DRIFT)
            if time_s - _MAX_PRINT_LAG_S < happened_s < time_s:
                time_s = happened_s
        self._clock = record.ticks_ms, time_s
        return time_s

    def read_stats(self, time_s: float, record: Record) -> None:
        stats = {key: n for key in record.fields if (n := record.number(key)) is not None}
        self.gauges = {key: stats.pop(key) for key in _GAUGES if key in stats}
        # Counts from before the host listened belong to no run.
        before = stats if self._last_stats is None else self._last_stats
        if any(count < before.get(key, 0) for key, count in stats.items()):
            before = {}
        self.counts.update({key: count - before.get(key, 0) for key, count in stats.items()})
        if before is stats or not stats.get("rx") or stats["rx"] != before.get("rx"):
            self._last_rx_s = time_s
        elif time_s - self._last_rx_s >= _DEAF_AFTER_S:
            self.problems.add(time_s, "deaf", "it stopped receiving frames")
        self._last_stats = stats

    def read_links(self, time_s: float, record: Record) -> None:
        if self.links_s is None or time_s - self.links_s > _ONE_LIST_S:
            self._lists = self._lists[1], {}
            self.links_s = time_s
        for item in record.items("heard"):
            neighbor, _, percent = item.partition(":")
            neighbor_id, share = whole_number(neighbor), whole_number(percent)
            if neighbor_id is not None and share is not None:
                self._lists[1][neighbor_id] = min(share, 100) / 100
