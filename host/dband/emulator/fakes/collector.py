"""`gc`, on the modelled heap of the device that is running."""

from math import inf
from types import ModuleType
from typing import Any

from dband.emulator.core.heap import Heap
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.gaps import stand_in


def module(kernel: Kernel) -> ModuleType:
    def threshold(count: int | None = None) -> int | None:
        heap: Heap = kernel.current.heap
        if count is None:
            return -1 if heap.threshold_bytes == inf else int(heap.threshold_bytes)
        heap.threshold_bytes = inf if count < 0 else float(count)
        return None

    def mem_free() -> int:
        """As on a board, this counts the room that the heap may still grow into."""
        heap: Heap = kernel.current.heap
        return max(0, heap.most_bytes - heap.used_bytes())

    return stand_in(
        "gc",
        ["disable"],
        collect=lambda: kernel.current.collect(planned=True),
        enable=lambda: None,
        isenabled=lambda: True,
        mem_alloc=lambda: kernel.current.heap.used_bytes(),
        mem_free=mem_free,
        threshold=threshold,
    )


def esp32_members(kernel: Kernel) -> dict[str, Any]:
    def idf_heap_info(_capabilities: int) -> list[tuple[int, int, int, int]]:
        """Total, free, the largest free block and the least ever free, of the one region."""
        heap: Heap = kernel.current.heap
        room_bytes = heap.most_bytes - heap.size_bytes
        return [(heap.most_bytes, room_bytes, room_bytes, room_bytes)]

    return {"HEAP_DATA": 4, "HEAP_EXEC": 1, "idf_heap_info": idf_heap_info}
