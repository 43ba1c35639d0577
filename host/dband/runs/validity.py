"""The share of the time in which the network was formed and valid."""

import math


class Validity:
    """Judging a network is costly, so changes that come close together are judged as one."""

    def __init__(self, window_s: float) -> None:
        self.deadline_s = math.inf
        """When the changes so far are to be judged."""
        self._window_s = window_s
        self._first_change_s = self._last_change_s = 0.0
        self._start_s = self._healthy_s = 0.0
        self._healthy_since_s: float | None = None

    def restart(self, time_s: float) -> None:
        """One more mote has its first slot, so the network has formed only now."""
        self._start_s, self._healthy_s = time_s, 0.0
        self._healthy_since_s = time_s  # until it is judged
        self.changed(time_s)

    def changed(self, time_s: float) -> None:
        if self.deadline_s == math.inf:
            self._first_change_s, self.deadline_s = time_s, time_s + self._window_s
        self._last_change_s = time_s

    def judge(self, healthy: bool) -> None:
        self.deadline_s = math.inf
        if healthy and self._healthy_since_s is None:
            self._healthy_since_s = self._last_change_s
        elif not healthy and self._healthy_since_s is not None:
            self._healthy_s += max(0.0, self._first_change_s - self._healthy_since_s)
            self._healthy_since_s = None

    def share(self, end_s: float) -> float | None:
        if end_s <= self._start_s:
            return None
        still_s = 0.0 if self._healthy_since_s is None else max(0.0, end_s - self._healthy_since_s)
        return round(min(1.0, (self._healthy_s + still_s) / (end_s - self._start_s)), 4)
