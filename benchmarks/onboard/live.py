"""Runs main.py with a true collector: as one mote of the emulator, or from a tape."""

import gc

import stand_ins
import tape

_FREED_BYTES = 2500  # only a collection frees so much between two calls


class Collector(stand_ins.Meter):
    def __init__(self) -> None:
        self.planned = self.unplanned = self.most_live = self._used = 0

    def pause(self, event: int) -> None:
        if gc.threshold() < 0:  # the boot is over
            self.unplanned += gc.mem_alloc() < self._used - _FREED_BYTES
        if event == tape.COLLECT:
            gc.collect()
            self.planned += 1
            self.most_live = max(self.most_live, gc.mem_alloc())
        self._used = gc.mem_alloc()


def _install(seed: int) -> tuple[Collector, int]:
    collector = Collector()
    stand_ins.install(collector, seed)
    gc.collect()
    return collector, gc.mem_alloc()


def run(seed: int) -> None:
    """The emulator is at the other end of stdin and stdout."""
    tape.connect()
    _install(seed)
    stand_ins.run_main()


def play(seed: int) -> None:
    """Prints the planned and unplanned collections, and the most bytes that one of them left."""
    tape.play("tape")
    collector, harness_bytes = _install(seed)
    stand_ins.run_main()
    print(collector.planned, collector.unplanned, collector.most_live - harness_bytes)


def weigh() -> None:
    """Prints the bytes that this harness holds, and those that the heap has in all."""
    print(_install(0)[1], gc.mem_alloc() + gc.mem_free())
