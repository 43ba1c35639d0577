"""Lets another dband process of the same user talk to the root through a running collect.

It listens on a socket, or on Windows a named pipe, and leaves its address and a random key in a
note that only the user can read. Messages are JSON. reach.py is the other end.
"""

import json
import os
import queue
import secrets
import threading
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Connection, Listener
from pathlib import Path
from typing import Any

from dband.cache import cache_folder
from dband.runs.lines import Record
from dband.storage import write_atomically

FORMAT = 1
MAX_LINE_BYTES = 250
POLL_S = 0.005
_MOST_UNSENT = 10_000  # a guest that has stopped reading is shown out


def notes_folder() -> Path:
    return cache_folder("collects")


class Guest:
    """A driver that stands in for the one in the other process."""

    def __init__(self, connection: Connection) -> None:
        self.done = False
        self._connection = connection
        self._lines: deque[str] = deque()
        self._unsent: deque[dict[str, Any]] = deque()
        threading.Thread(target=self._serve, daemon=True).start()

    def greet(self, ids: Mapping[str, int]) -> None:
        self._send({"ids": dict(ids)})

    def heard(self, now_s: float, record: Record) -> None:
        self._send({"heard": record})

    def next_line(self, now_s: float) -> str | None:
        return self._lines.popleft() if self._lines else None

    def answered(self, now_s: float, line: str, answer: Record | None) -> None:
        self._send({"line": line, "answer": answer})

    def _send(self, message: dict[str, Any]) -> None:
        self._unsent.append(message)
        self.done |= len(self._unsent) > _MOST_UNSENT

    def _serve(self) -> None:
        with self._connection as connection, suppress(OSError, EOFError, ValueError):
            while not self.done:
                while self._unsent:
                    connection.send_bytes(json.dumps(self._unsent.popleft()).encode())
                if connection.poll(POLL_S):
                    self._lines.append(connection.recv_bytes(MAX_LINE_BYTES).decode("ascii"))
        self.done = True


class Door:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._listener = Listener(authkey=self._key)
        self._note = notes_folder() / f"{os.getpid()}-{secrets.token_hex(4)}.json"
        self._arrivals: queue.SimpleQueue[Guest] = queue.SimpleQueue()
        self._guests: list[Guest] = []
        self._closed = False
        self._thread = threading.Thread(target=self._accept, daemon=True)
        self._thread.start()

    @property
    def is_busy(self) -> bool:
        return any(not guest.done for guest in self._guests)

    def announce(self, port: str, root_address: str) -> None:
        """Say which root is behind this door."""
        note = {
            "format": FORMAT,
            "address": self._listener.address,
            "key": self._key.hex(),
            "port": port,
            "root_address": root_address,
        }
        write_atomically(self._note, json.dumps(note), 0o600)

    def arrivals(self) -> Iterator[Guest]:
        while not self._arrivals.empty():
            guest = self._arrivals.get()
            self._guests = [*(each for each in self._guests if not each.done), guest]
            yield guest

    def close(self) -> None:
        self._closed = True
        self._note.unlink(missing_ok=True)
        with suppress(OSError):
            Client(self._listener.address).close()  # nothing else wakes `accept`
        self._thread.join(1)
        self._listener.close()
        for guest in [*self.arrivals(), *self._guests]:
            guest.done = True

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError, EOFError, AuthenticationError):
                self._arrivals.put(Guest(self._listener.accept()))
