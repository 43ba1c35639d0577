"""One mote, as far as its lines show it, whether they came by cable or by radio."""

from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import unquote

from dband.runs import values
from dband.runs.clocks import TicksTie
from dband.runs.counters import Counters
from dband.runs.lines import LINE_NUMBERS, Record, whole_number
from dband.runs.links import LinkList
from dband.runs.ordering import Ordering
from dband.runs.problems import Problems

_DEAF_AFTER_S = 50.0  # two stats lines in a row, at one every 30 s
_LOG_LINES = 5
_MOST_UNITS = 256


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
    extra: tuple[int, ...] = ()
    """Further slots, in which it sends to its parent only."""

    @classmethod
    def read(cls, record: Record) -> "State":
        numbers = (record.number(key) for key in cls._fields[1:-1])
        extra = {slot for slot in map(whole_number, record.items("extra")) if slot is not None}
        return cls._make([record.text("phase"), *numbers, tuple(sorted(extra))])

    @property
    def running(self) -> bool:
        return self.phase == "run"

    @property
    def layout(self) -> tuple[int | None, int | None, int | None]:
        """Slots mean the same only to motes that agree on this."""
        return self.round, self.edition, self.frame


UNKNOWN = State("unknown")
OFF = State("off")


def silence_limit_s(beat_s: int) -> int:
    """A mote speaks once in every beat. This allows for one that is missed, and for its way up."""
    return 2 * beat_s + 10


class Mote:
    def __init__(self, name: str, mote_id: int | None, name_of: Callable[[int], str]) -> None:
        self.name = name
        self.id = mote_id
        self.state = UNKNOWN
        self.live = True
        self.silent = False
        self.unplugged = False
        self.wired_s: float | None = None
        """Since when its own lines have come by cable. None while they do not."""
        self.hello: Record | None = None
        """Its last `boot` or `hello` line."""
        self.beat_s: int | None = None
        """None on a released board, which makes no promise to be heard."""
        self.wait: Record | None = None
        self.first_record_s: float | None = None
        self.first_slot_s: float | None = None
        self.last_seen_s: float | None = None
        """When it was last known to be alive."""
        self.heard_s: float | None = None
        """When something of it last reached the root or the host: later, under a backlog."""
        self.last_parent: int | None = None
        self.attached_late = False
        """Whether it was already running when the host began to listen."""
        self.boot_expected = False
        self.powered = False
        self.app_failed = False
        """Whether its app failed to load at its last boot."""
        self.battery_mv: int | None = None
        self.units: dict[str, str] = {}
        """Replaced, never changed, since readings share it."""
        self.log: deque[str] = deque(maxlen=_LOG_LINES)
        self.counters = Counters()
        self.links = LinkList()
        self.ordering = Ordering()
        self.problems = Problems()
        self._name_of = name_of
        self._last_raw = b""
        self._next_line_number: int | None = None
        self._ticks = TicksTie()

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
    def wired(self) -> bool:
        return self.wired_s is not None

    @property
    def sleeps(self) -> bool:
        network_sleeps = self.hello is not None and self.hello.number("sleep") == 1
        return network_sleeps and not (self.powered or self.claims_root)

    @property
    def last_line(self) -> str:
        text = self._last_raw.decode("utf-8", "replace").strip()
        return "".join(char if char.isprintable() else "?" for char in text)

    @property
    def claims_root(self) -> bool:
        return self.hello.number("root") == 1 if self.hello else self.state.depth == 0

    @property
    def counts(self) -> Counter[str]:
        return self.counters.counts

    @property
    def gauges(self) -> dict[str, int]:
        return self.counters.gauges

    @property
    def heard(self) -> dict[int, float]:
        """Delivery ratio by neighbour id."""
        return {neighbor: link.pdr for neighbor, link in self.links.by_id.items()}

    @property
    def links_s(self) -> float | None:
        return self.links.time_s

    def saw_line(self, time_s: float, raw: bytes) -> None:
        self._last_raw = raw

    def introduce(self, hello: Record) -> None:
        self.hello, self.beat_s = hello, hello.number("beat")

    def lose_track(self) -> None:
        self.wait = self._next_line_number = None
        self._ticks = TicksTie()

    def restart(self) -> None:
        self.lose_track()
        self.counters.restart()

    def follow(self, time_s: float, record: Record, steady: bool = False) -> float:
        """Count lost lines, and return when the record's event happened, in host time."""
        if self._next_line_number not in (None, record.line_number):
            lost = (record.line_number - (self._next_line_number or 0)) % LINE_NUMBERS
            self.problems.add(time_s, "lost_lines", "lines never reached the host", lost)
        self._next_line_number = (record.line_number + 1) % LINE_NUMBERS
        return self._ticks.happened_s(time_s, record.ticks_ms, steady)

    def read_stats(self, time_s: float, record: Record) -> None:
        self.counters.read(time_s, record)
        patience_s = max(_DEAF_AFTER_S, silence_limit_s(self.beat_s or 0))
        if time_s - self.counters.received_s >= patience_s:
            self.problems.add(time_s, "deaf", "it stopped receiving frames")

    def read_links(self, time_s: float, record: Record) -> None:
        self.links.read(time_s, record)

    def read_units(self, record: Record) -> None:
        units = dict(self.units)
        for item in record.items("fields"):
            name, _, unit = map(unquote, item.partition(":"))
            units[name or values.BARE] = unit
        if len(units) <= _MOST_UNITS:
            self.units = units
