"""The chip's clocks, its sleep and its reset."""

import time

import machine

from mote.platform import ticks

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Board:
    def __init__(self) -> None:
        self._chip_us: Callable[[], int] = time.ticks_us  # type: ignore[assignment]
        self._chip_ms: Callable[[], int] = time.ticks_ms  # type: ignore[assignment]
        self.now_us, self.now_ms = self._chip_us, self._chip_ms
        self.sleep_us = time.sleep_us
        self.reset = machine.reset
        self.reset_cause = machine.reset_cause()
        self.behind_ms = self._behind_us = 0  # how far the mote's ticks are behind the chip's
        self._uptime_ms = 0
        self._counted_ms = self.now_ms()

    def sleep_lightly(self, duration_ms: int) -> int:
        """Gives how long it was, by the chip's sleep clock."""
        start_ms = self.now_ms()
        machine.lightsleep(duration_ms)
        return ticks.diff(self.now_ms(), start_ms)

    def set_back(self, excess_ms: int) -> None:
        """Take what the sleep clock has gained out of the ticks, so that all dates stay true."""
        self.behind_ms = (self.behind_ms + excess_ms) & ticks.MASK
        self._behind_us = ticks.add(self._behind_us, 1000 * excess_ms)
        self.now_ms, self.now_us = self._corrected_ms, self._corrected_us

    def _corrected_ms(self) -> int:
        return (self._chip_ms() - self.behind_ms) & ticks.MASK

    def _corrected_us(self) -> int:
        return (self._chip_us() - self._behind_us) & ticks.MASK

    def uptime_ms(self) -> int:
        """It never wraps, provided that it is asked for every few days."""
        now_ms = self.now_ms()
        self._uptime_ms += (now_ms - self._counted_ms) & ticks.MASK
        self._counted_ms = now_ms
        return self._uptime_ms
