"""A quantity that is scripted over time."""


class Curve:
    """Points of (seconds, value) in order of time. The first and last values hold beyond them."""

    def __init__(self, points: list[list[float]], repeat_s: float | None = None) -> None:
        self._times_us = [round(1e6 * point[0]) for point in points]
        self._values = [point[1] for point in points]
        self._period_us = round(1e6 * repeat_s) if repeat_s else 0

    def _locate(self, at_us: int) -> tuple[int, int]:
        """The time within the period, and how many points are not after it."""
        if self._period_us:
            at_us %= self._period_us
        low, high = 0, len(self._times_us)
        while low < high:  # MicroPython has no bisect
            middle = (low + high) // 2
            if self._times_us[middle] <= at_us:
                low = middle + 1
            else:
                high = middle
        return at_us, low

    def step_at(self, at_us: int) -> float:
        """The value of the latest point."""
        return self._values[max(0, self._locate(at_us)[1] - 1)]

    def line_at(self, at_us: int) -> float:
        """The value on the straight line between two points."""
        within_us, passed = self._locate(at_us)
        if passed in (0, len(self._values)):
            return self._values[max(0, passed - 1)]
        start_us, end_us = self._times_us[passed - 1 : passed + 1]
        start, end = self._values[passed - 1 : passed + 1]
        return start + (end - start) * (within_us - start_us) / (end_us - start_us)

    def next_point_us(self, after_us: int) -> int | None:
        within_us, passed = self._locate(after_us)
        if passed < len(self._times_us):
            return after_us - within_us + self._times_us[passed]
        return after_us - within_us + self._period_us if self._period_us else None
