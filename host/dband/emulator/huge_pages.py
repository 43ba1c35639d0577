"""A large network's objects lie on more small pages of memory than the processor can track."""

import contextlib
import ctypes
import re
from pathlib import Path

_MADV_COLLAPSE = 25
_HUGE_PAGE_BYTES = 2 << 20
_HEAP = re.compile(rb"^(\w+)-(\w+) rw-p 0+ 00:00 0 *(?:\[heap\])?$", re.MULTILINE)


def heap_ranges(maps: bytes) -> list[range]:
    """The large blocks of plain memory in a listing such as /proc/self/maps."""
    ranges = (range(int(start, 16), int(stop, 16)) for start, stop in _HEAP.findall(maps))
    return [addresses for addresses in ranges if len(addresses) >= _HUGE_PAGE_BYTES]


def move_to_huge_pages() -> None:
    """Moves the heap as it is now. Before Linux 6.1, and on other systems, nothing happens."""
    with contextlib.suppress(OSError):
        for addresses in heap_ranges(Path("/proc/self/maps").read_bytes()):
            start, size = ctypes.c_size_t(addresses.start), ctypes.c_size_t(len(addresses))
            ctypes.CDLL(None).madvise(start, size, _MADV_COLLAPSE)
