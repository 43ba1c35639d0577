"""`time`, on each device's own crystal."""

import operator
from math import floor
from types import ModuleType

from dband.emulator.device import TICKS_PERIOD, Device
from dband.emulator.kernel import Kernel

_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2
_CALL_US = 5.0  # so that a loop that watches the clock gets somewhere
_WAKING_US = 100.0  # the interpreter's own steps around a sleep
_LOOKAHEAD_US = 100_000.0


def _ticks_add(ticks: int, delta: int) -> int:
    if abs(delta) >= _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & _MASK


def module(kernel: Kernel) -> ModuleType:
    def ticks_us() -> int:
        device: Device = kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > kernel.now_us + _LOOKAHEAD_US:
            device.block(now_us)
        return floor(device.base_us + now_us * device.rate) & _MASK

    def ticks_ms() -> int:
        device: Device = kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > kernel.now_us + _LOOKAHEAD_US:
            device.block(now_us)
        return floor((device.base_us + now_us * device.rate) * 0.001) & _MASK

    def sleep_us(duration_us: int) -> None:
        device: Device = kernel.current
        if operator.index(duration_us) > 0:
            device.block(device.now_us + duration_us / device.rate + _WAKING_US)

    # A true module, whose functions CPython calls faster.
    time = ModuleType("time")
    vars(time).update(
        ticks_us=ticks_us,
        ticks_ms=ticks_ms,
        ticks_diff=lambda later, earlier: ((later - earlier + _HALF) & _MASK) - _HALF,
        ticks_add=_ticks_add,
        time=lambda: ticks_ms() // 1000,
        sleep_us=sleep_us,
        sleep_ms=lambda duration_ms: sleep_us(1000 * duration_ms),
        sleep=lambda duration_s: sleep_us(int(1e6 * duration_s)),
    )
    return time
