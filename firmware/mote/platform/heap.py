"""Claims the heap at boot, and collects garbage at moments of the mote's choosing.

On an ESP32 the heap starts small, and doubles only when an allocation fails after a collection.
Left to itself it would stay nearly full, and collections would strike in the middle of slots.
"""

import gc

from micropython import const

from mote.platform import ticks
from mote.platform.board import Board
from mote.platform.tunables import MOST_GARBAGE_BYTES, RADIO_RESERVE_BYTES, WANTED_HEAP_BYTES

_BLOCK_BYTES = const(1024)


def _outside() -> tuple[int, int]:
    """The chip's free memory, and its largest block, which `gc.mem_free` counts as the heap's."""
    try:
        import esp32
    except ImportError:
        return 0, 0  # a port whose heap does not grow
    regions = esp32.idf_heap_info(esp32.HEAP_DATA)
    return sum([region[1] for region in regions]), max([region[2] for region in regions])


def _size() -> int:
    return gc.mem_alloc() + gc.mem_free() - _outside()[1]


class Heap:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._anchors: list[bytearray] = []  # the collector gives back any part that is empty
        self._size = self._allowance = self._garbage = 0
        # A collection is due when there is time for one, and overdue when it is worth a slot.
        self.is_due = self.is_overdue = False
        self.free = 0  # bytes, after the last collection
        self.collect_us = 0

    def claim(self) -> None:
        """Call once the radio has its memory."""
        self._size = _size()
        while self._size < WANTED_HEAP_BYTES:
            free, largest = _outside()
            if free - min(self._size, largest) < RADIO_RESERVE_BYTES or not self._grow():
                break
        self.collect()

    def _grow(self) -> bool:
        blocks, before = [], self._size
        try:
            while self._size < before + 4 * _BLOCK_BYTES:
                blocks.append(bytearray(_BLOCK_BYTES))
                self._size = _size()
        except MemoryError:
            return False
        self._anchors.append(blocks[-1])
        return True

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
