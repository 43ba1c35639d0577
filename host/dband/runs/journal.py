"""serial.log: every line as it came, and between them what the host knew."""

import gzip
import io
import json
import logging
import math
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import IO, Any, NamedTuple
from urllib.parse import unquote

from dband.errors import InputError
from dband.runs.rotation import Appender, rotated

_HOST = b"*"
_NAME_ESCAPES = {ord(char): f"%{ord(char):02X}" for char in "%*\t\r\n"}


class Entry(NamedTuple):
    time_s: float
    mote: str
    raw: bytes
    note: dict[str, Any] | None
    line: int


class Journal:
    def __init__(self, path: Path) -> None:
        path.touch(exist_ok=False)
        self._file = Appender(path)
        _try_lock(self._file.file)

    def line(self, time_s: float, mote: str, raw: bytes) -> None:
        self._file.write(b"%.6f\t%s\t%s\n" % (time_s, _escaped(mote), raw))

    def note(self, time_s: float, what: str, **content: Any) -> None:
        text = json.dumps({"note": what, **content}, default=str)
        self._file.write(b"%.6f\t%s\t%s\n" % (time_s, _HOST, text.encode()))

    def close(self) -> None:
        self._file.close()

    def renew(self) -> bool:
        """Begin again if it has been rotated. Returns whether it was."""
        renewed = self._file.renew()
        if renewed:
            _try_lock(self._file.file)
        return renewed


def being_written(path: Path) -> bool:
    if not path.exists():
        return False
    with path.open("rb") as file:
        return not _try_lock(file)


def parts_of(path: Path) -> list[Path]:
    """The journal and what has been rotated out of it, oldest first."""
    earlier = sorted(rotated(path), key=_first_time_s)
    return [*earlier, path] if path.exists() or not earlier else earlier


def read_journal(path: Path) -> Iterator[Entry]:
    """Damaged entries are skipped with a warning: the rest of a long run is still worth having."""
    read = damaged = first_damaged = 0
    with _opened(path) as file:
        for number, row in enumerate(file, 1):
            if not row.endswith(b"\n"):  # a kill may cut the last one short
                break
            try:
                yield _entry(row.removeprefix(b"\xef\xbb\xbf").rstrip(b"\r\n"), number)
                read += 1
            except (ValueError, RecursionError):
                if row.strip():
                    damaged, first_damaged = damaged + 1, first_damaged or number
        if file.tell() and not read:
            raise InputError("no row is as dband wrote it; was it saved in another encoding?", path)
    if damaged:
        logging.getLogger(__name__).warning(
            "warning: %s, line %d: skipped, unreadable (%d in all)", path, first_damaged, damaged
        )


@contextmanager
def _opened(path: Path) -> Iterator[io.BufferedIOBase]:
    try:
        with gzip.open(path) if path.suffix == ".gz" else path.open("rb") as file:
            yield file
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"it cannot be unpacked: {error}", path) from None


def _first_time_s(path: Path) -> float:
    return next((entry.time_s for entry in read_journal(path)), math.inf)


def _entry(row: bytes, number: int) -> Entry:
    time, mote, raw = row.split(b"\t", 2)
    time_s = float(time)
    note = json.loads(raw) if mote == _HOST else None
    if not math.isfinite(time_s) or (mote == _HOST and not isinstance(note, dict)):
        raise ValueError(row)
    return Entry(time_s, unquote(mote.decode("utf-8", "surrogatepass")), raw, note, number)


@lru_cache(maxsize=4096)
def _escaped(mote: str) -> bytes:
    return mote.translate(_NAME_ESCAPES).encode("utf-8", "surrogatepass")


def _try_lock(file: IO[bytes]) -> bool:
    """False if a run holds the file. Windows needs no lock: it will not move an open file."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return not isinstance(error, BlockingIOError)
    return True
