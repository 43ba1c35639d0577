"""Writes the folder that keeps a run. docs/runs.md describes its files."""

import itertools
import json
import logging
from pathlib import Path
from typing import Any

from dband.errors import InputError
from dband.runs.journal import Journal, being_written
from dband.runs.manifest import MANIFEST, Manifest, manifest_text, read_manifest
from dband.runs.tables import ReadingsTable
from dband.storage import write_atomically

JOURNAL = "serial.log"
RESULT = "result.json"
READINGS = "readings.csv"
REPORT = "report.html"
LINKS = "links.csv"
LINKS_AS_JSON = "links.json"
_FILES = (JOURNAL, RESULT, READINGS, REPORT, LINKS, LINKS_AS_JSON, MANIFEST)


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self._path = path
        _make_room(path)
        write_atomically(path / MANIFEST, manifest_text(manifest))
        self.journal = Journal(path / JOURNAL)
        self.readings = ReadingsTable(path / READINGS)

    def finish(self, result: dict[str, Any]) -> None:
        self.readings.close()
        write_result(self._path, result)
        self.journal.close()

    def close(self) -> None:
        self.readings.close()
        self.journal.close()


def write_result(folder: Path, result: dict[str, Any]) -> None:
    write_atomically(folder / RESULT, json.dumps(result, indent=2, default=str) + "\n")


def _make_room(folder: Path) -> None:
    """Move an earlier run aside, and refuse to touch anything else."""
    if folder.exists() and not folder.is_dir():
        raise InputError("a run needs a folder, and this is a file", folder)
    folder.mkdir(parents=True, exist_ok=True)
    present = [name for name in _FILES if (folder / name).exists()]
    if not present:
        return
    try:
        read_manifest(folder)
    except InputError:
        if set(present) <= {LINKS, LINKS_AS_JSON}:  # the user's own, and not ours to move
            return
        cause = f"it holds {present[0]} but is not a dband run; choose another folder"
        raise InputError(cause, folder) from None
    if JOURNAL in present and being_written(folder / JOURNAL):
        raise InputError("another dband is recording into this folder", folder)
    places = (folder / f"earlier-{number}" for number in itertools.count(1))
    earlier = next(place for place in places if not place.exists())
    earlier.mkdir()
    for name in present:
        (folder / name).rename(earlier / name)
    logging.getLogger(__name__).warning("The earlier run in %s is now in %s", folder, earlier)
