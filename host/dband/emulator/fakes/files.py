"""`open` and `os`, on the flash of the device that is running."""

import posixpath
import random
from collections import namedtuple
from collections.abc import Iterator
from types import ModuleType
from typing import Any, Self

from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.flash import BLOCK_BYTES, Flash, os_error
from dband.emulator.fakes.gaps import stand_in

_FOLDER, _FILE = 0x4000, 0x8000
_LONGEST_NAME = 255
_Uname = namedtuple("_Uname", "sysname nodename release version machine")


class File:
    def __init__(self, device: Device, path: str, mode: str = "r") -> None:
        self._flash = flash = Flash(device)
        self._path = path = flash.resolve(path)
        self._is_text = "b" not in mode
        self._appends = "a" in mode
        self._reads = "r" in mode or "+" in mode
        self._writes = "r" not in mode or "+" in mode
        self._is_open = True
        self._written_to: int | None = None  # where the write that is under way has got to
        if flash.is_folder(path):
            raise os_error("EISDIR")
        if "x" in mode and path in flash.files:
            raise os_error("EEXIST")
        if path not in flash.files:
            if "r" in mode:
                raise os_error("ENOENT")
            flash.commit(path, b"")
        self._is_dirty = "w" in mode and bool(flash.files[path])
        self._data = bytearray(b"" if "w" in mode else flash.files[path])
        self._at = len(self._data) if self._appends else 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Iterator[Any]:
        return iter(self.readline, "" if self._is_text else b"")

    def _require(self, is_allowed: bool = True) -> None:
        if not self._is_open:
            raise ValueError
        if not is_allowed:
            raise os_error("EBADF")

    def _take(self, count: int) -> bytes:
        self._require(self._reads)
        data = bytes(self._data[self._at : self._at + count if count >= 0 else None])
        self._at += len(data)
        return data

    def read(self, count: int | None = -1) -> Any:
        count = -1 if count is None else count
        if not self._is_text:
            return self._take(count)
        if count >= 0:
            ahead = self._data[self._at : self._at + 4 * count].decode(errors="surrogateescape")
            count = len(ahead[:count].encode(errors="surrogateescape"))
        return self._take(count).decode()

    def readinto(self, buffer: Any, count: int | None = None) -> int:
        view = memoryview(buffer).cast("B")
        data = self._take(len(view) if count is None else min(count, len(view)))
        view[: len(data)] = data
        return len(data)

    def readline(self, limit: int = -1) -> Any:
        end = self._data.find(b"\n", self._at) + 1 or len(self._data)
        count = max(0, end - self._at)
        line = self._take(count if limit < 0 else min(count, limit))
        return line.decode() if self._is_text else line

    def readlines(self) -> list[Any]:
        return list(self)

    def write(self, text: Any) -> int:
        self._require(self._writes)
        data = text.encode() if isinstance(text, str) else bytes(memoryview(text))
        if data:
            start = len(self._data) if self._appends else self._at
            if start != self._written_to:
                self._copy_the_rest()
            self._program(min(start, len(self._data)), start + len(data))
            self._data += bytes(max(0, start - len(self._data)))
            self._data[start : start + len(data)] = data
            self._at, self._is_dirty = start + len(data), True
        return len(data)

    def _program(self, start: int, end: int) -> None:
        stored_bytes = min(start, len(self._flash.files.get(self._path, b"")))
        self._flash.program(start, end, start == self._written_to, stored_bytes)
        self._written_to = end

    def _copy_the_rest(self) -> None:
        """littlefs writes out again everything that follows a change."""
        if self._written_to is not None and self._written_to < len(self._data):
            self._program(self._written_to, len(self._data))
        self._written_to = None

    def seek(self, offset: int, whence: int = 0) -> int:
        self._require()
        at = offset + (0, self._at, len(self._data))[whence]
        if at < 0:
            raise os_error("EINVAL")
        self._at = at
        return at

    def tell(self) -> int:
        return self.seek(0, 1)

    def flush(self) -> None:
        self._require()
        if self._is_dirty and self._path in self._flash.files:
            self._copy_the_rest()
            self._flash.commit(self._path, bytes(self._data))
        self._is_dirty = False

    def close(self) -> None:
        if self._is_open:
            self.flush()
            self._is_open = False


def os_module(kernel: Kernel, rng: random.Random) -> ModuleType:
    def locate(path: str) -> tuple[Flash, str]:
        flash = Flash(kernel.current)
        return flash, flash.resolve(path)

    def stat(path: str) -> tuple[int, ...]:
        flash, path = locate(path)
        if path not in flash.files and not flash.is_folder(path):
            raise os_error("ENOENT")
        kind = _FILE if path in flash.files else _FOLDER
        return kind, 0, 0, 0, 0, 0, len(flash.files.get(path, b"")), 0, 0, 0

    def ilistdir(folder: str = "") -> Iterator[tuple[str, int, int, int]]:
        paths = Flash.listing(*locate(folder))
        stats = {posixpath.basename(path): stat(f"/{path}") for path in paths}
        return ((name, values[0], 0, values[6]) for name, values in stats.items())

    def chdir(folder: str) -> None:
        flash, folder = locate(folder)
        if not flash.is_folder(folder):
            raise os_error("ENOENT")
        kernel.current.working_folder = folder

    def statvfs(_path: str) -> tuple[int, ...]:
        total, free = Flash(kernel.current).blocks()
        return BLOCK_BYTES, BLOCK_BYTES, total, free, free, 0, 0, 0, 0, _LONGEST_NAME

    def remove(path: str) -> None:
        Flash.remove(*locate(path))

    return stand_in(
        "os",
        ["VfsFat", "VfsLfs2", "dupterm", "dupterm_notify", "mount", "umount"],
        chdir=chdir,
        getcwd=lambda: f"/{kernel.current.working_folder}",
        ilistdir=ilistdir,
        listdir=lambda folder="": [entry[0] for entry in ilistdir(folder)],
        mkdir=lambda folder: Flash.make_folder(*locate(folder)),
        remove=remove,
        rename=lambda old, new: Flash.rename(*locate(old), locate(new)[1]),
        rmdir=remove,
        sep="/",
        stat=stat,
        statvfs=statvfs,
        sync=lambda: None,  # every change is written at once
        uname=lambda: _Uname("esp32", "esp32", "1.29.0", "v1.29.0", "Emulated ESP32"),
        unlink=remove,
        urandom=rng.randbytes,
    )
