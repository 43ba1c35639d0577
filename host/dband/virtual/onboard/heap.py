"""Leaves programs exactly the heap that was asked for, in one piece, whatever the stand-ins take.

That much is set aside before they load, and the gaps between them are filled afterwards.
"""

import gc

from onboard.link import settings

_WORD_BYTES = 8
_reserve = [None] * (settings["heap_bytes"] // _WORD_BYTES)
_filling: "tuple[object, ...]" = ()


def release() -> None:
    global _filling
    gc.collect()
    for size in (4096, 512, 64, 0):
        try:
            while True:
                _filling = (bytes(size), _filling)
        except MemoryError:
            pass
    _reserve.clear()  # which frees it at once; the collector might take a stray word for a pointer


def idf_heap_info(capabilities: int) -> list[tuple[int, int, int, int]]:
    """Total, free, the largest free block and the least ever free. This heap cannot grow."""
    return [(settings["heap_bytes"], 0, 0, 0)]
