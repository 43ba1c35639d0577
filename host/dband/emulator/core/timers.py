"""The clocks and sleeps of `time`, on the crystal of the device that is running."""

import operator
from math import floor
from typing import Final

from dband.emulator.core.device import TICKS_PERIOD, Device
from dband.emulator.core.kernel import Kernel

_MASK: Final = TICKS_PERIOD - 1
_CALL_US: Final = 5.0  # so that a loop that watches the clock gets somewhere
_WAKING_US: Final = 100.0  # the interpreter's own steps around a sleep
_NAP_US: Final = 25_000.0  # a sleep that ends within this only sets the clock ahead
_LOOKAHEAD_US: Final = 100_000.0


class Timers:
    __slots__ = ("_horizon_us", "_kernel")

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._horizon_us = 0.0

    def _catch_up(self, device: Device) -> None:
        """Keep a mote that watches the clock from running far ahead of the others."""
        if device.now_us > self._kernel.now_us + _LOOKAHEAD_US:
            device.block(device.now_us)
        self._horizon_us = self._kernel.now_us + _LOOKAHEAD_US

    def ticks_us(self) -> int:
        device: Device = self._kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > self._horizon_us:
            self._catch_up(device)
        return floor(device.base_us + now_us * device.rate) & _MASK

    def ticks_ms(self) -> int:
        device: Device = self._kernel.current
        now_us = device.now_us = device.now_us + _CALL_US
        if now_us > self._horizon_us:
            self._catch_up(device)
        return floor(device.base_ms + now_us * device.ms_per_us) & _MASK

    def sleep_us(self, duration_us: int) -> None:
        device: Device = self._kernel.current
        if operator.index(duration_us) > 0:
            until_us = device.now_us + duration_us / device.rate + _WAKING_US
            # With frames in the ring it must wait, or it would make room there too early.
            if until_us > self._kernel.now_us + _NAP_US or (device.driver and device.driver.held):
                device.block(until_us)
            else:
                device.now_us = until_us
