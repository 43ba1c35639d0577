"""The interpreter's own modules: the collector, random numbers and `struct`."""

import random
import struct
from types import ModuleType, SimpleNamespace
from typing import Any

from dband.emulator.core.costs import FLAGS_AT, Costs
from dband.emulator.core.device import Device
from dband.emulator.core.driver import driver_of
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.gaps import stand_in


def gc_module(kernel: Kernel) -> SimpleNamespace:
    def collect() -> None:
        device: Device = kernel.current
        device.now_us += device.profile.gc_pause_us

    # The heap is not modelled. benchmarks/mote.py measures it under real MicroPython.
    return SimpleNamespace(collect=collect, mem_free=lambda: 0, mem_alloc=lambda: 0)


def random_module(rng: random.Random) -> ModuleType:
    draw = rng.random

    def randrange(start: int, stop: int | None = None, step: int = 1) -> int:
        if stop is None and start > 0:
            return int(draw() * start)
        return rng.randrange(start, stop, step)

    def getrandbits(count: int) -> int:
        if count > 32:
            raise ValueError("bits must be 32 or less")
        return rng.getrandbits(count)

    return stand_in(
        "random",
        choice=rng.choice,
        getrandbits=getrandbits,
        randint=lambda low, high: low + randrange(high - low + 1),
        random=draw,
        randrange=randrange,
        seed=lambda value=None: None,  # the run's seed decides everything
        uniform=rng.uniform,
    )


def struct_module(kernel: Kernel, costs: Costs, header_format: str) -> ModuleType:
    """Packing its header is the last step in building a frame, so the cost is charged there.

    The rest is CPython's, which is stricter: it refuses values that MicroPython cuts short.
    """

    def pack_into(layout: str, buffer: bytearray, offset: int, *values: Any) -> None:
        struct.pack_into(layout, buffer, offset, *values)
        device: Device = kernel.current
        if layout == header_format and (driver := driver_of(device)):
            device.now_us += costs.compose_us(buffer[FLAGS_AT], len(driver.peers_table))

    names = ("calcsize", "pack", "unpack", "unpack_from")
    return stand_in("struct", pack_into=pack_into, **{x: getattr(struct, x) for x in names})
