"""The readings of one boot of one mote, and what became of them."""

from collections import Counter, OrderedDict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from dband.runs.compact import Histogram, Intervals

TAIL_S = 10.0
"""Readings offered this close to the end had no fair chance to arrive, and are not counted."""
_MOST_GAPS = 4096  # older ones are given up, so that months of loss take no more room


@dataclass
class Tally:
    """One origin's readings: all of them, and those that `traffic` counts."""

    offered: int = 0
    arrived: int = 0
    generated: int = 0
    delivered: int = 0
    latency_ms: Histogram = field(default_factory=Histogram)
    queued: int = 0
    refused: int = 0
    lost: Counter[str] = field(default_factory=Counter)


class Count(NamedTuple):
    """What a mote said by radio of its readings so far."""

    time_s: float
    offered: int
    refused: int


class Horizon(NamedTuple):
    """What the host could see of a run."""

    end_s: float
    listened_s: float | None = None
    """Readings sent before this may have arrived before anyone listened to the root."""
    sees_queues: bool = True
    """Nobody can look into a real board's queue, but fresh readings are likely to be there."""


@dataclass(eq=False)
class Series:
    origin: int
    tag: int
    known: Intervals = field(default_factory=Intervals)
    undelivered: Intervals = field(default_factory=Intervals)
    before_root_boot: Intervals = field(default_factory=Intervals)
    sent_s: OrderedDict[int, float] = field(default_factory=OrderedDict)
    announced: bool = False
    newest_s: float | None = None
    refused: int = 0
    given_up: int = 0
    queued: set[int] = field(default_factory=set)
    lost_by: dict[int, str] = field(default_factory=dict)
    first_count: Count | None = None
    counts: deque[Count] = field(default_factory=lambda: deque(maxlen=4))

    def bound(self) -> None:
        if self.known.runs > 2 * _MOST_GAPS:
            self.given_up += self.known.close_oldest_gaps(_MOST_GAPS)
        if self.undelivered.runs > 2 * _MOST_GAPS:
            self.given_up += self.undelivered.drop_oldest_runs(_MOST_GAPS)

    def add_to(self, tally: Tally, horizon: Horizon, tail: Mapping[int, bool]) -> None:
        """`tail` has the readings of the last seconds, and whether each was refused."""
        since_s = horizon.listened_s
        forgotten = {n for n, t in self.sent_s.items() if since_s is not None and t < since_s}
        arrived = len(self.known) - len(self.undelivered) - self.refused - self.given_up
        unseen, ahead, fresh = self._unseen(horizon.end_s)
        offered = len(self.known) - len(forgotten) + unseen
        recent = {n: refused for n, refused in tail.items() if n not in forgotten}
        if recent and not horizon.sees_queues:  # a gap among fresh readings is fresh too
            overtaken = min(self.known.gaps(), max(recent) + 1 - min(recent) - len(recent))
            ahead, fresh = ahead + overtaken, fresh + overtaken
        tally.offered += offered
        tally.arrived += arrived
        tally.generated += offered - len(recent) - fresh
        tally.delivered += arrived - sum(
            not refused and n not in self.undelivered for n, refused in recent.items()
        )
        said = self.counts[-1].refused - self.first_count.refused if self.first_count else 0
        refused = max(0, min(said - self.refused, unseen + self.given_up))
        tally.refused += self.refused + refused
        queued = self.queued if horizon.sees_queues else self.queued | recent.keys()
        waiting = {n for n in queued if n in self.undelivered} - forgotten
        tally.queued += len(waiting) + min(ahead, unseen + self.given_up - refused)
        tally.lost.update(
            mote for n, mote in self.lost_by.items() if n in self.undelivered and n not in waiting
        )

    def _unseen(self, end_s: float) -> tuple[int, int, int]:
        """Readings are numbered without gaps, so some are known that no line mentions.

        Gives how many, how many of those a mote has just counted beyond the last to arrive, and
        how many of these it took in the last seconds.
        """
        if self.first_count is None:
            return self.known.gaps(), 0, 0
        last = self.counts[-1]
        start, stop = self.known.span or (self.first_count.offered,) * 2
        beyond = max(0, last.offered - stop)
        unseen = self.known.gaps() + max(0, start - self.first_count.offered) + beyond
        if last.time_s <= end_s - TAIL_S:
            return unseen, 0, 0
        return unseen, beyond, min(beyond, last.offered - self._offered_by(end_s - TAIL_S))

    def _offered_by(self, time_s: float) -> int:
        """At a steady pace between the counts on either side. The last one is after `time_s`."""
        last = self.counts[-1]
        earlier = [count for count in self.counts if count.time_s <= time_s]
        if not earlier:
            return 0
        then = earlier[-1]
        share = (time_s - then.time_s) / (last.time_s - then.time_s)
        return min(last.offered, then.offered + int(share * (last.offered - then.offered)))
