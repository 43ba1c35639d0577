"""The board's file system: one folder of the host.

VfsPosix can be given a root, but then it cannot rename, and it lists no sizes.
"""

import vfs

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

_FOLDER = 0x4000
_ENOENT, _EINVAL = 2, 22
_BLOCK_BYTES, _BLOCKS = 4096, 512  # what a generic image leaves of 4 MB
FROZEN = "/.frozen"
"""Not listed, and read-only: the stand-ins for modules that are frozen into an ESP32's image."""


class Files:
    def __init__(self, folder: str, frozen_folder: str) -> None:
        self._host = vfs.VfsPosix()  # type: ignore[attr-defined]  # the unix port's
        self._folder = folder
        self._frozen_folder = frozen_folder
        self._current = "/"

    def _absolute(self, path: str) -> str:
        parts: list[str] = []
        for part in (path if path.startswith("/") else self._current + "/" + path).split("/"):
            if part == "..":
                parts = parts[:-1]
            elif part not in ("", "."):
                parts.append(part)
        return "/" + "/".join(parts)

    def _on_host(self, path: str) -> str:
        return self._folder + self._absolute(path)

    def _for_reading(self, path: str) -> str:
        absolute = self._absolute(path)
        if absolute.startswith(FROZEN + "/"):
            return self._frozen_folder + absolute[len(FROZEN) :]
        return self._folder + absolute

    def _blocks(self, folder: str) -> int:
        """As littlefs counts them, except that it packs the smallest files into their folder."""
        count = 2
        for name, kind, _, size in self.ilistdir(folder):
            count += (
                self._blocks(folder + "/" + name) if kind == _FOLDER else -(-size // _BLOCK_BYTES)
            )
        return count

    def mount(self, readonly: bool, mkfs: bool) -> None:
        """The folder is always there."""

    def umount(self) -> None:
        """Nothing is cached."""

    def getcwd(self) -> str:
        return self._current

    def chdir(self, path: str) -> None:
        if self.stat(path)[0] != _FOLDER:
            raise OSError(_ENOENT)
        self._current = self._absolute(path)

    def open(self, path: str, mode: str) -> object:
        only_reads = not mode.strip("rbt")
        return self._host.open(self._for_reading(path) if only_reads else self._on_host(path), mode)

    def stat(self, path: str) -> tuple[int, ...]:
        status = self._host.stat(self._for_reading(path))
        kind = status[0] & 0xF000
        return (kind, 0, 0, 0, 0, 0, 0 if kind == _FOLDER else status[6]) + status[7:]

    def statvfs(self, path: str) -> tuple[int, ...]:
        free = max(0, _BLOCKS - self._blocks("/"))
        return (_BLOCK_BYTES, _BLOCK_BYTES, _BLOCKS, free, free, 0, 0, 0, 0, 255)

    def ilistdir(self, path: str) -> "Iterator[tuple[str, int, int, int]]":
        folder = self._absolute(path)
        names = sorted(entry[0] for entry in self._host.ilistdir(self._on_host(folder)))
        statuses = [(name, self.stat(folder + "/" + name)) for name in names]
        return iter([(name, status[0], 0, status[6]) for name, status in statuses])

    def mkdir(self, path: str) -> None:
        self._host.mkdir(self._on_host(path))

    def remove(self, path: str) -> None:
        """As on littlefs, this takes a file or an empty folder."""
        remove = self._host.rmdir if self.stat(path)[0] == _FOLDER else self._host.remove
        if self._absolute(path) == "/":
            raise OSError(_EINVAL)
        remove(self._on_host(path))

    rmdir = remove

    def rename(self, old: str, new: str) -> None:
        self._host.rename(self._on_host(old), self._on_host(new))
