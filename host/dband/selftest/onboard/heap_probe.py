"""Measures the heap as it stands."""

import gc
import time


def heap() -> tuple[int, int]:
    """Free bytes, and how long a collection takes."""
    pauses_us = []
    for _ in range(5):
        before_us = time.ticks_us()
        gc.collect()
        pauses_us.append(time.ticks_diff(time.ticks_us(), before_us))
    return gc.mem_free(), sorted(pauses_us)[2]
