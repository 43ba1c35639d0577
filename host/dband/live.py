"""Follow a network from Python: its readings as they come, its health, and commands to its motes.

    with live.connect() as network:
        for reading in network.readings():
            if reading.value["t"] > 30:
                network.send(reading.mote, "vent open")

This runs the collector of `dband collect` on a thread, so it keeps the same run folder.
"""

import logging
import math
import os
import threading
import time
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from dband.boards import bench as bench_file
from dband.collect.outlet import Outlet, Run
from dband.collect.running import collect
from dband.runs.feed import Command, Health, Outcome, Reading, Status

__all__ = ["Health", "Network", "Outcome", "Reading", "connect"]

MOST_UNREAD = 100_000
_StrPath = str | os.PathLike[str]


class _Inbox(Outlet):
    """Hands what the recording thread hears to the user's threads."""

    def __init__(self) -> None:
        self.changed = threading.Condition()
        self.unread: deque[Reading] = deque(maxlen=MOST_UNREAD)
        self.skipped = 0
        self.motes: Mapping[str, Health] = {}
        self.run: Run | None = None

    def open(self, run: Run) -> None:
        with self.changed:
            self.run = run
            self.changed.notify_all()

    def reading(self, reading: Reading) -> None:
        with self.changed:
            self.skipped += len(self.unread) == self.unread.maxlen
            self.unread.append(reading)
            self.changed.notify_all()

    def status(self, status: Status) -> None:
        self.motes = status.motes

    def wake(self, _: object) -> None:
        with self.changed:
            self.changed.notify_all()


class Network:
    """What `connect` gives. Any thread may use it."""

    def __init__(self, run: Run, inbox: _Inbox, ended: Future[dict[str, Any]]) -> None:
        self.folder: Path = run.folder
        self._submit, self._inbox, self._ended = run.submit, inbox, ended

    def readings(self, duration_s: float = math.inf) -> Iterator[Reading]:
        """Each reading once, in order of arrival, until the time is up or the run has ended."""
        inbox, end_s = self._inbox, time.monotonic() + duration_s
        while (left_s := end_s - time.monotonic()) > 0:
            with inbox.changed:
                # Short waits keep Ctrl-C working on Windows.
                inbox.changed.wait_for(lambda: inbox.unread or self._ended.done(), min(left_s, 1))
                has_ended = self._ended.done()
                reading = inbox.unread.popleft() if inbox.unread else None
                skipped, inbox.skipped = inbox.skipped, 0
            if skipped:
                message = "%d readings went unread for too long, and are only in %s"
                logging.getLogger(__name__).warning(message, skipped, self.folder)
            if reading:
                yield reading
            elif has_ended:
                self._ended.result()  # Raises whatever stopped the collector.
                return

    def health(self) -> Mapping[str, Health]:
        """Every mote by name, as of the last second."""
        return self._inbox.motes

    def send(self, mote: str, message: str | bytes) -> Future[Outcome]:
        """Hands 1 to 64 bytes to the `receive` of the mote's app."""
        data = message.encode() if isinstance(message, str) else message
        return self._submit(Command(mote, "app", data))

    def blink(self, mote: str) -> Future[Outcome]:
        return self._submit(Command(mote, "blink"))

    def reboot(self, mote: str) -> Future[Outcome]:
        return self._submit(Command(mote, "reboot"))

    @property
    def result(self) -> dict[str, Any] | None:
        """What result.json holds, once the `with` block has ended."""
        return self._ended.result() if self._ended.done() else None


@contextmanager
def connect(
    *ports: str, bench: _StrPath | None = None, out: _StrPath | None = None
) -> Iterator[Network]:
    """Records until the block ends. The arguments are `collect`'s --port, --bench and --out."""
    boards = bench_file.load(None if bench is None else Path(bench))
    folder = Path("runs", time.strftime("%Y-%m-%d-%H%M%S")) if out is None else Path(out)
    inbox, stopping = _Inbox(), threading.Event()
    ended: Future[dict[str, Any]] = Future()
    ended.add_done_callback(inbox.wake)

    def record() -> None:
        try:
            ended.set_result(
                collect(ports, boards, folder, outlets=[inbox], interrupts=stopping.is_set)
            )
        except BaseException as error:
            ended.set_exception(error)

    thread = threading.Thread(target=record, daemon=True)
    thread.start()
    try:
        with inbox.changed:
            inbox.changed.wait_for(lambda: inbox.run or ended.done())
        if inbox.run:
            yield Network(inbox.run, inbox, ended)
    finally:
        stopping.set()
        thread.join()
    ended.result()
