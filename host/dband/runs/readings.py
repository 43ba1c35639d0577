"""Follows every reading from `sent` to `got`, remembering only those still under way."""

from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from dband.runs.compact import Histogram, Intervals

TAIL_S = 10.0
"""Readings offered this close to the end had no fair chance to arrive, and are not counted."""
_SENT_WAIT_S = 5.0  # how long a `got` waits for its `sent`, which may be printed later
_TIMED_PER_BOOT = 1024  # undelivered readings whose time is kept; older ones lose their latency


class Delivery(NamedTuple):
    origin: int
    tag: int
    n: int
    data: bytes
    received_s: float
    sent_s: float | None = None

    @property
    def latency_ms(self) -> float | None:
        return None if self.sent_s is None else max(0.0, self.received_s - self.sent_s) * 1000


@dataclass
class Tally:
    """One origin's readings: all of them, and those that `traffic` counts."""

    offered: int = 0
    arrived: int = 0
    generated: int = 0
    delivered: int = 0
    latency_ms: Histogram = field(default_factory=Histogram)


@dataclass(eq=False)
class _Series:
    """The readings of one boot of one mote."""

    origin: int
    known: Intervals = field(default_factory=Intervals)
    undelivered: Intervals = field(default_factory=Intervals)
    before_root_boot: Intervals = field(default_factory=Intervals)
    sent_s: OrderedDict[int, float] = field(default_factory=OrderedDict)
    announced: bool = False
    refused: int = 0
    queued: set[int] = field(default_factory=set)
    forgotten: set[int] = field(default_factory=set)
    lost_by: dict[int, str] = field(default_factory=dict)


class Ledger:
    def __init__(self, deliver: Callable[[Delivery], None] | None) -> None:
        self.duplicates = 0
        self.repeated_after_reboot = 0
        self.arrived = 0
        self._deliver = deliver
        self._series: dict[tuple[int, int], _Series] = {}
        self._retired: list[_Series] = []
        self._latency_ms: defaultdict[int, Histogram] = defaultdict(Histogram)
        self._early: OrderedDict[tuple[_Series, int], Delivery] = OrderedDict()
        self._tail: deque[tuple[float, _Series, int, bool]] = deque()

    def sent(self, time_s: float, origin: int, tag: int, n: int) -> None:
        series = self._find(origin, tag)
        series.announced = True
        if self._offer(time_s, series, n):
            series.undelivered.add(n)
            series.sent_s[n] = time_s
            if len(series.sent_s) > _TIMED_PER_BOOT:
                series.sent_s.popitem(last=False)
        elif early := self._early.pop((series, n), None):
            self._complete(early._replace(sent_s=time_s))

    def refused(self, time_s: float, origin: int, tag: int, n: int) -> None:
        series = self._find(origin, tag)
        series.refused += self._offer(time_s, series, n, refused=True)

    def got(self, time_s: float, origin: int, tag: int, n: int, data: bytes) -> None:
        series = self._find(origin, tag)
        if series.undelivered.remove(n):
            self.arrived += 1
            self._complete(Delivery(origin, tag, n, data, time_s, series.sent_s.pop(n, None)))
        elif self._offer(time_s, series, n):
            self.arrived += 1
            self._early[series, n] = Delivery(origin, tag, n, data, time_s)
        elif series.before_root_boot.remove(n):
            self.repeated_after_reboot += 1
        else:
            self.duplicates += 1
        self.flush(time_s - _SENT_WAIT_S)

    def held(self, time_s: float, reading: tuple[int, int, int], lost_by: str | None) -> None:
        """A reading was in a queue at the end, or in that of `lost_by` when it died."""
        origin, tag, n = reading
        series = self._find(origin, tag)
        if self._offer(time_s, series, n):
            series.undelivered.add(n)
        if lost_by is None:
            series.queued.add(n)
        elif n in series.undelivered:
            series.lost_by[n] = lost_by

    def mote_booted(self, origin: int, tag: int) -> None:
        """Keeps two boots apart even if they drew the same tag."""
        series = self._series.get((origin, tag))
        if series and series.announced:
            self._retired.append(self._series.pop((origin, tag)))

    def root_booted(self) -> None:
        for series in self._series.values():
            series.before_root_boot = series.known.without(series.undelivered)

    def flush(self, before_s: float) -> None:
        """Stop waiting for the `sent` lines of readings that arrived before this time."""
        while self._early and next(iter(self._early.values())).received_s < before_s:
            self._complete(self._early.popitem(last=False)[1])

    def forget_undelivered(self, before_s: float) -> None:
        """Leave out readings that may have arrived before anyone listened to the root."""
        for series in self._all_series():
            for n in [n for n, time_s in series.sent_s.items() if time_s < before_s]:
                series.undelivered.remove(n)
                del series.sent_s[n]
                series.forgotten.add(n)

    def assume_tail_queued(self, end_s: float) -> None:
        """Nobody can look into a real board's queue, but fresh readings are likely to be there."""
        for series, n, _ in self._offered_since(end_s - TAIL_S):
            series.queued.add(n)

    def tallies(self, end_s: float) -> dict[int, Tally]:
        tallies: defaultdict[int, Tally] = defaultdict(Tally)
        for series in self._all_series():
            tally = tallies[series.origin]
            known = len(series.known) - len(series.forgotten)
            # Readings are numbered without gaps, so a gap is a reading that no line mentions.
            tally.offered += known + series.known.gaps()
            tally.arrived += known - len(series.undelivered) - series.refused
        for origin, tally in tallies.items():
            tally.generated, tally.delivered = tally.offered, tally.arrived
            tally.latency_ms = self._latency_ms[origin]
        for series, n, refused in self._offered_since(end_s - TAIL_S):
            tallies[series.origin].generated -= 1
            tallies[series.origin].delivered -= not refused and n not in series.undelivered
        return dict(tallies)

    def undelivered(self) -> tuple[int, int, Counter[str]]:
        """How many readings are queued, refused, and lost by each mote. Each counts once."""
        queued = refused = 0
        lost: Counter[str] = Counter()
        for series in self._all_series():
            refused += series.refused
            queued += sum(n in series.undelivered for n in series.queued)
            lost.update(
                mote
                for n, mote in series.lost_by.items()
                if n in series.undelivered and n not in series.queued
            )
        return queued, refused, lost

    def _all_series(self) -> list[_Series]:
        return [*self._retired, *self._series.values()]

    def _offered_since(self, since_s: float) -> Iterator[tuple[_Series, int, bool]]:
        for time_s, series, n, refused in self._tail:
            if time_s > since_s and n not in series.forgotten:
                yield series, n, refused

    def _find(self, origin: int, tag: int) -> _Series:
        series = self._series.get((origin, tag))
        if series is None:
            series = self._series[origin, tag] = _Series(origin)
        return series

    def _offer(self, time_s: float, series: _Series, n: int, refused: bool = False) -> bool:
        """Returns whether this is the first that is heard of the reading."""
        if not series.known.add(n):
            return False
        self._tail.append((time_s, series, n, refused))
        while self._tail[0][0] < time_s - TAIL_S:
            self._tail.popleft()
        return True

    def _complete(self, delivery: Delivery) -> None:
        if (latency_ms := delivery.latency_ms) is not None:
            self._latency_ms[delivery.origin].add(latency_ms)
        if self._deliver:
            self._deliver(delivery)
