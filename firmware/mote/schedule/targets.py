"""How short a frame the root asks for next, and when it rests.

The first target is just above the floor of any strict schedule, and easy to meet. Later ones are
lower, and the stride halves after each failure.
"""

from mote.schedule.orders import Report
from mote.schedule.tunables import (
    LAST_TRY_FRAMES,
    LAST_TRY_MS,
    LONGEST_REST_MS,
    REST_MS,
    TRY_FRAMES,
)


class Targets:
    def __init__(self) -> None:
        self.target = 0
        self._stride = 0  # how many slots the next search tries to save; 0 while not packing
        self._failed = 0  # the last target that was missed
        self._packed = 0, 0  # the number of motes and of slots when packing last ended
        self._rest_ms = 0

    def choose(self, slots: int, report: Report, rested_ms: int) -> bool:
        """Set `target`, to 0 if there is nothing to gain. False if the rest simply goes on."""
        if not self._stride:
            if not self._packed[0] and self._packed[1]:
                self._packed = report.size, self._packed[1]
            if (report.size, slots) == self._packed:
                is_calm = rested_ms > 2 * self._rest_ms
                if is_calm:
                    self._rest_ms = REST_MS
                return is_calm
            if rested_ms < self._rest_ms:
                return False
            self._stride = max(1, slots - report.maximum - 2)
            self._failed = 0
        elif slots <= self.target:
            # Each change of a long frame takes long, so those are cut boldly.
            bold = min(2 * self._stride, slots // (7 if slots < 30 else 4))
            self._stride = max(1, min(bold, (slots - self._failed) // 2))
        if slots <= min(3, report.size):  # no tree fits in fewer
            self._stride = self.target = 0
            self._packed = report.size, slots
        else:
            self.target = max(1, slots - self._stride)
        return True

    def try_ms(self, crossing_turns: int, turn_ms: int) -> int:
        try_ms = (TRY_FRAMES + 2 * crossing_turns) * turn_ms
        if self._stride == 1:
            return max(2 * try_ms, min(LAST_TRY_FRAMES * turn_ms, LAST_TRY_MS))
        return try_ms

    def give_up(self, slots: int) -> None:
        self._stride //= 2
        self._failed, self.target = self.target, 0
        if not self._stride:
            self._packed = 0, slots  # the size is known when the tree next reports
            self._rest_ms = min(max(REST_MS, 2 * self._rest_ms), LONGEST_REST_MS)
