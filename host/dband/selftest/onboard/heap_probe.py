"""Times a collection as a busy mote has it: marking much that lives, and sweeping much more."""

import gc
import time

_LIVE_BYTES = 100_000  # the firmware, twenty neighbours and an app
_GARBAGE_BYTES = 16_000


def heap() -> tuple[int, int]:
    """Free bytes as the heap stands, and how long that collection takes."""
    gc.collect()
    free = gc.mem_free()
    live: object = None
    while gc.mem_alloc() < _LIVE_BYTES and gc.mem_free() > 2 * _GARBAGE_BYTES:
        live = [live] + [bytes(60) for _ in range(20)]
        gc.collect()
    pauses_us = []
    for _ in range(5):
        for _ in range(_GARBAGE_BYTES // 64):
            bytes(40)
        before_us = time.ticks_us()
        gc.collect()
        pauses_us.append(time.ticks_diff(time.ticks_us(), before_us))
    return free, sorted(pauses_us)[2]
