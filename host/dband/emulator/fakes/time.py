"""`time`, on each device's own crystal."""

from types import ModuleType

from dband.emulator.core.device import TICKS_MASK, TICKS_PERIOD
from dband.emulator.core.kernel import Kernel
from dband.emulator.core.timers import Timers
from dband.emulator.fakes.gaps import stand_in

_HALF = TICKS_PERIOD // 2


def _ticks_add(ticks: int, delta: int) -> int:
    if abs(delta) >= _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & TICKS_MASK


def module(kernel: Kernel) -> ModuleType:
    timers = Timers(kernel)
    return stand_in(
        "time",
        ticks_us=timers.ticks_us,
        ticks_ms=timers.ticks_ms,
        ticks_diff=lambda later, earlier: ((later - earlier + _HALF) & TICKS_MASK) - _HALF,
        ticks_add=_ticks_add,
        time=lambda: timers.ticks_ms() // 1000,
        sleep_us=timers.sleep_us,
        sleep_ms=lambda duration_ms: timers.sleep_us(1000 * duration_ms),
        sleep=lambda duration_s: timers.sleep_us(int(1e6 * duration_s)),
    )
