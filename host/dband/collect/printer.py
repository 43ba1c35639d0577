"""`collect --jsonl`. A thread does the writing, so a slow reader holds up no recording."""

import os
import queue
import threading
from collections.abc import Callable
from typing import TextIO

from dband.collect.outlet import Outlet, Run
from dband.runs.feed import Reading
from dband.runs.tables import json_line

MOST_UNREAD = 100_000


class Printer(Outlet):
    def __init__(self, stream: TextIO) -> None:
        self.is_broken = False
        """Whether the reader has gone away, as `head` does."""
        self._stream = stream
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._skipped = 0
        self._notice: Callable[[str], None] = lambda _: None

    def open(self, run: Run) -> None:
        self._notice = run.notice
        self._thread.start()

    def reading(self, reading: Reading) -> None:
        if self._lines.qsize() < MOST_UNREAD:
            self._lines.put(json_line(reading) + "\n")
            return
        if not self._skipped:
            self._notice("Standard output is not being read. readings.jsonl has what it misses.")
        self._skipped += 1

    def close(self) -> None:
        self._lines.put(None)
        while self._thread.is_alive():
            unread = self._lines.qsize()
            self._thread.join(5)
            if self._thread.is_alive() and self._lines.qsize() == unread:
                return

    def _write(self) -> None:
        try:
            while (line := self._lines.get()) is not None:
                self._stream.write(line)
                self._stream.flush()
        except OSError:
            self.is_broken = True
            # Or Python would fail again as it exits, on what is left in the buffer.
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())
