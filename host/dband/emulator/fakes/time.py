"""`time`, on each device's own crystal."""

import operator
from math import floor
from types import ModuleType

from dband.emulator.device import TICKS_PERIOD, Device
from dband.emulator.fakes.runtime import true_module
from dband.emulator.kernel import Kernel

_MASK = TICKS_PERIOD - 1
_HALF = TICKS_PERIOD // 2
_CALL_US = 5.0  # so that a loop that watches the clock gets somewhere
_WAKING_US = 100.0  # the interpreter's own steps around a sleep
_NAP_US = 25_000.0  # a sleep that ends within this only sets the clock ahead
_LOOKAHEAD_US = 100_000.0


def _ticks_add(ticks: int, delta: int) -> int:
    if abs(delta) >= _HALF:
        raise OverflowError("ticks interval overflow")
    return (ticks + delta) & _MASK


def module(kernel: Kernel) -> ModuleType:
    horizon_us = 0.0

    def catch_up(device: Device) -> None:
        """Keep a mote that watches the clock from running far ahead of the others."""
        nonlocal horizon_us
        if device.now_us > kernel.now_us + _LOOKAHEAD_US:
            device.block(device.now_us)
        horizon_us = kernel.now_us + _LOOKAHEAD_US

    def ticks_us() -> int:
        device: Device = kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > horizon_us:
            catch_up(device)
        return floor(device.base_us + now_us * device.rate) & _MASK

    def ticks_ms() -> int:
        device: Device = kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > horizon_us:
            catch_up(device)
        return floor(device.base_ms + now_us * device.ms_per_us) & _MASK

    def sleep_us(duration_us: int) -> None:
        device: Device = kernel.current
        if operator.index(duration_us) > 0:
            until_us = device.now_us + duration_us / device.rate + _WAKING_US
            # With frames in the ring it must wait, or it would make room there too early.
            if until_us > kernel.now_us + _NAP_US or (device.driver and device.driver.ring):
                device.block(until_us)
            else:
                device.now_us = until_us

    return true_module(
        "time",
        ticks_us=ticks_us,
        ticks_ms=ticks_ms,
        ticks_diff=lambda later, earlier: ((later - earlier + _HALF) & _MASK) - _HALF,
        ticks_add=_ticks_add,
        time=lambda: ticks_ms() // 1000,
        sleep_us=sleep_us,
        sleep_ms=lambda duration_ms: sleep_us(1000 * duration_ms),
        sleep=lambda duration_s: sleep_us(int(1e6 * duration_s)),
    )
