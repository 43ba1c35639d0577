"""Files that may be rotated, by logrotate or by hand, while a run goes on."""

import os
import re
from pathlib import Path

# As serial.log.1, serial.log.2.gz or serial.log-20261221.
_ROTATED = re.compile(r"[.-][0-9][0-9_.T-]*(\.gz)?")


class Appender:
    """Unbuffered: data is the system's once `write` returns, whatever happens to us."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.file = path.open("ab", buffering=0)
        self._size = self.file.tell()

    def write(self, data: bytes) -> None:
        self._size += len(data)
        while data:
            data = data[self.file.write(data) :]

    def renew(self) -> bool:
        """Begin again if the file has been moved, removed or emptied. Returns whether it was."""
        try:
            found, ours = self.path.stat(), os.fstat(self.file.fileno())
            if os.path.samestat(found, ours) and found.st_size >= self._size:
                return False
        except FileNotFoundError:
            pass
        self.reopen()
        return True

    def reopen(self) -> None:
        self.file.close()
        self.file = self.path.open("ab", buffering=0)
        self._size = self.file.tell()

    def close(self) -> None:
        self.file.close()


def rotated(path: Path) -> list[Path]:
    """The earlier parts of a file that lie beside it, in no order."""
    beside = path.parent.glob(f"{path.name}?*")
    return [each for each in beside if _ROTATED.fullmatch(each.name.removeprefix(path.name))]
