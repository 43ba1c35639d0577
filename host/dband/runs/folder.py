"""A run folder, seen from outside. docs/runs.md describes its files."""

from pathlib import Path
from typing import Any

from dband.runs.manifest import FORMAT, MANIFEST, Manifest, read_manifest
from dband.runs.replay import replay
from dband.runs.store import (
    JOURNAL,
    LINKS,
    LINKS_AS_JSON,
    REPORT,
    RESULT,
    RunFolder,
    write_result,
)
from dband.runs.tables import READINGS, ReadingsTable

__all__ = [
    "FORMAT", "JOURNAL", "LINKS", "LINKS_AS_JSON", "MANIFEST", "READINGS", "REPORT", "RESULT",
    "Manifest", "ReadingsTable", "RunFolder", "read_manifest", "rebuild", "write_result",
]  # fmt: skip


def rebuild(folder: Path) -> dict[str, Any]:
    """Work out the result and the files of readings again from the raw lines."""
    return replay(folder, rewrite=True)
