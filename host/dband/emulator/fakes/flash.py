"""A device's file system, which behaves as littlefs does.

Each operation is atomic, and stalls the interpreter. What is written to a file counts only once it
is closed or flushed: until then a loss of power leaves the old content, or a new file empty.
"""

import posixpath
from math import ceil

from dband.emulator.core.device import Device, stop_if_unwinding

BLOCK_BYTES = 4096
_INLINE_BYTES = 128  # a file this small lives in its folder's own blocks
_BLOCKS_PER_FOLDER = 2
# MicroPython's numbers, which are Linux's on every host.
_ERRORS = {"ENOENT": 2, "EBADF": 9, "EEXIST": 17, "ENOTDIR": 20, "EISDIR": 21, "EINVAL": 22}
_ERRORS |= {"ENOSPC": 28, "ENOTEMPTY": 39}


def os_error(name: str) -> OSError:
    error = OSError()  # given a number at once, CPython would choose a subclass
    error.args, error.errno, error.strerror = (_ERRORS[name],), _ERRORS[name], name
    return error


def _blocks(size: int) -> int:
    return 0 if size <= _INLINE_BYTES else ceil(size / BLOCK_BYTES)


class Flash:
    """Takes paths as `resolve` gives them: from the root, and without its slash."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._profile = device.profile
        self.files = device.files

    def resolve(self, path: str | bytes) -> str:
        text = path.decode() if isinstance(path, bytes) else path
        if not isinstance(text, str):
            raise TypeError("can't convert to str implicitly")
        whole = posixpath.join("/", self._device.working_folder, text)
        return posixpath.normpath(whole).lstrip("/")

    def folders(self) -> set[str]:
        folders = self._device.folders
        for path in self.files:
            while (path := posixpath.dirname(path)) and path not in folders:
                folders.add(path)
        return folders

    def is_folder(self, path: str) -> bool:
        return not path or path in self.folders()

    def require_folder(self, path: str) -> None:
        if not self.is_folder(path):
            raise os_error("ENOTDIR" if path in self.files else "ENOENT")

    def listing(self, folder: str) -> list[str]:
        self.require_folder(folder)
        paths = (*self.folders(), *self.files)
        return sorted(path for path in paths if posixpath.dirname(path) == folder)

    def blocks(self) -> tuple[int, int]:
        """How many there are, and how many of them are free."""
        total = int(self._profile.flash_kb * 1024) // BLOCK_BYTES
        used = sum(_blocks(len(data)) for data in self.files.values())
        return total, max(0, total - used - _BLOCKS_PER_FOLDER * (1 + len(self.folders())))

    def _stall(self, duration_us: float) -> None:
        """Every change passes here first, and the power may go before it takes effect."""
        stop_if_unwinding()
        device = self._device
        device.block(device.now_us + duration_us)
        if device.on_flash_write:
            device.on_flash_write(device)

    def program(self, start: int, end: int, is_under_way: bool, stored_bytes: int) -> None:
        """Write a file's bytes from `start` to `end`, of which `stored_bytes` are committed.

        A block is never written twice, so a write that is not under way first copies the part of
        its block that lies before it.
        """
        if not is_under_way:
            start -= start % BLOCK_BYTES
        fresh_blocks = max(0, _blocks(end) - _blocks(start))
        if fresh_blocks and _blocks(end) - stored_bytes // BLOCK_BYTES > self.blocks()[1]:
            raise os_error("ENOSPC")
        erasing_us = fresh_blocks * self._profile.flash_erase_us
        self._stall(erasing_us + (end - start) * self._profile.flash_byte_us)

    def commit(self, path: str, data: bytes) -> None:
        self.require_folder(posixpath.dirname(path))
        self._stall(self._profile.flash_commit_us)
        self.files[path] = data

    def make_folder(self, path: str) -> None:
        if self.is_folder(path) or path in self.files:
            raise os_error("EEXIST")
        self.require_folder(posixpath.dirname(path))
        if self.blocks()[1] < _BLOCKS_PER_FOLDER:
            raise os_error("ENOSPC")
        self._stall(self._profile.flash_erase_us + self._profile.flash_commit_us)
        self._device.folders.add(path)

    def remove(self, path: str) -> None:
        """A file, or an empty folder."""
        if not path:
            raise os_error("EINVAL")
        if not self.is_folder(path) and path not in self.files:
            raise os_error("ENOENT")
        if path not in self.files and self.listing(path):
            raise os_error("ENOTEMPTY")
        self._stall(self._profile.flash_commit_us)
        self.files.pop(path, None)
        self._device.folders.discard(path)

    def rename(self, old: str, new: str) -> None:
        """Replaces a file with a file, or an empty folder with a folder."""
        self._check_rename(old, new)
        self._stall(self._profile.flash_commit_us)
        folders = self.folders()
        for path in [*folders, *self.files]:
            if f"{path}/".startswith(f"{old}/"):
                moved = new + path[len(old) :]
                if path in self.files:
                    self.files[moved] = self.files.pop(path)
                else:
                    folders.discard(path)
                    folders.add(moved)

    def _check_rename(self, old: str, new: str) -> None:
        if not old or not new or new.startswith(f"{old}/"):
            raise os_error("EINVAL")
        self.require_folder(posixpath.dirname(new))
        if old in self.files:
            if self.is_folder(new):
                raise os_error("EISDIR")
            return
        self.require_folder(old)
        if new in self.files:
            raise os_error("ENOTDIR")
        if new != old and self.is_folder(new) and self.listing(new):
            raise os_error("ENOTEMPTY")
