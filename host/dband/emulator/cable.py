"""The cable from the root to a host, which may come and go."""

from collections import deque
from collections.abc import Callable
from math import inf
from typing import Any, Protocol

from dband.emulator.core.device import Device


class Actor(Protocol):
    """A host. It passes the root's lines on to the recorder."""

    def attach(self, time_s: float) -> None: ...

    def detach(self, time_s: float, abrupt: bool) -> None: ...

    def line(self, time_s: float, raw: bytes) -> None: ...

    def step(self, time_s: float) -> float:
        """Gives the time at which to be called next."""

    def finish(self, time_s: float) -> dict[str, Any]:
        """Gives what to add to the result."""


class Cable:
    def __init__(self, root: Device, on_unread: Callable[[bytes], None]) -> None:
        self._on_unread = on_unread
        self._root = root
        self._kernel = root.kernel
        self._host: Actor | None = None
        self._step_us = inf
        self._on_the_way: deque[tuple[float, bytes]] = deque()

    def plug(self, host: Actor) -> None:
        self._host, self._root.is_read = host, True
        host.attach(self._kernel.now_us / 1e6)
        self.wake()

    def unplug(self, abrupt: bool) -> None:
        if self._host:
            self._host.detach(self._kernel.now_us / 1e6, abrupt)
        self._host, self._step_us, self._root.is_read = None, inf, False

    def type(self, text: bytes) -> None:
        self._root.type(text)

    def wake(self) -> None:
        """Give the host a step at once."""
        self._plan_step(self._kernel.now_us)

    def carry(self, time_s: float, raw: bytes) -> None:
        """The root prints ahead of the others' time, and the host must not answer early."""
        self._on_the_way.append((time_s, raw))
        self._kernel.schedule(max(self._kernel.now_us, 1e6 * time_s), (self._deliver, None))

    def drain(self) -> None:
        """At the end of a run, let the host have what the root has printed."""
        while self._on_the_way:
            self._deliver()

    def _deliver(self, _: None = None) -> None:
        time_s, raw = self._on_the_way.popleft()
        if self._host:
            self._host.line(time_s, raw)
        else:
            self._on_unread(raw)

    def _plan_step(self, time_us: float) -> None:
        if time_us < self._step_us:
            self._step_us = time_us
            self._kernel.schedule(time_us, (self._step, time_us))

    def _step(self, planned_us: float) -> None:
        if self._host and planned_us == self._step_us:
            self._step_us = inf
            # A microsecond on at least, since seconds do not survive the trip there and back.
            self._plan_step(max(planned_us + 1, 1e6 * self._host.step(planned_us / 1e6)))
