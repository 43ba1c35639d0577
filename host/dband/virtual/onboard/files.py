"""The board's file system: one folder of the host.

VfsPosix can be given a root, but then it cannot rename, and it lists no sizes.
"""

import vfs

_FOLDER = 0x4000
_ENOENT, _EINVAL = 2, 22


class Files:
    def __init__(self, folder: str) -> None:
        self._host = vfs.VfsPosix()  # type: ignore[attr-defined]  # the unix port's
        self._folder = folder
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
        return self._host.open(self._on_host(path), mode)

    def stat(self, path: str) -> tuple[int, ...]:
        status = self._host.stat(self._on_host(path))
        kind = status[0] & 0xF000
        return (kind, 0, 0, 0, 0, 0, 0 if kind == _FOLDER else status[6]) + status[7:]

    def statvfs(self, path: str) -> tuple[int, ...]:
        return self._host.statvfs(self._folder)

    def ilistdir(self, path: str) -> object:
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
