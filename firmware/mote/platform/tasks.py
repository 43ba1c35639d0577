"""Runs an app's asyncio tasks from the mote's loop. It is loaded only for apps that have some.

asyncio has no public way to run just what is due, or to say when that is. The private names used
here have been the same since MicroPython 1.19.
"""

from micropython import const

from mote.platform import ticks
from mote.platform.baton import SHORT_MS, Baton

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_REST_MS = const(5)  # tasks that are always due must leave the other services a turn
_POLL_MS = const(20)  # for streams and flags; a UART's 256 bytes last that long at 115,200 baud
_SLEEPY_POLL_MS = const(1000)  # on a battery


class Tasks:
    def __init__(
        self, baton: Baton, is_sleepy: bool, on_error: "Callable[[str, BaseException], object]"
    ) -> None:
        self._asyncio: Any = __import__("asyncio")
        self._core = self._asyncio.core
        self._baton = baton
        self._poll_ms = _SLEEPY_POLL_MS if is_sleepy else _POLL_MS
        self._ran_ms = baton.now_ms()
        self._streams: Any = None
        self.cancellation: type[BaseException] = self._asyncio.CancelledError
        loop = self._asyncio.get_event_loop()
        if not loop.get_exception_handler():
            loop.set_exception_handler(
                lambda _, context: baton.ask(on_error, "task", context["exception"])
            )
        self._take_over_waiting()

    def launch(self, coroutine: "Any", name: str, on_end: "Callable[..., None]") -> None:
        """`on_end` is given the name, the result and the error."""

        def ended(_: "Any", end: BaseException) -> None:
            outcome = (end.value, None) if isinstance(end, StopIteration) else (None, end)
            self._baton.ask(on_end, name, *outcome)

        setattr(self._asyncio.create_task(coroutine), "state", ended)  # noqa: B010

    def next_ms(self) -> "int | None":
        """When `run_due` next has something to do."""
        now_ms, task = self._baton.now_ms(), self._core._task_queue.peek()
        since_ms, waits_ms = ticks.apart(now_ms, self._ran_ms), []
        if self._core._io_queue.map:
            waits_ms.append(self._poll_ms - since_ms)
        if task:  # its time is in the chip's ticks, which sleep sets apart from the firmware's
            waits_ms.append(max(ticks.diff(task.ph_key, self._core.ticks()), _REST_MS - since_ms))
        return ticks.add(now_ms, min(waits_ms)) if waits_ms else None

    def run_due(self) -> None:
        """A new task goes behind all that are due, so this one ends when they have had a turn."""
        self._take_over_waiting()
        try:
            self._baton.lend("task", self._asyncio.run, (step for step in ""))
        finally:
            self._ran_ms = self._baton.now_ms()

    def _take_over_waiting(self) -> None:
        """So that the MAC runs inside an `asyncio.run` of the app's own."""
        if self._streams is not self._core._io_queue:  # `new_event_loop` makes another
            self._streams = self._core._io_queue
            self._poll_streams = self._streams.wait_io_event
            setattr(self._streams, "wait_io_event", self._idle)  # noqa: B010

    def _idle(self, duration_ms: int) -> None:
        """A negative duration is for ever."""
        if duration_ms < 0 or self._streams.map:
            duration_ms = self._poll_ms if duration_ms < 0 else min(duration_ms, self._poll_ms)
        if duration_ms or self._baton.held_ms() > SHORT_MS:
            self._baton.wait(duration_ms)
        self._poll_streams(0)
