"""The board's clock, which hides the host's scheduling delays.

When the host wakes the board late, the clock reads as if it had been on time, and the next waits
are shortened until it has caught up. Radio times are on this clock too, so a busy host delays
frames without bending their stamps. `now_us` is common to all boards; uptime adds the crystal.
"""

import time

from onboard.link import retain, retained, settings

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
_gained_us = retained.get("gained_us", 0)
_calls: "list[tuple[int, Callable[[], None]]]" = []

delayed_us = 0
"""The sum of all the waits that were asked for."""
watchers: "list[Callable[[], None]]" = []
"""Called during every wait, as the port runs interrupts and scheduled callbacks."""
step_us = TICK_US
"""The longest time between those calls."""


def now_us() -> int:
    return host_us() - _lag_us


def uptime_us(at_us: int) -> int:
    elapsed_us = at_us - _BOOT_US
    return elapsed_us + elapsed_us // 1000 * _DRIFT_PPB // 1_000_000 + _gained_us


def gain(error_us: int) -> None:
    """Move the uptime, as the sleep clock's error does."""
    global _gained_us
    _gained_us += error_us
    retain("gained_us", _gained_us)


def uptime_ms() -> int:
    return uptime_us(now_us()) // 1000


def resume_at(at_us: int) -> None:
    """Set the clock to a time that has passed, and is not before its last reading."""
    global _lag_us
    _lag_us = min(host_us() - at_us, _MAX_LAG_US)


def call_at(at_us: int, function: "Callable[[], None]") -> None:
    _calls.append((at_us, function))
    _calls.sort(key=lambda call: call[0])


def run_calls() -> None:
    """Those that fall due meanwhile wait for the next chance, so that the caller gets on too."""
    if _calls:
        due_us = now_us()
        while _calls and _calls[0][0] <= due_us:
            _calls.pop(0)[1]()


def has_errands() -> bool:
    """Whether a wait must look up for more than the console."""
    return bool(_calls) or len(watchers) > 1


def pass_time(until_us: int) -> None:
    left_us = until_us - host_us()
    if left_us > 0:
        time.sleep_us(left_us)
    resume_at(until_us)


def wait_until(due_us: int) -> None:
    while True:
        for watcher in watchers:
            watcher()
        run_calls()
        at_us = now_us()
        if at_us >= due_us:
            return
        call_us = max(at_us, _calls[0][0]) if _calls else due_us
        pass_time(min(due_us, call_us, at_us + step_us))


def wait_us(duration_us: int) -> None:
    """Wait for a time that the board's own crystal measures."""
    global delayed_us
    delayed_us += duration_us
    wait_until(now_us() + duration_us - duration_us * _DRIFT_PPB // 1_000_000_000)


def wait_for_tick() -> None:
    """Wait as the port's polling loops do: for the next tick of the 100 Hz scheduler."""
    wait_us(TICK_US - uptime_us(now_us()) % TICK_US)
