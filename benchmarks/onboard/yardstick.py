"""A fixed piece of work in the manner of pystone: calls, attributes, lists and small numbers."""

import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# Measured by `benchmarks/mote.py --pystone FILE`.
PYSTONES_PER_LAP = 11.08


class _Cell:
    def __init__(self, weight: int, label: str) -> None:
        self.weight = weight
        self.label = label

    def heavier(self, other: "_Cell") -> bool:
        return self.weight > other.weight or self.label > other.label


def _mix(a: int, b: int) -> int:
    return (7 * a + b) % 31


def lap() -> int:
    table = [0] * 31
    best = _Cell(0, "a")
    for number in range(60):
        cell = _Cell(_mix(number, best.weight), "abc"[number % 3])
        table[cell.weight] += 1
        if cell.heavier(best):
            best = cell
    return table[best.weight]


def _time_us(work: "Callable[..., object]", *arguments: int) -> int:
    start_us = time.ticks_us()
    work(*arguments)
    return time.ticks_diff(time.ticks_us(), start_us)


def calibrate() -> None:
    """Prints a lap's worth in passes of pystone.py, which must be on the path."""
    import gc

    import pystone

    ratios = []
    for _ in range(501):
        gc.collect()
        pass_us = (_time_us(pystone.pystones, 21) - _time_us(pystone.pystones, 1)) / 20
        ratios.append(_time_us(lap) / pass_us)
    print(sorted(ratios)[len(ratios) // 2])
