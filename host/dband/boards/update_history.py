"""What a bench remembers of its updates, in a file beside the bench file.

The root serves only the newest update. So the parts that some motes have not confirmed are kept
here, and go along with the next one.
"""

import base64
import json
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal, get_args

from dband import firmware
from dband.errors import InputError
from dband.storage import check_format, write_atomically
from dband.textfile import read_json

FORMAT = 1
Kind = Literal["settings", "app", "firmware"]


@dataclass(frozen=True)
class Part:
    """One kind of change, for some motes."""

    kind: Kind
    motes: tuple[int, ...]
    settings: dict[str, Any] = field(default_factory=dict)
    """Keys of mote.json. None takes one out."""
    files: dict[str, bytes] = field(default_factory=dict)
    """All that a mote is to have of this kind, by path."""
    stamp: str = ""
    """Its half of the build."""


def without(parts: Iterable[Part], motes: Collection[int]) -> list[Part]:
    left = (replace(x, motes=tuple(m for m in x.motes if m not in motes)) for x in parts)
    return [part for part in left if part.motes]


@dataclass
class History:
    path: Path
    number: int = 0
    """Of the last update."""
    unfinished: list[Part] = field(default_factory=list)

    def forget(self, motes: Collection[int]) -> None:
        self.unfinished = without(self.unfinished, motes)

    def save(self) -> None:
        parts = [
            asdict(part)
            | {"files": {k: base64.b64encode(v).decode() for k, v in part.files.items()}}
            for part in self.unfinished
        ]
        document = {"format": FORMAT, "number": self.number, "unfinished": parts}
        write_atomically(self.path, json.dumps(document) + "\n")


def load(bench_path: Path) -> History:
    path = bench_path.with_suffix(".update")
    if not path.exists():
        return History(path)
    match read_json(path):
        case {"format": version} if version != FORMAT:
            check_format(version, FORMAT, path)
        case {"format": _, "number": int(number), "unfinished": list(entries)}:
            parts = list(filter(None, map(_part, entries)))
            if 0 <= number < firmware.load("services.update_format").MAX_NUMBER and len(
                parts
            ) == len(entries):
                return History(path, number, parts)
    raise InputError("this is not as `dband update` wrote it; delete it, and update again", path)


def _part(entry: Any) -> Part | None:
    try:
        files = {
            path: base64.b64decode(text, validate=True) for path, text in entry["files"].items()
        }
        motes = tuple(map(int, entry["motes"]))
        part = Part(entry["kind"], motes, dict(entry["settings"]), files, str(entry["stamp"]))
    except (ValueError, TypeError, KeyError, AttributeError):
        return None
    return part if part.kind in get_args(Kind) else None
