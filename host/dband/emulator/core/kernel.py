"""Virtual time. Each task is a greenlet, and whichever one blocks runs the queue of events.

Times are floats throughout, constants too: CPython is much slower when they mix with integers.
"""

from bisect import bisect_left
from collections.abc import Callable
from math import inf
from typing import Any

from greenlet import getcurrent, greenlet

Call = tuple[Callable[[Any], None], Any]


class Kernel:
    __slots__ = ("_events", "_keys", "current", "now_us", "ready")

    def __init__(self) -> None:
        self.now_us = 0.0
        self.current: Any = None
        self.ready: list[Task] = []  # these go on before the next event, their clocks set ahead
        # The next event is last, and its key is minus its time. Most are set for the near future,
        # so this beats a heap. Events of one moment happen in the order they were set.
        self._keys: list[float] = []
        self._events: list[Task | Call] = []

    def schedule(self, time_us: float, event: "Task | Call") -> None:
        """A task is woken if it still waits for that time. A function is given its argument."""
        at = bisect_left(self._keys, -time_us)
        self._keys.insert(at, -time_us)
        self._events.insert(at, event)

    def next_task(self) -> "Task":
        """Run events until a task can go on."""
        while not self.ready:
            time_us, event = -self._keys.pop(), self._events.pop()
            if isinstance(event, tuple):
                self.now_us = time_us
                event[0](event[1])
            elif event.wake_us == time_us:
                self.now_us = event.now_us = time_us
                event.wake_us = inf
                return event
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
        self.kernel.schedule(time_us, self)

    def block(self, until_us: float = inf) -> None:
        """Let everything else happen until `until_us`, unless this task is woken before."""
        kernel = self.kernel
        self.wake_us = until_us
        # A task that is woken early often goes back to waiting for the same moment.
        if (until_us != self._alarm_us or until_us <= kernel.now_us) and until_us < inf:
            self._alarm_us = until_us
            kernel.schedule(until_us, self)
        kernel.current = task = kernel.next_task()
        task.greenlet.switch()
        if self.now_us < self.stalled_until_us:
            self.block(self.stalled_until_us)
