"""Messages that the broker has yet to acknowledge. They wait on disk, so an outage can last."""

import sqlite3
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from dband.errors import InputError
from dband.storage import check_format

FORMAT = 1
FILE_NAME = "mqtt-outbox.sqlite"
_SCHEMA = f"""
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    CREATE TABLE IF NOT EXISTS messages (
        number INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, payload TEXT NOT NULL
    );
    PRAGMA user_version = {FORMAT};
"""


class Message(NamedTuple):
    number: int
    topic: str
    payload: str


class Outbox:
    """Thread-safe. It takes over whatever an earlier run left in the file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._lock = threading.Lock()
        try:
            self._db = sqlite3.connect(path, check_same_thread=False)
            (version,) = self._db.execute("PRAGMA user_version").fetchone()
            check_format(version or FORMAT, FORMAT, path)
            self._db.executescript(_SCHEMA)
            self.waiting: int = self._db.execute("SELECT count(*) FROM messages").fetchone()[0]
        except sqlite3.Error as error:
            raise InputError(f"cannot use the MQTT outbox ({error}); move it away", path) from None

    def put(self, topic: str, payload: str) -> None:
        with self._lock:
            with self._db:
                self._db.execute("INSERT INTO messages VALUES (NULL, ?, ?)", (topic, payload))
            self.waiting += 1

    def after(self, number: int, most: int) -> list[Message]:
        query = "SELECT * FROM messages WHERE number > ? ORDER BY number LIMIT ?"
        with self._lock:
            return [Message(*row) for row in self._db.execute(query, (number, most))]

    def remove(self, numbers: Iterable[int]) -> None:
        with self._lock:
            with self._db:
                gone = self._db.executemany("DELETE FROM messages WHERE number = ?", zip(numbers))
            self.waiting -= gone.rowcount

    def close(self) -> None:
        with self._lock:
            self._db.close()
            if not self.waiting:
                self.path.unlink(missing_ok=True)
