"""Resets, light and deep sleep, and the pins that end a sleep."""

from .board import HARD_RESET, Board

SLEEP, DEEPSLEEP = 2, 4
EXT0_WAKE, EXT1_WAKE, TIMER_WAKE, TOUCHPAD_WAKE, ULP_WAKE, GPIO_WAKE = range(2, 8)
_MAX_POINTS = 100_000  # of scripts that repeat, and may never wake the board


class WakeSources:
    def __init__(self, board: Board, number: int) -> None:
        self._board = board
        self._sources: dict[int, tuple[list[int], int, int]] = {}  # pins, level, kinds of sleep

    def set(self, reason: int, pins: list[int], level: int, kinds: int = SLEEP | DEEPSLEEP) -> None:
        chip = self._board.chip
        for pin in pins:
            if pin not in (chip.gpios if reason == GPIO_WAKE else chip.waking):
                raise ValueError(f"invalid pin for wake: GPIO {pin} of {chip.title}")
        self._sources.pop(reason, None)
        if pins:
            self._sources[reason] = (pins, level, kinds)

    def claim_ext0(self, pin: int, level: int, kinds: int) -> None:
        if not 2 <= kinds <= 7:
            raise ValueError("bad wake value")
        if EXT0_WAKE in self._sources and self._sources[EXT0_WAKE][0] != [pin]:
            raise ValueError("no resources")
        self.set(EXT0_WAKE, [pin], level, kinds)

    def release_ext0(self, pin: int) -> None:
        if EXT0_WAKE in self._sources and self._sources[EXT0_WAKE][0] == [pin]:
            del self._sources[EXT0_WAKE]

    def foresee(self, kind: int, duration_ms: int | None) -> tuple[int | None, int]:
        """When a sleep that begins now will end, and why. Scripts make that known ahead."""
        host = self._board.host
        at_us = host.now_us()
        due_us = None if duration_ms is None else at_us + host.asleep_us(1000 * duration_ms)
        sources = {why: source for why, source in self._sources.items() if source[2] & kind}
        lines = [self._board.line(pin) for pins, _, _ in sources.values() for pin in pins]
        for _ in range(_MAX_POINTS):
            for reason, (pins, level, _) in sources.items():
                matches = [self._board.line(pin).level(at_us) == level for pin in pins]
                if all(matches) if (reason, level) == (EXT1_WAKE, 0) else any(matches):
                    return at_us, reason
            points_us = [line.script.next_point_us(at_us) for line in lines if line.script]
            later_us = [us for us in points_us if us and (due_us is None or us < due_us)]
            if not later_us:
                break
            at_us = min(later_us)
        return due_us, TIMER_WAKE


def _begin_sleep(board: Board, kind: int, duration_ms: int | None) -> int | None:
    if duration_ms is not None and not isinstance(duration_ms, int):
        raise TypeError(f"can't convert {type(duration_ms).__name__} to int")
    until_us, reason = board.unit(WakeSources).foresee(
        kind, None if duration_ms is None else max(0, duration_ms)
    )
    board.host.retain("wake_reason", reason)
    return until_us


def lightsleep(board: Board, duration_ms: int | None = None) -> None:
    host, scheduler = board.host, board.scheduler
    scheduler.run_alarms()
    start_us = host.now_us()
    host.light_sleep(_begin_sleep(board, SLEEP, duration_ms))
    scheduler.postpone(host.now_us() - start_us)
    for line in board.lines.values():
        line.wake()
    scheduler.run_callbacks()


def deepsleep(board: Board, duration_ms: int | None = None) -> None:
    board.host.deep_sleep(_begin_sleep(board, DEEPSLEEP, duration_ms))


def reset(board: Board) -> None:
    board.host.reset(HARD_RESET)


def wake_reason(board: Board) -> int:
    return int(board.host.retained.get("wake_reason", 0))
