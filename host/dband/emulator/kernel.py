"""Virtual time. Each task is a greenlet, and whichever one blocks runs the queue of events."""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import Any

from greenlet import getcurrent, greenlet


class Task:
    """A thread of control. Its clock runs ahead of the kernel's while it only computes."""

    def __init__(self) -> None:
        self.now_us = 0.0
        self.wake_us = self.alarm_us = math.inf
        self.greenlet: greenlet = getcurrent()


class Kernel:
    def __init__(self) -> None:
        self.now_us = 0.0
        self.current: Any = None
        self._events: list[tuple[float, int, Callable[[Any], None] | None, Any]] = []
        self._numbers = itertools.count()

    def call_at(self, time_us: float, action: Callable[[Any], None], argument: Any) -> None:
        heapq.heappush(self._events, (time_us, next(self._numbers), action, argument))

    def wake_at(self, task: Task, time_us: float) -> None:
        """Set when a blocked task goes on, in place of any time set before."""
        task.wake_us = time_us
        heapq.heappush(self._events, (time_us, next(self._numbers), None, task))

    def block(self, task: Task, until_us: float = math.inf) -> None:
        """Let everything else happen until `until_us`, or until `wake_at` says otherwise."""
        events, pop = self._events, heapq.heappop
        if events and until_us < events[0][0]:
            self.now_us = task.now_us = until_us
            return
        task.wake_us = until_us
        # A task that is woken early often goes back to waiting for the same moment.
        if until_us != math.inf and (until_us != task.alarm_us or until_us <= self.now_us):
            task.alarm_us = until_us
            heapq.heappush(events, (until_us, next(self._numbers), None, task))
        while True:
            time_us, _, action, subject = pop(events)
            if action is not None:
                self.now_us = time_us
                action(subject)
            elif subject.wake_us == time_us:
                self.now_us = subject.now_us = time_us
                subject.wake_us = math.inf
                self.current = subject
                if subject is not task:
                    subject.greenlet.switch()
                return
