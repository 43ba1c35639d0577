"""The interpreter's own modules: random numbers and `struct`."""

import random
import struct
from types import ModuleType

from dband.emulator.fakes.gaps import stand_in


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


def struct_module() -> ModuleType:
    """CPython's, which is stricter: it refuses values that MicroPython cuts short."""
    names = ("calcsize", "pack", "pack_into", "unpack", "unpack_from")
    return stand_in("struct", **{name: getattr(struct, name) for name in names})
