"""manifest.json: what was known of a run before its first line."""

import json
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from dband import __version__
from dband.errors import InputError
from dband.storage import check_format
from dband.textfile import read_json
from dband.topology.model import Topology

FORMAT = 1
MANIFEST = "manifest.json"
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

    @cached_property
    def root_only(self) -> bool:
        """Whether an emulated run is judged from its root's lines alone."""
        return self.settings.get("root_only") is True

    @cached_property
    def all_seeing(self) -> bool:
        """Whether the host has every mote's lines, and knows each fault and queue."""
        return self.source == "emulated" and not self.root_only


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


def manifest_text(manifest: Manifest) -> str:
    topology = manifest.topology
    given = {each.name: getattr(manifest, each.name) for each in fields(manifest)}
    content = {"kind": _KIND, "format": FORMAT, "dband": __version__, **given}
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
