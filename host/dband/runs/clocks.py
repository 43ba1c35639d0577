"""Three kinds of time: a mote's ticks, the steady seconds of the run, and UTC."""

from datetime import UTC, datetime, timedelta

from dband.runs.lines import TICKS_PERIOD_MS, ticks_diff
from dband.runs.manifest import Manifest

EMULATED_START = datetime(2000, 1, 1, tzinfo=UTC)
"""Fixed, so that an emulated run depends on its seed alone."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MAX_DRIFT = 200e-6
_MAX_PRINT_LAG_S = 5.0
_MAX_HOST_STALL_S = 3600.0
_CHARACTER_S = 10 / 115_200
# Native USB has no baud rate, so taking off more than this could do more harm than good.
_TIMED_CHARACTERS = 100


class Calendar:
    """Turns seconds into the run into UTC and back, by the host's clock as last read."""

    def __init__(self, manifest: Manifest) -> None:
        self.start_s = EMULATED_START.timestamp()
        """UTC at the run's second 0. It moves when the host's clock is stepped."""
        self._known = True
        if manifest.source == "boards":
            try:
                self.start_s = datetime.fromisoformat(manifest.started).timestamp()
            except ValueError:
                self._known = False

    def set(self, start_s: float) -> None:
        self.start_s, self._known = start_s, True

    def utc(self, time_s: float | None) -> datetime | None:
        if time_s is None or not self._known:
            return None
        try:
            return _EPOCH + timedelta(milliseconds=round(1000 * (self.start_s + time_s)))
        except (OverflowError, ValueError):
            return None


class TicksTie:
    """Lines wait in a queue before they are printed. The promptest line so far ties a mote's
    ticks to host time, and the allowance for drift keeps that tie from going stale."""

    def __init__(self) -> None:
        self._tie: tuple[int, float] | None = None

    def happened_s(self, arrived_s: float, ticks_ms: int, steady: bool) -> float:
        """With `steady` ticks, which never sleep, a late line is the host's fault however late."""
        if self._tie:
            then_ms, then_s = self._tie
            elapsed_s = ticks_diff(ticks_ms, then_ms) / 1000
            trusted = steady and elapsed_s > -_MAX_PRINT_LAG_S  # else it has restarted
            expected_s = then_s + elapsed_s * (1 + _MAX_DRIFT)
            if 0 < arrived_s - expected_s < (_MAX_HOST_STALL_S if trusted else _MAX_PRINT_LAG_S):
                arrived_s = expected_s
        self._tie = ticks_ms, arrived_s
        return arrived_s

    def ticks_ms(self, time_s: float) -> int:
        """What the mote's ticks read at that time."""
        then_ms, then_s = self._tie or (0, time_s)
        return (then_ms + round(1000 * (time_s - then_s))) % TICKS_PERIOD_MS


def wire_s(raw: bytes) -> float:
    """How long before its last character a line began, at least on a UART."""
    return min(len(raw), _TIMED_CHARACTERS) * _CHARACTER_S
