"""Learns the error of the RC clock that runs while the chip sleeps.

It is off by up to half a percent, differently on each board, and follows the temperature. Each
wake shows the error since the last, against the network's time.
"""

from mote.sleep.tunables import (
    LEARNED_SLEEP_PPM,
    LEAST_GUARD_MS,
    UNKNOWN_SLEEP_PPM,
)


class SleepClock:
    def __init__(self) -> None:
        self._fast_ppm = 0
        self._doubt_ppm = UNKNOWN_SLEEP_PPM
        self._slept_ms = 0  # since the network's time was last heard
        self._carry_us = 0

    def stretch(self, duration_ms: int) -> int:
        """What to ask of the chip, so as to sleep this long."""
        return duration_ms + duration_ms * self._fast_ppm // 1_000_000

    def count(self, slept_ms: int) -> int:
        """How many milliseconds too many the chip has counted in a sleep."""
        self._slept_ms += slept_ms
        excess_ms, self._carry_us = divmod(self._carry_us + slept_ms * self._fast_ppm // 1000, 1000)
        return excess_ms

    def guard_ms(self, more_ms: int = 0) -> int:
        """How far off the time may be, after sleeping so much more."""
        return LEAST_GUARD_MS + (self._slept_ms + more_ms) * self._doubt_ppm // 1_000_000

    def learn(self, slip_ms: int) -> None:
        """The network's wake came so much later, by the corrected ticks, than expected."""
        slept_ms, self._slept_ms = self._slept_ms, 0
        if slept_ms < 100 * LEAST_GUARD_MS:
            return  # too short to tell from a frame's own delay
        error_ppm = slip_ms * 1_000_000 // slept_ms
        if abs(self._fast_ppm + error_ppm) > 2 * UNKNOWN_SLEEP_PPM:
            return
        is_first = self._doubt_ppm == UNKNOWN_SLEEP_PPM
        self._fast_ppm += error_ppm if is_first else error_ppm // 2
        # The guard opens at once after a surprise, and closes slowly.
        doubt_ppm = (
            LEARNED_SLEEP_PPM if is_first else max(2 * abs(error_ppm), self._doubt_ppm * 3 // 4)
        )
        self._doubt_ppm = min(max(doubt_ppm, LEARNED_SLEEP_PPM), UNKNOWN_SLEEP_PPM - 1)

    def start_over(self) -> None:
        """The wakes have moved for some other reason."""
        self._slept_ms = 0
