"""Takes readings where network time is a multiple of the interval, and so on all motes at once."""

from mote.services.app_tunables import STEP_DRIFT_SHIFT, STEP_LEAD_MS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Step:
    def __init__(self, interval_ms: int, block_ms: "Callable[[int], None]") -> None:
        self._interval_ms = interval_ms
        self._block_ms = block_ms
        self._lead_ms = min(STEP_LEAD_MS, interval_ms // 8)
        self._awaited = -1  # the instant that is next, counted in intervals

    def approach(self, network_ms: int) -> tuple[bool, int]:
        """Whether to sample now, and how long after `network_ms` to ask again.

        The loop is not punctual, so it is asked early and the last stretch is slept out here.
        """
        passed, late_ms = divmod(network_ms, self._interval_ms)
        ahead_ms = self._interval_ms - late_ms
        is_now = passed == self._awaited  # something has held the mote up
        if ahead_ms <= self._lead_ms and not is_now:
            self._block_ms(ahead_ms)
            is_now, passed, ahead_ms = True, passed + 1, ahead_ms + self._interval_ms
        self._awaited = passed + 1
        return is_now, max(1, ahead_ms - (ahead_ms >> STEP_DRIFT_SHIFT) - self._lead_ms)
