"""MicroPython's heap, as counts of bytes: enough to tell when a collection strikes."""

from math import inf
from typing import Final

from dband.emulator.profile import Profile

_NEIGHBOR_BYTES: Final = 400


class Heap:
    def __init__(self, profile: Profile) -> None:
        self.size_bytes = round(1000 * profile.heap_first_kb)
        self.most_bytes = max(self.size_bytes, round(1000 * profile.heap_most_kb))
        self.live_bytes = round(1000 * profile.heap_live_kb)
        self.garbage_bytes = 0
        self.threshold_bytes = inf
        self.grow_for(0)

    def used_bytes(self) -> int:
        return self.live_bytes + self.garbage_bytes

    def is_due(self, count: int) -> bool:
        """Whether allocating so many bytes sets off a collection first."""
        return (
            self.live_bytes + self.garbage_bytes + count > self.size_bytes
            or self.garbage_bytes >= self.threshold_bytes
        )

    def grow_for(self, count: int) -> bool:
        """It grows only for what does not fit after a collection, and then to twice its size."""
        needed_bytes = self.used_bytes() + count
        if self.size_bytes < needed_bytes <= self.most_bytes:
            self.size_bytes = min(self.most_bytes, self.size_bytes + max(self.size_bytes, count))
            return self.grow_for(count)
        return needed_bytes <= self.size_bytes

    def add_neighbor(self) -> None:
        self.live_bytes += _NEIGHBOR_BYTES
