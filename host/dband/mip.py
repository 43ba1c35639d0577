"""The mip packages that an app's folder names. mpremote fetches each once, into the cache."""

import contextlib
import hashlib
import io
import os
import socket
import zipfile
from collections.abc import Iterator
from http.client import HTTPException
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from dband.cache import cache_folder
from dband.errors import InputError
from dband.storage import replacing
from dband.textfile import read_json, read_text

LISTS = ("mip.txt", "package.json")
_TIMEOUT_S = 30
_TARGET = "lib"


def packages_named_in(folder: Path) -> dict[str, bytes]:
    """Their files, by path under lib/."""
    files: dict[str, bytes] = {}
    for package, path, line in _named(folder):
        try:
            files |= _files_of(package, folder)
        except _FetchError as error:
            raise InputError(f"cannot fetch {package}: {error}", path, line) from None
    return files


def _named(folder: Path) -> Iterator[tuple[str, Path, int | None]]:
    plain, manifest = (folder / name for name in LISTS)
    if plain.is_file():
        for number, line in enumerate(read_text(plain).split("\n"), 1):
            words = line.partition("#")[0].split()
            if len(words) > 1:
                raise InputError(
                    "name one package on each line, as NAME or NAME@1.2", plain, number
                )
            yield from ((word, plain, number) for word in words)
    if manifest.is_file():
        document = read_json(manifest)
        needed = document.get("deps", []) if isinstance(document, dict) else None
        for each in needed if isinstance(needed, list) else [None]:
            match each:
                case [str(name), str(version)]:
                    yield f"{name}@{version}", manifest, None
                case _:
                    raise InputError('deps must be a list of ["name", "version"]', manifest)


class _FetchError(Exception):
    pass


def _files_of(package: str, folder: Path) -> dict[str, bytes]:
    index = os.environ.get("DBAND_MIP_INDEX")
    if package.endswith(".json") and ":" not in package:
        return _fetch((folder / package).as_posix(), index)
    name = hashlib.sha256(f"{index} {package}".encode()).hexdigest()[:16]
    kept = cache_folder("mip") / f"{name}.zip"
    with contextlib.suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(kept) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
    files = _fetch(package, index)
    with replacing(kept) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return files


class _Shelf:
    """Takes the place of the board that mpremote installs to."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def fs_exists(self, _path: str) -> bool:
        return True

    def fs_hashfile(self, path: str, _algorithm: str) -> bytes:
        raise FileNotFoundError(path)

    def fs_writefile(self, path: str, data: bytes, **_options: Any) -> None:
        name = path.removeprefix(f"{_TARGET}/")
        if {"", ".", ".."} & set(name.split("/")):
            raise _FetchError(f"it would write {name!r}, which is outside lib/")
        self.files[name] = data


def _fetch(package: str, index: str | None) -> dict[str, bytes]:
    from mpremote.commands import CommandError
    from mpremote.mip import do_mip

    shelf = _Shelf()
    state = SimpleNamespace(transport=shelf, did_action=bool, ensure_raw_repl=bool)
    arguments = SimpleNamespace(
        command=["install"], packages=[package], index=index, target=_TARGET, mpy=False
    )
    timeout_s = socket.getdefaulttimeout()
    socket.setdefaulttimeout(_TIMEOUT_S)  # mpremote sets none
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            do_mip(state, arguments)
    except (CommandError, OSError, HTTPException) as error:
        raise _FetchError(error) from None
    except (ValueError, TypeError, AttributeError, IndexError, RecursionError):
        raise _FetchError("its name or its package.json is not as mip expects") from None
    finally:
        socket.setdefaulttimeout(timeout_s)
    return shelf.files
