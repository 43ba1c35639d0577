"""Writes the folder that keeps a run. docs/runs.md describes its files."""

import itertools
import json
import logging
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs import tables
from dband.runs.journal import Journal, being_written
from dband.runs.manifest import MANIFEST, Manifest, manifest_text, read_manifest
from dband.runs.rotation import rotated
from dband.storage import write_atomically

JOURNAL = "serial.log"
RESULT = "result.json"
REPORT = "report.html"
LINKS = "links.csv"
LINKS_AS_JSON = "links.json"
_FILES = (JOURNAL, RESULT, *tables.NAMES, REPORT, LINKS, LINKS_AS_JSON, MANIFEST)


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self._path = path
        self._is_new = not path.exists()
        self._earlier = _make_room(path)
        write_atomically(path / MANIFEST, manifest_text(manifest))
        self.journal = Journal(path / JOURNAL)
        self.tables = tables.Tables(*(path / name for name in tables.NAMES))

    def renew(self) -> bool:
        """Begin again any file that has been rotated. Returns whether the journal was."""
        self.tables.renew()
        return self.journal.renew()

    def finish(self, result: dict[str, Any]) -> None:
        self.tables.close()
        write_result(self._path, result)
        self.journal.close()

    def close(self) -> None:
        self.tables.close()
        self.journal.close()

    def discard(self) -> None:
        """The run could not begin, so leave all as it was."""
        self.close()
        for name in (JOURNAL, *tables.NAMES, MANIFEST):
            (self._path / name).unlink(missing_ok=True)
        if self._earlier:
            for file in list(self._earlier.iterdir()):
                file.rename(self._path / file.name)
            self._earlier.rmdir()
            logging.getLogger(__name__).warning("The earlier run is back in %s", self._path)
        elif self._is_new and not any(self._path.iterdir()):
            self._path.rmdir()


def write_result(folder: Path, result: dict[str, Any]) -> None:
    write_atomically(folder / RESULT, json.dumps(result, indent=2, default=str) + "\n")


def _make_room(folder: Path) -> Path | None:
    """Move an earlier run aside and say where to. Refuse to touch anything else."""
    if folder.exists() and not folder.is_dir():
        raise InputError("a run needs a folder, and this is a file", folder)
    folder.mkdir(parents=True, exist_ok=True)
    present = [name for name in _FILES if (folder / name).exists()]
    if not present:
        return None
    try:
        read_manifest(folder)
    except InputError:
        if set(present) <= {LINKS, LINKS_AS_JSON}:  # the user's own, and not ours to move
            return None
        cause = f"it holds {present[0]} but is not a dband run; choose another folder"
        raise InputError(cause, folder) from None
    if JOURNAL in present and being_written(folder / JOURNAL):
        raise InputError("another dband is recording into this folder", folder)
    places = (folder / f"earlier-{number}" for number in itertools.count(1))
    earlier = next(place for place in places if not place.exists())
    earlier.mkdir()
    parts = [part.name for name in _FILES for part in rotated(folder / name)]
    for name in [*parts, *present]:
        (folder / name).rename(earlier / name)
    logging.getLogger(__name__).warning("The earlier run in %s is now in %s", folder, earlier)
    return earlier
