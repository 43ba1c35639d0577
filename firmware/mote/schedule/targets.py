"""How short a frame the root asks for next, and when it rests.

The first target is just above the floor of any strict schedule, and easy to meet. Later ones are
lower, and the stride halves after each failure. A busy network keeps a wide frame instead, with
room for further slots.
"""

from mote.schedule.orders import Report
from mote.schedule.tunables import (
    BUSY_PERCENT,
    LAST_TRY_FRAMES,
    LAST_TRY_MS,
    LONGEST_REST_MS,
    REST_MS,
    SLOT_BYTES,
    TRY_FRAMES,
    WIDE_SLOTS,
)


class Targets:
    def __init__(self, slot_us: int) -> None:
        self.target = 0
        self.wide_slots = WIDE_SLOTS
        self._always_busy_load = self._busy_load = BUSY_PERCENT * SLOT_BYTES * (600_000 // slot_us)
        self._shortest = 0  # the frame that packing had reached when a load came
        self._stride = 0  # how many slots the next search tries to save; 0 while not packing
        self._failed = 0  # the last target that was missed
        self._packed = 0, 0  # the number of motes and of slots when packing last ended
        self._rest_ms = 0

    def has_packed(self, slots: int) -> bool:
        return not self._stride and slots == self._packed[1]

    def note_starved(self, load: int) -> None:
        """The frame is too short for this load, so keep it wide until there is clearly less."""
        self._busy_load = min(self._always_busy_load, load * 2 // 3)
        self._shortest = self._packed[1] or self._shortest
        self._stop()

    def _stop(self) -> None:
        self._stride = self.target = self._rest_ms = 0
        self._packed = 0, 0

    def choose(self, slots: int, report: Report, load: int, rested_ms: int) -> bool:
        """Set `target`, to 0 if there is nothing to gain. False if the rest simply goes on."""
        if report.size:
            self.wide_slots = max(WIDE_SLOTS, report.maximum * 4 // 3)
        least = self.wide_slots if load > self._busy_load else 1
        if least > 1 and slots <= least + least // 4:
            if self._stride:
                self._stop()
            return False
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
            self._stride = max(1, slots - (self._shortest or report.maximum + 2))
            self._failed = max(0, self._shortest - 1)
            self._shortest = 0
        elif slots <= self.target:
            # Each change of a long frame takes long, so those are cut boldly.
            bold = min(2 * self._stride, slots // (7 if slots < 30 else 4))
            self._stride = max(1, min(bold, (slots - self._failed) // 2))
        if slots <= min(3, report.size):  # no tree fits in fewer
            self._stride = self.target = 0
            self._packed = report.size, slots
        else:
            self.target = max(least, slots - self._stride)
        return True

    def try_ms(self, crossing_turns: int, turn_ms: int) -> int:
        try_ms = (TRY_FRAMES + 2 * crossing_turns) * turn_ms
        if self._stride == 1:
            return max(2 * try_ms, min(LAST_TRY_FRAMES * turn_ms, LAST_TRY_MS))
        # Only the first target is so far below the frame, and starting over would take longer.
        return 3 * try_ms if self._stride > self.target else try_ms

    def give_up(self, slots: int) -> None:
        self._stride //= 2
        self._failed, self.target = self.target, 0
        if not self._stride:
            self._packed = 0, slots  # the size is known when the tree next reports
            self._rest_ms = min(max(REST_MS, 2 * self._rest_ms), LONGEST_REST_MS)
