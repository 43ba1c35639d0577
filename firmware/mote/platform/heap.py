"""Collects garbage at moments of the mote's choosing, and not in the middle of a slot.

main.py has claimed the heap, which would otherwise stay nearly full.
"""

import gc

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.tunables import MOST_GARBAGE_BYTES


def _size() -> int:
    """`gc.mem_free` counts the chip's largest free block too, since the heap could grow into it."""
    size = gc.mem_alloc() + gc.mem_free()
    try:
        import esp32
    except ImportError:
        return size
    return size - max([region[2] for region in esp32.idf_heap_info(esp32.HEAP_DATA)])


class Heap:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._size = self._allowance = self._garbage = 0
        # A collection is due when there is time for one, and overdue when it is worth a slot.
        self.is_due = self.is_overdue = self._is_planning = False
        self.free = 0  # bytes, after the last collection
        self.collect_us = 0

    def take_over(self) -> None:
        """Once the app has loaded. Until then collections come by main.py's threshold."""
        if not self._is_planning:
            self._is_planning = True
            gc.threshold(-1)
            self.collect()

    def note_garbage(self, size: int) -> None:
        self._garbage += size
        self.is_due = self._garbage > self._allowance
        self.is_overdue = 2 * self._garbage > 3 * self._allowance

    def collect(self) -> None:
        start_us = self._board.now_us()
        gc.collect()
        used = gc.mem_alloc()
        if self._size - used < MOST_GARBAGE_BYTES:
            self._size = _size()  # it may have had to grow
        self.free = self._size - used
        self._allowance = min(self.free // 2, MOST_GARBAGE_BYTES)
        self._garbage, self.is_due, self.is_overdue = 0, False, False
        self.collect_us = ticks.diff(self._board.now_us(), start_us)
