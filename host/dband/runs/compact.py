"""Summaries whose size does not depend on how much went into them."""

import math
from bisect import bisect_right
from collections import Counter


class Intervals:
    """A set of integers that takes room only for the gaps in it."""

    def __init__(self) -> None:
        self._edges: list[int] = []  # start, stop, start, stop, ... strictly rising

    def __contains__(self, number: int) -> bool:
        return bisect_right(self._edges, number) % 2 == 1

    def __len__(self) -> int:
        return sum(self._edges[1::2]) - sum(self._edges[::2])

    def __bool__(self) -> bool:
        return bool(self._edges)

    @property
    def runs(self) -> int:
        """How many stretches of consecutive numbers it has."""
        return len(self._edges) // 2

    @property
    def span(self) -> tuple[int, int] | None:
        """The least number, and one more than the greatest."""
        return (self._edges[0], self._edges[-1]) if self._edges else None

    def close_oldest_gaps(self, count: int) -> int:
        """Returns how many numbers that added."""
        before = len(self)
        del self._edges[1 : 1 + 2 * min(count, self.runs - 1)]
        return len(self) - before

    def drop_oldest_runs(self, count: int) -> int:
        """Returns how many numbers that removed."""
        before = len(self)
        del self._edges[: 2 * count]
        return before - len(self)

    def add(self, number: int) -> bool:
        """Returns whether the number is new."""
        if self._edges and self._edges[-1] == number:
            self._edges[-1] += 1
            return True
        return number not in self and self._toggle(number)

    def remove(self, number: int) -> bool:
        """Returns whether the number was there."""
        return number in self and self._toggle(number)

    def gaps(self) -> int:
        """How many numbers are missing between the least and the greatest."""
        return self._edges[-1] - self._edges[0] - len(self) if self._edges else 0

    def without(self, other: "Intervals") -> "Intervals":
        """The difference from `other`, which must be a subset."""
        difference = Intervals()
        difference._edges = sorted(set(self._edges) ^ set(other._edges))
        return difference

    def _toggle(self, number: int) -> bool:
        for edge in (number, number + 1):
            index = bisect_right(self._edges, edge)
            if index and self._edges[index - 1] == edge:
                del self._edges[index - 1]
            else:
                self._edges.insert(index, edge)
        return True


class Histogram:
    """Percentiles to within 1%, and the exact mean and maximum."""

    _BUCKETS_PER_E_FOLD = 50
    _SMALLEST = 0.01

    def __init__(self) -> None:
        self._buckets: Counter[int] = Counter()
        self._sum = 0.0
        self._max = 0.0

    def add(self, value: float) -> None:
        self._buckets[round(math.log(max(value, self._SMALLEST)) * self._BUCKETS_PER_E_FOLD)] += 1
        self._sum += value
        self._max = max(self._max, value)

    def merge(self, other: "Histogram") -> None:
        self._buckets.update(other._buckets)
        self._sum += other._sum
        self._max = max(self._max, other._max)

    def percentile(self, percent: float) -> float:
        remaining = self._buckets.total() * percent / 100
        for bucket in sorted(self._buckets):
            remaining -= self._buckets[bucket]
            if remaining <= 0:
                return min(math.exp(bucket / self._BUCKETS_PER_E_FOLD), self._max)
        return self._max

    def summary(self) -> dict[str, float] | None:
        if not self._buckets:
            return None
        figures = {f"p{percent}": self.percentile(percent) for percent in (50, 95, 99)}
        figures |= {"mean": self._sum / self._buckets.total(), "max": self._max}
        return {name: round(value, 1) for name, value in figures.items()}
