"""Bringing a board's files up to date.

A manifest on the board lists the files that dband put there. It is written before them, and
each file is renamed into place once its digest is right, so an upload can stop at any moment
and the next one still knows what is ours. Other people's files are renamed, never deleted.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dband import mote_config
from dband.app_files import FOLDER
from dband.boards.connection import onboard_source
from dband.boards.errors import BoardError
from dband.boards.payload import APP, BUILD, LISTING, LISTING_FORMAT, MAIN, PACKAGE, listing
from dband.boards.progress import Report
from dband.boards.repl import Repl

CONFIG = "/" + mote_config.FILE_NAME
_UPDATES = "/update"
_PARTIAL = "/dband.part"
_FOLDERS = (PACKAGE, FOLDER)
# The firmware would import any of these as the app.
_APP_FORMS = (APP, "/app.mpy", "/app", f"{FOLDER}/app.py", f"{FOLDER}/app.mpy")
_FOLDER_SIZE = -1


@dataclass(frozen=True)
class Contents:
    """The files on a board that matter to dband."""

    files: dict[str, tuple[int, str]] = field(default_factory=dict)
    """Size and digest by path."""
    manifest: dict[str, list[str]] = field(default_factory=dict)
    """For each of our paths, the digests that we may have left there."""


@dataclass(frozen=True)
class Changes:
    write: dict[str, bytes]
    remove: list[str]
    set_aside: list[str]
    needs_consent: bool
    manifest: dict[str, list[str]] | None
    """None if the board's manifest is right as it is."""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def survey(repl: Repl) -> Contents:
    """Also defines on the board the functions that `apply` calls."""
    repl.run(onboard_source("files"))
    names = tuple(path[1:] for path in (*_FOLDERS, MAIN, CONFIG, BUILD, *_APP_FORMS))
    files = repl.evaluate(f"survey({names!r}, {_FOLDERS!r})", timeout_s=30)
    return Contents(files, _read_manifest(repl.evaluate(f"read_json({LISTING!r})")))


def _read_manifest(document: Any) -> dict[str, list[str]]:
    if not isinstance(document, dict) or not isinstance(document.get("files"), dict):
        return {}
    if document.get("format") != LISTING_FORMAT:
        raise BoardError("newer", "a newer dband flashed this board: upgrade, or use --erase")
    return {path: known for path, known in document["files"].items() if isinstance(known, list)}


def plan(found: Contents, wanted: Mapping[str, bytes], sources: Mapping[str, bytes]) -> Changes:
    """`sources` are the firmware's own .py files, which someone may have copied by hand."""
    known = {**sources, **wanted}
    ours = {path for path in found.files if _is_ours(path, found, known.get(path))}
    write = {
        path: data
        for path, data in wanted.items()
        if found.files.get(path) != (len(data), digest(data))
    }
    remove = sorted(ours - wanted.keys())
    set_aside = sorted(
        path for path in found.files.keys() - ours if _in_the_way(path, found, wanted)
    )
    manifest = {path: [digest(data)] for path, data in wanted.items()}
    for path in [*(ours & write.keys()), *remove]:
        manifest.setdefault(path, []).append(found.files[path][1])
    listed = all(
        set(known) <= set(found.manifest.get(path, ())) for path, known in manifest.items()
    )
    # Inside a package folder that is ours, a stray file is moved without a question.
    consent = any(not (found.manifest and path.startswith(PACKAGE + "/")) for path in set_aside)
    return Changes(write, remove, set_aside, consent, None if listed else manifest)


def _is_ours(path: str, found: Contents, our_content: bytes | None) -> bool:
    size, its_digest = found.files[path]
    if size == _FOLDER_SIZE:
        return False
    if our_content is not None and digest(our_content[:size]) == its_digest:
        return True  # Whole, or cut short by some other tool.
    if path.endswith(".py"):  # People edit these, and then they are theirs.
        return its_digest in found.manifest.get(path, ())
    return path in found.manifest


def _in_the_way(path: str, found: Contents, wanted: Mapping[str, bytes]) -> bool:
    if path in _FOLDERS:
        return found.files[path][0] != _FOLDER_SIZE
    # MicroPython imports a folder before a .py, and a .py before a .mpy.
    stem = path.removesuffix(".py")
    shadows = path.startswith(_FOLDERS) and (stem + ".mpy" in wanted or stem + ".py" in wanted)
    return shadows or path in wanted or path in _APP_FORMS


def apply(repl: Repl, changes: Changes, report: Report, last_update: int = 0) -> list[str]:
    """Returns the new names of the files that were set aside."""
    report("uploading")
    repl.run(f"close_updates({_UPDATES!r}, {last_update})")
    kept = [repl.evaluate(f"set_aside({path!r})") for path in changes.set_aside]
    files = dict(changes.write)
    if changes.manifest is not None:
        files = {LISTING: listing(changes.manifest), **files}
    for path in changes.remove:
        repl.run(f"remove({path!r})")
    total = sum(map(len, files.values())) or 1
    sent = 0
    for path, data in files.items():

        def show(written: int, _size: int, before: int = sent) -> None:
            report("uploading", (before + written) / total)

        repl.write_file(_PARTIAL, data, show)
        if not repl.evaluate(f"put_in_place({_PARTIAL!r}, {path!r}, {(len(data), digest(data))})"):
            raise BoardError("garbled", f"{path} arrived damaged: try another cable or hub")
        sent += len(data)
    return kept
