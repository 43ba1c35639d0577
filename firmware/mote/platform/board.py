"""The chip's clocks and its reset."""

import time

import machine

from mote.platform import ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Board:
    def __init__(self) -> None:
        self.now_us: Callable[[], int] = time.ticks_us  # type: ignore[assignment]
        self.now_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.sleep_us = time.sleep_us
        self.reset = machine.reset
        self.reset_cause = machine.reset_cause()
        self._uptime_ms = 0
        self._counted_ms = self.now_ms()

    def uptime_ms(self) -> int:
        """It never wraps, provided that it is asked for every few days."""
        now_ms = self.now_ms()
        self._uptime_ms += (now_ms - self._counted_ms) & ticks.MASK
        self._counted_ms = now_ms
        return self._uptime_ms
