"""An update's content, as the bytes that the root serves. docs/update.md gives the format."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dband import firmware
from dband.boards.update_history import Part, without
from dband.errors import InputError

WIRE = firmware.load("services.update_format")
TRIAL_S = 120
"""How long a mote has to rejoin. The largest measured network forms in under half of that."""
_TRIAL_INTERVALS = 5  # more, where motes sleep
_LONGEST_SLEEP_S = 600
_UNDER = {"app": "/app", "firmware": "/mote/"}
_MAX_MANIFEST_BYTES = 0xFFFF
_MAX_BUNDLE_BYTES = 1 << 20


@dataclass(frozen=True)
class Bundle:
    manifest: bytes
    pieces: list[bytes]
    """The manifest's, and then each file's."""


def trial_s(sleep_interval_s: float) -> int:
    return TRIAL_S + round(_TRIAL_INTERVALS * min(sleep_interval_s, _LONGEST_SLEEP_S))


def settings_parts(settings: Mapping[int, Mapping[str, Any]]) -> list[Part]:
    """From each mote's changes, by id. Those that several have are sent once."""
    motes_with: dict[str, list[int]] = {}
    for mote, values in settings.items():
        for name, value in values.items():
            entry = json.dumps([name, None if value is False else value])
            motes_with.setdefault(entry, []).append(mote)
    shared: dict[tuple[int, ...], dict[str, Any]] = {}
    for entry, motes in motes_with.items():
        shared.setdefault(tuple(motes), {}).update([json.loads(entry)])
    return [Part("settings", motes, settings=values) for motes, values in shared.items()]


def on_top_of(earlier: Sequence[Part], parts: Sequence[Part]) -> list[Part]:
    """Both in one update. A mote gets one app and one firmware, and settings in order."""
    kept = []
    for old in earlier:
        newer = (
            x for x in parts if x.kind == old.kind and old.settings.keys() <= x.settings.keys()
        )
        kept += without([old], {mote for part in newer for mote in part.motes})
    return [*kept, *parts]


def pack(parts: Sequence[Part], trial_s: int) -> Bundle:
    pieces: list[bytes] = []
    starts: dict[tuple[str, bytes], int] = {}
    for file in dict.fromkeys(file for part in parts for file in part.files.items()):
        starts[file] = len(pieces)
        pieces += _cut(file[1])
    # The manifest says where the files start, which depends on its own length.
    own_pieces, manifest = -1, b""
    while own_pieces != WIRE.pieces_in(len(manifest)):
        own_pieces = WIRE.pieces_in(len(manifest))
        shifted = {file: own_pieces + start for file, start in starts.items()}
        manifest = b"".join(_line(part, shifted, trial_s) for part in parts)
    if len(manifest) > _MAX_MANIFEST_BYTES or len(pieces) * WIRE.PIECE_BYTES > _MAX_BUNDLE_BYTES:
        raise InputError("this update is too large for the root: name fewer motes with --mote")
    return Bundle(manifest, _cut(manifest) + pieces)


def _cut(data: bytes) -> list[bytes]:
    size = WIRE.PIECE_BYTES
    return [data[at : at + size].ljust(size, b"\0") for at in range(0, len(data), size)]


def _line(part: Part, starts: Mapping[tuple[str, bytes], int], trial_s: int) -> bytes:
    entry: dict[str, Any] = {"to": part.motes, "trial_s": trial_s}
    if part.kind == "settings":
        entry["settings"] = part.settings
    else:
        entry["under"] = _UNDER[part.kind]
        entry["stamp"] = len(part.stamp) * (part.kind == "app"), part.stamp
        entry["files"] = [
            (starts[path, data], len(data), digest(data), path) for path, data in part.files.items()
        ]
    return json.dumps(entry, ensure_ascii=False, separators=(",", ":")).encode() + b"\n"


def digest(data: bytes) -> str:
    return hashlib.sha256(data).digest()[: WIRE.DIGEST_BYTES].hex()
