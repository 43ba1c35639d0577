"""`select`, whose waits on an ESP32 move in steps of one scheduler tick."""

import select as _select
from select import POLLERR, POLLHUP, POLLIN, POLLOUT  # noqa: F401

from onboard import clock

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_STREAM_POLL = 3
_ONE_SHOT = 1


class poll:
    """It asks streams written in Python itself, since the unix port sleeps 1 ms to ask them."""

    def __init__(self) -> None:
        self._native = _select.poll()
        self._masks: dict[Any, int] = {}

    def register(self, stream: "Any", mask: int = POLLIN | POLLOUT) -> None:
        if hasattr(stream, "ioctl"):
            self._masks[stream] = mask
        else:
            self._native.register(stream, mask)

    def modify(self, stream: "Any", mask: int) -> None:
        if stream in self._masks:
            self._masks[stream] = mask
        else:
            self._native.modify(stream, mask)

    def unregister(self, stream: "Any") -> None:
        if self._masks.pop(stream, None) is None:
            self._native.unregister(stream)

    def _ready(self) -> "list[tuple[Any, int]]":
        ready: list[Any] = self._native.poll(0)
        for stream, mask in self._masks.items():
            if events := stream.ioctl(_STREAM_POLL, mask):
                ready.append((stream, events))
        return ready

    def poll(self, timeout_ms: "int | None" = -1) -> "list[tuple[Any, int]]":
        forever = timeout_ms is None or timeout_ms < 0
        due_ms = clock.uptime_ms() + (timeout_ms or 0)
        while not (ready := self._ready()) and (forever or clock.uptime_ms() < due_ms):
            clock.wait_for_tick()
        return ready

    def ipoll(self, timeout_ms: "int | None" = -1, flags: int = 0) -> object:
        ready = self.poll(timeout_ms)
        for stream, _ in ready if flags & _ONE_SHOT else ():
            self.modify(stream, 0)
        return iter(ready)
