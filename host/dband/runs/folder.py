"""The folder that keeps a run. docs/runs.md describes its files."""

import csv
import itertools
import json
import logging
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from dband import __version__
from dband.errors import InputError
from dband.runs.journal import Journal, being_written
from dband.runs.readings import Delivery
from dband.storage import check_format, write_atomically
from dband.textfile import read_json, spreadsheet_safe
from dband.topology.model import Topology

FORMAT = 1
MANIFEST = "manifest.json"
JOURNAL = "serial.log"
RESULT = "result.json"
READINGS = "readings.csv"
REPORT = "report.html"
LINKS = "links.csv"
LINKS_AS_JSON = "links.json"
_FILES = (JOURNAL, RESULT, READINGS, REPORT, LINKS, LINKS_AS_JSON, MANIFEST)
_KIND = "dband run"


@dataclass(frozen=True)
class Manifest:
    """What was known before the first line. For boards, `ids` and `root` may be incomplete."""

    source: Literal["emulated", "boards"]
    ids: dict[str, int]
    root: str | None
    topology: Topology | None
    settings: dict[str, Any]
    started: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))


class ReadingsTable:
    """readings.csv, a row for each reading as it arrives."""

    def __init__(self, path: Path) -> None:
        self._file = path.open("w", encoding="utf-8", errors="replace", newline="")
        self._rows = csv.writer(self._file)
        self._rows.writerow(["received_s", "mote", "tag", "n", "latency_ms", "text", "hex"])
        self._flushed_s = 0.0

    def write(self, mote: str, delivery: Delivery) -> None:
        latency_ms = delivery.latency_ms
        self._rows.writerow(
            [
                f"{delivery.received_s:.3f}",
                spreadsheet_safe(mote),
                delivery.tag,
                delivery.n,
                "" if latency_ms is None else f"{latency_ms:.0f}",
                spreadsheet_safe(_as_text(delivery.data)),
                "0x" + delivery.data.hex(),
            ]
        )
        if delivery.received_s - self._flushed_s >= 1:
            self._flushed_s = delivery.received_s
            self._file.flush()

    def close(self) -> None:
        self._file.close()


class RunFolder:
    def __init__(self, path: Path, manifest: Manifest) -> None:
        self._path = path
        _make_room(path)
        write_atomically(path / MANIFEST, _manifest_text(manifest))
        self.journal = Journal(path / JOURNAL)
        self.readings = ReadingsTable(path / READINGS)

    def finish(self, result: dict[str, Any]) -> None:
        self.readings.close()
        write_result(self._path, result)
        self.journal.close()

    def close(self) -> None:
        self.readings.close()
        self.journal.close()


def rebuild(folder: Path) -> dict[str, Any]:
    """Work out result.json and readings.csv again from the raw lines, and return the result."""
    from dband.runs.replay import replay

    return replay(folder, rewrite=True)


def write_result(folder: Path, result: dict[str, Any]) -> None:
    write_atomically(folder / RESULT, json.dumps(result, indent=2, default=str) + "\n")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not folder.is_dir():
        raise InputError("not a folder" if folder.exists() else "no such folder", folder)
    if not path.is_file():
        raise InputError(f"not a run: it has no {MANIFEST}. Make one with --out", folder)
    content = read_json(path)
    if not isinstance(content, dict) or content.get("kind") != _KIND:
        raise InputError("not the manifest of a dband run", path)
    check_format(content.get("format"), FORMAT, path)
    try:
        return _manifest(content)
    except KeyError as error:
        raise InputError(f"the field {error} is missing", path) from None
    except (TypeError, ValueError, AttributeError) as error:
        raise InputError(f"the manifest is damaged: {error}", path) from None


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


def _as_text(data: bytes) -> str:
    text = data.decode("utf-8", "replace")
    return text if text.isprintable() and "\ufffd" not in text else ""


def _manifest_text(manifest: Manifest) -> str:
    topology = manifest.topology
    content = {"kind": _KIND, "format": FORMAT, "dband": __version__, **vars(manifest)}
    del content["topology"]  # it is long, so it goes last
    content["topology"] = topology and {
        "name": topology.name,
        "motes": topology.motes,
        "links": [[*pair, pdr] for pair, pdr in topology.links.items()],
        "positions": topology.positions,
        "interference": sorted(topology.interference),
    }
    rows = (f'  "{key}": {json.dumps(value, default=str)}' for key, value in content.items())
    return "{\n" + ",\n".join(rows) + "\n}\n"


def _manifest(content: dict[str, Any]) -> Manifest:
    if content["source"] not in ("emulated", "boards"):
        raise ValueError(f"unknown source {content['source']!r}")
    stored = content["topology"]
    topology = None
    if stored is not None:
        topology = Topology(
            str(stored["name"]),
            tuple(map(str, stored["motes"])),
            {(str(a), str(b)): float(pdr) for a, b, pdr in stored["links"]},
            {name: (float(x), float(y)) for name, (x, y) in stored["positions"].items()},
            frozenset((str(a), str(b)) for a, b in stored["interference"]),
        )
    return Manifest(
        content["source"],
        {name: int(mote_id) for name, mote_id in content["ids"].items()},
        None if content["root"] is None else str(content["root"]),
        topology,
        dict(content["settings"]),
        str(content["started"]),
    )
