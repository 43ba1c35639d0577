"""`select`, whose waits on an ESP32 move in steps of one scheduler tick."""

import select as _select
from select import POLLERR, POLLHUP, POLLIN, POLLOUT  # noqa: F401

from onboard import clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class poll:
    def __init__(self) -> None:
        self._poller = _select.poll()
        self.register = self._poller.register
        self.unregister = self._poller.unregister
        self.modify = self._poller.modify

    def _wait(self, timeout_ms: "int | None") -> None:
        forever = timeout_ms is None or timeout_ms < 0
        due_ms = clock.uptime_ms() + (timeout_ms or 0)
        while (forever or clock.uptime_ms() < due_ms) and not self._poller.poll(0):
            clock.wait_for_tick()

    def poll(self, timeout_ms: "int | None" = -1) -> "list[tuple[Any, int]]":
        self._wait(timeout_ms)
        return self._poller.poll(0)

    def ipoll(self, timeout_ms: "int | None" = -1, flags: int = 0) -> object:
        self._wait(timeout_ms)
        return self._poller.ipoll(0, flags)
