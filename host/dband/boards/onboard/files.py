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


def survey(top_names: tuple[str, ...], folders: tuple[str, ...]) -> dict[str, tuple[int, str]]:
    paths = ["/" + name for name in os.listdir("/") if name in top_names]
    for path in paths:  # it grows meanwhile
        if "/" + path.split("/")[1] in folders and os.stat(path)[0] & _FOLDER:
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


def remove(path: str) -> None:
    """Folders that become empty go too, since one would hide a module of its name."""
    os.remove(path)
    try:
        while path := path[: path.rfind("/")]:
            os.rmdir(path)
    except OSError:
        pass


def close_updates(folder: str, number: int) -> None:
    """Call off an update that is under way here, and refuse those up to `number` from now on."""
    names = os.listdir(folder) if exists(folder) else []
    number = max([number] + [int(name.split(".")[0]) for name in names if name[0].isdigit()])
    marker = "%d.flashed" % number
    if number and marker not in names:
        if not exists(folder):
            os.mkdir(folder)
        open(folder + "/" + marker, "w").close()
    # The plan goes first: with it, main.py could put old files back over the flashed ones.
    for name in sorted(names, key=lambda name: name != "plan"):
        if name != marker and not name.startswith("root."):
            os.remove(folder + "/" + name)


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
