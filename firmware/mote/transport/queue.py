"""Records that wait their turn. For the root this is all; `outbox` adds sending them on."""

from micropython import const

from mote.platform import ticks
from mote.transport import records
from mote.transport.tunables import OLDEST_DATE_MS

_BATCH_BYTES = const(200)  # short records are joined, since each object takes 32 bytes more


class Queue:
    def __init__(self) -> None:
        self._waiting: list[bytes] = []
        self.size = 0  # in bytes
        self.drained = 0  # a running count of the bytes that have left

    def push(self, batch: bytes) -> None:
        waiting = self._waiting
        if waiting and len(waiting[-1]) + len(batch) <= _BATCH_BYTES:
            waiting[-1] += batch
        else:
            waiting.append(batch)
        self.size += len(batch)

    def pop(self, room: int) -> bytes:
        """As many records as fit, and at least one."""
        batch = self._cut(max(room, records.HEADER_BYTES + self._waiting[0][0]))
        self._release(batch)
        return batch

    def batches(self) -> list[bytes]:
        return self._waiting

    def count(self) -> int:
        return sum([1 for batch in self.batches() for _ in records.split(batch)])

    def forget_old_dates(self, now_ms: int) -> None:
        self._waiting = [self._undated(batch, now_ms) for batch in self._waiting]

    def _undated(self, batch: bytes, now_ms: int) -> bytes:
        return records.without_old_dates(batch, ticks.add(now_ms, -OLDEST_DATE_MS))

    def _cut(self, room: int) -> bytes:
        waiting, batch = self._waiting, b""
        while waiting:
            first = waiting[0]
            end = records.fitting(first, room - len(batch))
            if end < len(first):
                waiting[0] = first[end:]
                return batch + first[:end]
            batch += waiting.pop(0)
        return batch

    def _release(self, batch: bytes) -> None:
        self.size -= len(batch)
        self.drained = ticks.add(self.drained, len(batch))
