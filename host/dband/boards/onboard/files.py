"""The board's half of an upload."""

import binascii
import hashlib
import json
import os

_FOLDER = 0x4000


def describe(path: str) -> tuple[int, str]:
    """Size and digest of a file. A folder has size -1."""
    if os.stat(path)[0] & _FOLDER:
        return -1, ""
    digest = hashlib.sha256()
    size = 0
    with open(path, "rb") as file:
        while chunk := file.read(512):
            digest.update(chunk)
            size += len(chunk)
    return size, binascii.hexlify(digest.digest()[:8]).decode()


def survey(top_names: tuple[str, ...], package: str) -> dict[str, tuple[int, str]]:
    paths = ["/" + name for name in os.listdir("/") if name in top_names]
    for path in paths:  # it grows meanwhile
        if (path + "/").startswith(package + "/") and os.stat(path)[0] & _FOLDER:
            paths.extend(path + "/" + name for name in os.listdir(path))
    return {path: describe(path) for path in paths}


def read_json(path: str) -> object:
    try:
        with open(path) as file:
            return json.loads(file.read())
    except (OSError, ValueError):
        return None


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def rename(old: str, new: str) -> None:
    # The unix port, which virtual boards run on, mixes up two absolute paths.
    os.chdir("/")
    os.rename(old[1:], new[1:])


def set_aside(path: str) -> str:
    kept = path + ".bak"
    while exists(kept):
        kept += ".bak"
    rename(path, kept)
    return kept


def put_in_place(partial: str, path: str, size_and_digest: tuple[int, str]) -> bool:
    """The file appears whole or not at all."""
    if describe(partial) != size_and_digest:
        return False
    folder = ""
    for name in path.split("/")[1:-1]:
        folder += "/" + name
        if not exists(folder):
            os.mkdir(folder)
    rename(partial, path)
    return True
