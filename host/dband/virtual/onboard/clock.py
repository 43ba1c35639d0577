"""The board's clock, which hides the host's scheduling delays.

When the host wakes the board late, the clock reads as if it had been on time, and the next waits
are shortened until it has caught up. Radio times are on this clock too, so a busy host delays
frames without bending their stamps. `now_us` is common to all boards; uptime adds the crystal.
"""

import time

from onboard.link import settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# The stubs forbid arithmetic on ticks, but those of the unix port do not wrap.
host_us: "Callable[[], int]" = time.ticks_us  # type: ignore[assignment]

TICK_US = 10_000
_MAX_LAG_US = 1_000_000  # A longer stall, such as a suspended laptop, is passed on as a jump.
_BOOT_US = settings["boot_us"]
_DRIFT_PPB = settings["drift_ppb"]
_lag_us = 0

watchers: "list[Callable[[], None]]" = []
"""Called during every wait, as the port runs interrupts and scheduled callbacks."""
step_us = TICK_US
"""The longest time between those calls."""


def now_us() -> int:
    return host_us() - _lag_us


def uptime_us(at_us: int) -> int:
    elapsed_us = at_us - _BOOT_US
    return elapsed_us + elapsed_us // 1000 * _DRIFT_PPB // 1_000_000


def uptime_ms() -> int:
    return uptime_us(now_us()) // 1000


def resume_at(at_us: int) -> None:
    """Set the clock to a time that has passed, and is not before its last reading."""
    global _lag_us
    _lag_us = min(host_us() - at_us, _MAX_LAG_US)


def wait_until(due_us: int) -> None:
    while True:
        for watcher in watchers:
            watcher()
        at_us = now_us()
        if at_us >= due_us:
            return
        at_us = min(due_us, at_us + step_us)
        left_us = at_us - host_us()
        if left_us > 0:
            time.sleep_us(left_us)
        resume_at(at_us)


def wait_us(duration_us: int) -> None:
    """Wait for a time that the board's own crystal measures."""
    wait_until(now_us() + duration_us - duration_us * _DRIFT_PPB // 1_000_000_000)


def wait_for_tick() -> None:
    """Wait as the port's polling loops do: for the next tick of the 100 Hz scheduler."""
    wait_us(TICK_US - uptime_us(now_us()) % TICK_US)
