"""The readers of all ports, and one queue of what they hear."""

import queue
import time
from collections.abc import Iterator, Sequence

from dband.boards import ports
from dband.boards.bench import Bench
from dband.boards.display import NO_BOARDS
from dband.collect.reader import News, Reader
from dband.errors import InputError

SCAN_EVERY_S = 2.0
INBOX_BATCHES = 50_000
"""Rides out a disk that stalls for 15 s while 64 ports talk flat out."""
_CLOSE_S = 3.0


class Switchboard:
    def __init__(self, devices: Sequence[str], bench: Bench) -> None:
        chosen = ports.choose(devices, bench)
        if not chosen:
            raise InputError(NO_BOARDS)
        self._bench = bench
        self._started_s = time.monotonic()
        self._inbox: queue.Queue[News] = queue.Queue(INBOX_BATCHES)
        self._scanned_s = 0.0
        self._left_alone = set(ports.candidates()) if devices else set()
        self.readers = [Reader(port, self._inbox, self.now_s) for port in chosen]
        self.named = list(self.readers) if devices else []
        """The readers of the ports that the user asked for."""

    def now_s(self) -> float:
        return time.monotonic() - self._started_s

    def await_first_port(self) -> None:
        """Return once any port is open. The others are tried for as long as the run lasts."""
        while all(news.kind == "failed" for news in self._inbox.queue.copy()):
            errors = [reader.error for reader in self.readers]
            if all(errors):
                raise InputError(str(errors[0]), self.readers[0].port.device)
            if self.now_s() > 30:
                raise InputError(NO_BOARDS)
            time.sleep(0.01)

    def news(self, wait_s: float) -> Iterator[News]:
        """What arrives within `wait_s`."""
        deadline_s = self.now_s() + wait_s
        while (left_s := deadline_s - self.now_s()) > 0:
            try:
                yield self._inbox.get(timeout=left_s)
            except queue.Empty:
                return

    @property
    def caught_up(self) -> bool:
        return self._inbox.qsize() <= len(self.readers)

    @property
    def is_idle(self) -> bool:
        return self._inbox.empty()

    def scan(self) -> None:
        """Adopt newly plugged boards. With named ports, only while one of those is away."""
        if self.now_s() < self._scanned_s + SCAN_EVERY_S:
            return
        self._scanned_s = self.now_s()
        away = [reader.port for reader in self.readers if not reader.is_open]
        if self.named and not any(port.location for port in away):
            return
        if self.named and len(self.readers) - len(away) >= len(self.named):
            return
        taken = {reader.port.device for reader in self.readers if reader.is_open}
        taken.update(ports.find_again(port.device, port.location) or "" for port in away)
        sockets = {reader.port.location for reader in self.readers} - {None}
        for port in ports.candidates():
            ignored = port.device in self._bench.ignore or port.location in self._bench.ignore
            known = port.device in taken or port.location in sockets
            if not (ignored or known or port in self._left_alone):
                self.readers.append(Reader(port, self._inbox, self.now_s))

    def close(self) -> list[News]:
        """Close the ports, and give the last of what they heard."""
        for reader in self.readers:
            reader.stop()
        deadline_s = self.now_s() + _CLOSE_S
        for reader in self.readers:
            reader.join(max(0, deadline_s - self.now_s()))
        return [self._inbox.get_nowait() for _ in range(self._inbox.qsize())]
