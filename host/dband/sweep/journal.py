"""The record of finished runs, a line for each, from which a sweep resumes."""

import json
import os
from pathlib import Path

from dband.storage import check_format
from dband.sweep.job import Outcome

FILE_NAME = "journal.jsonl"
FORMAT = 1


class Journal:
    def __init__(self, folder: Path) -> None:
        self._path = folder / FILE_NAME
        self.outcomes: dict[str, Outcome] = {}
        if self._path.exists():
            self._read()
        else:
            folder.mkdir(parents=True, exist_ok=True)
            self._path.touch()

    def is_done(self, key: str) -> bool:
        """A run that ended in an error is not, since the cause may have passed."""
        return key in self.outcomes and self.outcomes[key]["status"] != "error"

    def record(self, key: str, outcome: Outcome) -> None:
        self._append(json.dumps({"format": FORMAT, "key": key, "outcome": outcome}) + "\n")
        self.outcomes[key] = outcome

    def _append(self, text: str) -> None:
        with self._path.open("a", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())

    def _read(self) -> None:
        lines = self._path.read_bytes().split(b"\n")
        for number, line in enumerate(lines, 1):
            try:
                entry = json.loads(line)
                version = entry["format"]
                if version == FORMAT and "status" in entry["outcome"]:
                    self.outcomes[entry["key"]] = dict(entry["outcome"])
            except (ValueError, LookupError, TypeError):
                continue  # Cut short by a kill or a full disk. That run is made again.
            check_format(version, FORMAT, self._path, number)
        if lines[-1]:
            self._append("\n")
