"""Passes the processor between the firmware and the app.

The app holds the baton while its own code runs. When it sleeps, or asks something of the firmware,
it hands the baton back. Pin and timer callbacks strike anywhere, so one that finds the baton with
the firmware may have interrupted it half-way: what it asks must wait, and its sleeps just block.
"""

import time

from micropython import const

from mote.platform import ticks
from mote.platform.log import Log

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_MOST_HELD_MS = const(50)  # a busy mote's ring of frames overflows in about this time
_MOST_FIRST_HELD_MS = const(5000)  # the loop has not started yet, and compiling takes seconds
SHORT_MS = const(20)  # the loop may return this late, so it cannot time a shorter wait
_SLICE_MS = const(1000)  # of a long sleep; what callbacks ask waits no longer than this
_BUSY_SLICE_MS = const(50)  # while callbacks keep asking
_MOST_DEFERRED = const(64)  # each takes about 100 bytes, besides its reading
_LOOP_CALLS = const(18)  # of the stack's 45 or so; tests/apps measures how deep the loop goes


def _descend(calls: int) -> None:
    if calls:
        _descend(calls - 1)


def _has_stack() -> bool:
    try:
        _descend(_LOOP_CALLS)
    except RuntimeError:
        return False
    return True


class Baton:
    def __init__(
        self,
        log: Log,
        now_ms: "Callable[[], int]",
        run_loop: "Callable[[int], None]",
        on_deferred: "Callable[[], None]",
        on_sleep: "Callable[[], None]",
    ) -> None:
        self.now_ms = now_ms
        self.block_ms = time.sleep_ms
        self._block_us = time.sleep_us
        self._log = log
        self._run_loop = run_loop
        self._on_deferred = on_deferred
        self._on_sleep = on_sleep
        self._holder = ""  # the name of the app's function, and empty for the firmware
        self._taken_ms = self._short_ms = 0
        self._most_ms = _MOST_FIRST_HELD_MS
        self._longest_ms: dict[str, int] = {}
        self.deferred: list[tuple[Callable[..., Any], tuple[Any, ...]]] = []
        self._deferred_ms = ticks.add(log.now_ms, -_SLICE_MS)
        self._has_refused = False

    def note_loop_runs(self) -> None:
        self._most_ms = _MOST_HELD_MS

    def lend(self, name: str, function: "Callable[..., Any]", *arguments: "Any") -> "Any":
        """Run a function of the app."""
        self._hand_over(name)
        try:
            return function(*arguments)
        finally:
            self._take_back()

    def ask(self, function: "Callable[..., Any]", *arguments: "Any") -> "Any":
        """Run a function of the firmware for the app. If it must wait, gives whether it will."""
        holder = self._holder
        if not holder:
            return self._defer(function, arguments)
        self._holder = ""
        held_ms = self.held_ms()
        try:
            self.catch_up()
            return function(*arguments)
        finally:
            self._taken_ms = ticks.add(self.now_ms(), -held_ms)
            self._holder = holder

    def catch_up(self) -> None:
        """Do what callbacks have asked."""
        for _ in range(len(self.deferred)):
            function, arguments = self.deferred.pop(0)
            function(*arguments)
        if self._has_refused:
            self._has_refused = False
            self._log.warn("limit what=calls_from_callbacks max=%d" % _MOST_DEFERRED)

    def held_ms(self) -> int:
        return ticks.diff(self.now_ms(), self._taken_ms)

    def sleep(self, duration_s: float) -> None:
        self.sleep_ms(int(1000 * duration_s))

    def sleep_us(self, duration_us: int) -> None:
        if duration_us < 1000 or self._is_short(duration_us // 1000):
            self._block_us(duration_us)
        else:
            self.wait(duration_us // 1000 + 1)

    def sleep_ms(self, duration_ms: int) -> None:
        """Short sleeps are exact until they add up, as in a loop that polls a sensor."""
        if isinstance(duration_ms, int) and duration_ms > 0 and not self._is_short(duration_ms):
            self.wait(duration_ms)
        else:
            self.block_ms(duration_ms)

    def _is_short(self, duration_ms: int) -> bool:
        if not self._holder:
            return duration_ms <= SHORT_MS
        if duration_ms > SHORT_MS:
            self._short_ms = 0
            return False
        self._short_ms += duration_ms
        return self._short_ms <= SHORT_MS

    def wait(self, duration_ms: int) -> None:
        """Run the loop for at least so long."""
        holder = self._holder
        if not (holder and _has_stack()):
            self.block_ms(duration_ms)
            if not holder and duration_ms > _MOST_HELD_MS:
                self._defer(self._blame, ("callback", duration_ms))
            return
        self._take_back()
        self.note_loop_runs()
        short_ms = self._short_ms
        try:
            while duration_ms >= 0:
                start_ms = self.now_ms()
                self.catch_up()
                self._on_sleep()
                is_busy = ticks.apart(start_ms, self._deferred_ms) < _SLICE_MS
                self._run_loop(min(duration_ms, _BUSY_SLICE_MS if is_busy else _SLICE_MS))
                duration_ms -= ticks.diff(self.now_ms(), start_ms)
        finally:
            self._hand_over(holder, short_ms)

    def _hand_over(self, name: str, short_ms: int = 0) -> None:
        self._taken_ms, self._short_ms = self.now_ms(), short_ms
        self._holder = name

    def _take_back(self) -> None:
        holder = self._holder
        self._holder = ""
        held_ms = self.held_ms()
        if held_ms > self._most_ms:
            self._blame(holder, held_ms)

    def _blame(self, name: str, held_ms: int) -> None:
        # A line that stays the same is reported only once a minute.
        longest_ms = self._longest_ms.get(name, 0)
        if 4 * held_ms > 5 * longest_ms:
            longest_ms = self._longest_ms[name] = held_ms
        self._log.warn("limit what=app max=%d took=%d where=%s" % (self._most_ms, longest_ms, name))

    def _defer(self, function: "Callable[..., Any]", arguments: "tuple[Any, ...]") -> bool:
        if len(self.deferred) >= _MOST_DEFERRED:
            self._has_refused = True
            return False
        self.deferred.append((function, arguments))
        self._deferred_ms = self._log.now_ms
        self._on_deferred()
        return True
