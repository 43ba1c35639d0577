"""`machine.Timer` and `machine.WDT`."""

from .board import Board, Peripheral
from .scheduler import DEPTH

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .scheduler import Alarm


class _Counter:
    def __init__(self, board: Board, number: int) -> None:
        self._board = board
        self._alarm: Alarm | None = None
        self._period_us = 0

    def start(self, period_us: int, repeats: bool, callback: "Any", argument: "Any") -> None:
        host, scheduler = self._board.host, self._board.scheduler

        def expire(at_us: int) -> None:
            self._alarm = None
            if callback:
                scheduler.queue(callback, argument)
            if repeats:
                # After a long stall, skip the calls for which the queue has no room anyway.
                lost = max(0, (host.now_us() - at_us) // period_us - DEPTH)
                self._alarm = scheduler.at(at_us + (1 + lost) * period_us, expire, True)

        self.stop()
        self._period_us = period_us
        self._alarm = scheduler.at(host.now_us() + period_us, expire, True)

    def stop(self) -> None:
        self._board.scheduler.cancel(self._alarm)
        self._alarm = None

    def elapsed_us(self) -> int:
        if not self._alarm:
            return 0
        return self._period_us - (self._alarm.at_us - self._board.host.now_us())


class Timer(Peripheral):
    ONE_SHOT, PERIODIC = 0, 1

    def __init__(self, id: int = -1, **options: "Any") -> None:
        board = self._find_board()
        if id >= board.chip.timers:
            count = board.chip.timers
            raise ValueError(f"Timer({id}) doesn't exist, there are only {count} hardware timers")
        self._counter = board.unit(_Counter, id) if id >= 0 else _Counter(board, id)
        if options:
            self.init(**options)

    def init(
        self,
        *,
        mode: int = 1,
        callback: "Callable[[Any], object] | None" = None,
        period: int = 0xFFFFFFFF,
        tick_hz: int = 1000,
        freq: float | None = None,
        hard: bool = False,
    ) -> None:
        if hard:
            raise ValueError("hard Timers are not implemented")
        if not isinstance(period, int):
            raise TypeError(f"can't convert {type(period).__name__} to int")
        period_us = round(1e6 / freq) if freq else 1_000_000 * period // tick_hz
        if period_us <= 0:
            raise ValueError("Timer period is too short for this timer")
        self._counter.start(period_us, mode == self.PERIODIC, callback, self)

    def deinit(self) -> None:
        self._counter.stop()

    def value(self) -> int:
        return self._counter.elapsed_us() // 1000


class _Watchdog:
    def __init__(self, board: Board, number: int) -> None:
        self.timeout_us = 0


class WDT(Peripheral):
    def __init__(self, id: int = 0, timeout: int = 5000) -> None:
        if id != 0:
            raise ValueError("WDT doesn't exist")
        if timeout <= 0:
            raise ValueError("WDT timeout too short")
        self._board = self._find_board()
        self._board.unit(_Watchdog).timeout_us = 1000 * timeout
        self.feed()

    def feed(self) -> None:
        self._board.host.feed_watchdog(self._board.unit(_Watchdog).timeout_us)
