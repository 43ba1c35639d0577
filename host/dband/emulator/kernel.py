"""Virtual time. Each task is a greenlet, and whichever one blocks runs the queue of events.

Times are floats throughout, constants too: CPython is much slower when they mix with integers.
"""

import itertools
from collections.abc import Callable
from heapq import heappop, heappush
from math import inf
from typing import Any

from greenlet import getcurrent, greenlet


class Kernel:
    def __init__(self) -> None:
        self.now_us = 0.0
        self.current: Any = None
        self.ready: list[Task] = []  # these go on before the next event, their clocks set ahead
        self.numbers = itertools.count()  # events of one moment happen in the order they were set
        # With no action, an event wakes a task.
        self.events: list[tuple[float, int, Callable[[Any], None] | None, Any]] = []

    def call_at(self, time_us: float, action: Callable[[Any], None], argument: Any) -> None:
        heappush(self.events, (time_us, next(self.numbers), action, argument))

    def next_task(self) -> "Task":
        """Run events until a task can go on."""
        while not self.ready:
            time_us, _, action, task = heappop(self.events)
            if action is not None:
                self.now_us = time_us
                action(task)
            elif task.wake_us == time_us:
                self.now_us = task.now_us = time_us
                task.wake_us = inf
                return task  # type: ignore[no-any-return]
        return self.ready.pop()


class Task:
    """A thread of control. Its clock runs ahead of the kernel's while it only computes."""

    __slots__ = ("_alarm_us", "greenlet", "kernel", "now_us", "stalled_until_us", "wake_us")

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.now_us = self.stalled_until_us = 0.0
        self.wake_us = self._alarm_us = inf
        self.greenlet: greenlet = getcurrent()

    def wake_at(self, time_us: float) -> None:
        """Set when this blocked task goes on, in place of any time set before."""
        self.wake_us = time_us
        kernel = self.kernel
        heappush(kernel.events, (time_us, next(kernel.numbers), None, self))

    def block(self, until_us: float = inf) -> None:
        """Let everything else happen until `until_us`, unless this task is woken before."""
        kernel = self.kernel
        self.wake_us = until_us
        # A task that is woken early often goes back to waiting for the same moment.
        if (until_us != self._alarm_us or until_us <= kernel.now_us) and until_us < inf:
            self._alarm_us = until_us
            heappush(kernel.events, (until_us, next(kernel.numbers), None, self))
        kernel.current = task = kernel.next_task()
        task.greenlet.switch()
        if self.now_us < self.stalled_until_us:
            self.block(self.stalled_until_us)
