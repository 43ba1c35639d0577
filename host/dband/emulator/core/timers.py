"""The clocks and sleeps of `time`, on the crystal of the device that is running."""

import operator
from math import floor
from typing import Final

from dband.emulator.core.device import TICKS_MASK, Device
from dband.emulator.core.kernel import Kernel

_CALL_US: Final = 5.0  # so that a loop that watches the clock gets somewhere
_WAKING_US: Final = 100.0  # the interpreter's own steps around a sleep
_NAP_US: Final = 25_000.0  # a sleep that ends within this only sets the clock ahead
_LOOKAHEAD_US: Final = 100_000.0  # how far a mote that watches the clock may lead the others


class Timers:
    __slots__ = ("_kernel",)

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel

    def _local_us(self) -> float:
        device: Device = self._kernel.current
        device.now_us += _CALL_US
        if device.now_us > self._kernel.now_us + _LOOKAHEAD_US:
            device.block(device.now_us)
        if device.call_us <= device.now_us:
            device.run_calls()
        return device.base_us + device.now_us * device.rate

    def ticks_us(self) -> int:
        return floor(self._local_us()) & TICKS_MASK

    def ticks_ms(self) -> int:
        return floor(self._local_us() / 1000.0) & TICKS_MASK

    def sleep_us(self, duration_us: int) -> None:
        device: Device = self._kernel.current
        if operator.index(duration_us) <= 0:
            return
        until_us = device.now_us + duration_us / device.rate + _WAKING_US
        listener = device.antenna.listener
        # With frames in the ring it must wait, or it would make room there too early.
        if (
            until_us > self._kernel.now_us + _NAP_US
            or until_us >= device.call_us
            or (listener is not None and listener.holds_frames())
        ):
            device.sleep_until(until_us)
        else:
            device.now_us = until_us
