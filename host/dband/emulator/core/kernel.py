"""Virtual time. Each task is a greenlet, and whichever one blocks runs the queue of events.

Times are floats throughout, constants too: CPython is much slower when they mix with integers.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable
from math import floor, inf
from typing import Any, Final

from greenlet import GreenletExit, getcurrent, greenlet

_SPAN_US: Final = 65_536.0
Call = tuple[Callable[[Any], None], Any]


class Kernel:
    def __init__(self) -> None:
        self.now_us = 0.0
        self.current: Any = None
        self.ready: list[Task] = []  # these go on before the next event, their clocks set ahead
        # Only the events of one span of time are in order, so that a large network is no slower.
        # The next is last, and its key is minus its time.
        self._keys: list[float] = []
        self._events: list[Task | Call] = []
        self._span = 0
        self._later: defaultdict[int, list[tuple[float, Task | Call]]] = defaultdict(list)

    def schedule(self, time_us: float, event: "Task | Call") -> None:
        """A task is woken if it still waits for that time. A function is given its argument.

        Events of one moment happen in the order they were set.
        """
        span = floor(time_us / _SPAN_US)
        if span > self._span:
            self._later[span].append((time_us, event))
        else:
            at = bisect_left(self._keys, -time_us)
            self._keys.insert(at, -time_us)
            self._events.insert(at, event)

    def _open_next_span(self) -> None:
        self._span = self._span + 1 if self._span + 1 in self._later else min(self._later)
        for time_us, event in self._later.pop(self._span):
            self.schedule(time_us, event)

    def next_task(self) -> "Task":
        """Run events until a task can go on."""
        while not self.ready:
            if not self._keys:
                self._open_next_span()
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

    __slots__ = (
        "_alarm_us", "ended", "greenlet", "kernel", "now_us", "stalled_until_us", "wake_us",
    )  # fmt: skip

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.now_us = self.stalled_until_us = 0.0
        self.wake_us = self._alarm_us = inf
        self.greenlet: greenlet = getcurrent()
        self.ended = False  # it is being unwound, and may not block again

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
        self.give_way()

    def give_way(self) -> None:
        """Block until the time that is set already."""
        if self.ended:
            raise GreenletExit
        self.kernel.current = task = self.kernel.next_task()
        task.greenlet.switch()
        if self.now_us < self.stalled_until_us:
            self.block(self.stalled_until_us)
