"""What the peripherals need from the emulator or a virtual board. Only type checkers import it."""

from collections.abc import Callable
from typing import Any, Protocol


class Host(Protocol):
    """Times are true microseconds since the run began, unless said otherwise."""

    retained: dict[str, Any]
    """Outlasts resets and deep sleep, but not a loss of power. Only `retain` writes to it."""
    sleep_overhead_us: int
    """What `delayed_us` gains in each `time.sleep_us` beyond the time asked for."""

    def retain(self, key: str, value: int | str) -> None: ...

    def now_us(self) -> int: ...

    def powered_at_us(self) -> int: ...

    def delayed_us(self) -> int:
        """A clock for pulses that a driver times itself. The host's own slowness is left out."""

    def wait_us(self, duration_us: int) -> None:
        """Keep the interpreter for this long, as a call into C does."""

    def call_at(self, at_us: int, function: Callable[[], None]) -> None:
        """Call once, in the first wait or reading of the clock from then on."""

    def print_exception(self, error: BaseException) -> None: ...

    def radio_is_on(self) -> bool: ...

    def unique_id(self) -> bytes: ...

    def reset_cause(self) -> int: ...

    def reset(self, cause: int) -> None:
        """Does not return."""

    def feed_watchdog(self, timeout_us: int) -> None:
        """Reset the board unless this is called again in time. Light sleep does not count."""

    def asleep_us(self, duration_us: int) -> int:
        """The true length of a time that the sleep clock measures."""

    def light_sleep(self, until_us: int | None) -> None: ...

    def deep_sleep(self, until_us: int | None) -> None:
        """Does not return."""
