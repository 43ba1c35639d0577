"""Follows every reading from `sent` to `got`, remembering only those still under way."""

import math
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from dband.runs.series import TAIL_S, Count, Horizon, Series, Tally

__all__ = ["TAIL_S", "Delivery", "Ledger", "Tally"]

_SENT_WAIT_S = 5.0  # how long a `got` waits for its `sent`, which may be printed later
_TIMED_PER_BOOT = 1024  # undelivered readings whose time is kept; older ones lose their latency
_BOOTS_PER_MOTE = 64  # of older ones only the totals are kept


class Delivery(NamedTuple):
    origin: int
    tag: int
    n: int
    data: bytes
    received_s: float
    sent_s: float | None = None
    """When the mote took it."""
    kind: str = ""

    @property
    def latency_ms(self) -> float | None:
        return None if self.sent_s is None else max(0.0, self.received_s - self.sent_s) * 1000


class Ledger:
    def __init__(self, deliver: Callable[[Delivery], None] | None) -> None:
        self.duplicates = 0
        self.repeated_after_reboot = 0
        self.arrived = 0
        self._deliver = deliver
        self._series: dict[tuple[int, int], Series] = {}
        self._boots: defaultdict[int, deque[Series]] = defaultdict(deque)
        self._past: defaultdict[int, Tally] = defaultdict(Tally)
        self._early: OrderedDict[tuple[Series, int], Delivery] = OrderedDict()
        self._tail: OrderedDict[tuple[Series, int], tuple[float, bool]] = OrderedDict()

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

    def got(self, delivery: Delivery, await_sent: bool, held: bool) -> None:
        """A `held` line may repeat one that was seen, which is nobody's fault."""
        origin, tag, n, _, received_s, sampled_s, _ = delivery
        series = self._find(origin, tag)
        if series.undelivered.remove(n):
            self.arrived += 1
            sent_s = series.sent_s.pop(n, None)
            if sampled_s is not None and (series, n) in self._tail:
                self._tail[series, n] = sampled_s, False  # so that a cable changes no count
            self._complete(delivery._replace(sent_s=sent_s) if sampled_s is None else delivery)
        elif self._offer(received_s if sampled_s is None else sampled_s, series, n):
            self.arrived += 1
            if sampled_s is None and await_sent:
                self._early[series, n] = delivery
            else:
                self._complete(delivery)
        elif held:
            return
        elif series.before_root_boot.remove(n):
            self.repeated_after_reboot += 1
        else:
            self.duplicates += 1
        if held:  # the root's flash may have kept it through a restart
            series.before_root_boot.add(n)
        self.flush(received_s - _SENT_WAIT_S)

    def counted(self, time_s: float, origin: int, tag: int, offered: int, refused: int) -> None:
        """A mote on no cable has said how many readings it has taken."""
        series = self._find(origin, tag)
        series.counts.append(Count(time_s, offered, refused))
        series.first_count = series.first_count or series.counts[-1]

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
            del self._series[origin, tag]

    def boot_reported(self, time_s: float, origin: int, tag: int) -> None:
        """The same by radio, where the boot's first readings may have come before the news."""
        series = self._find(origin, tag)
        if series.newest_s is not None and series.newest_s < time_s - TAIL_S:
            del self._series[origin, tag]
            series = self._find(origin, tag)
        series.first_count = Count(time_s, 0, 0)
        if not series.counts:
            series.counts.append(series.first_count)

    def root_booted(self) -> None:
        for series in self._series.values():
            series.before_root_boot = series.known.without(series.undelivered)

    def advance(self, time_s: float) -> None:
        """For when no further reading comes to push out those that wait."""
        if self._early:
            self.flush(time_s - 3 * _SENT_WAIT_S)

    def flush(self, before_s: float) -> None:
        """Stop waiting for the `sent` lines of readings that arrived before this time."""
        early = self._early
        while early and next(iter(early.values())).received_s < before_s:
            self._complete(early.popitem(last=False)[1])

    def tallies(self, horizon: Horizon) -> dict[int, Tally]:
        tails: defaultdict[Series, dict[int, bool]] = defaultdict(dict)
        for (series, n), (time_s, refused) in self._tail.items():
            if time_s > horizon.end_s - TAIL_S:
                tails[series][n] = refused
        tallies = {}
        for origin, boots in self._boots.items():
            tally = replace(self._past[origin], lost=self._past[origin].lost.copy())
            for series in boots:
                series.add_to(tally, horizon, tails[series])
            if tally.offered or any(series.known for series in boots):
                tallies[origin] = tally
        return tallies

    def _find(self, origin: int, tag: int) -> Series:
        series = self._series.get((origin, tag))
        if series is None:
            series = self._series[origin, tag] = Series(origin, tag)
            self._boots[origin].append(series)
            if len(self._boots[origin]) > _BOOTS_PER_MOTE:
                oldest = self._boots[origin].popleft()
                oldest.add_to(self._past[origin], Horizon(math.inf), {})
                if self._series.get((origin, oldest.tag)) is oldest:
                    del self._series[origin, oldest.tag]
        return series

    def _offer(self, time_s: float, series: Series, n: int, refused: bool = False) -> bool:
        """Returns whether this is the first that is heard of the reading."""
        if not series.known.add(n):
            return False
        series.bound()
        if series.newest_s is None or time_s > series.newest_s:
            series.newest_s = time_s
        tail = self._tail
        if not tail or time_s >= next(iter(tail.values()))[0] - TAIL_S:
            tail[series, n] = time_s, refused
        while next(iter(tail.values()))[0] < time_s - TAIL_S:
            tail.popitem(last=False)
        return True

    def _complete(self, delivery: Delivery) -> None:
        if (latency_ms := delivery.latency_ms) is not None:
            self._past[delivery.origin].latency_ms.add(latency_ms)
        if self._deliver:
            self._deliver(delivery)
