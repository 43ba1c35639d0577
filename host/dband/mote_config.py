"""The configuration file that a mote reads at boot, for boards and the emulator alike."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from dband.errors import InputError

FILE_NAME = "mote.json"
FORMAT = 1


@dataclass(frozen=True)
class MoteConfig:
    id: int
    name: str
    root: bool = False
    network: int = 1
    channel: int = 1
    txpower_dbm: float | None = None
    slot_us: int = 10_000
    interval_ms: int = 10_000
    neighbors: list[int] | None = None
    key: str | None = None
    pack: bool = True
    mac: str = "tdma"
    schedule: dict[str, int | None] | None = None

    def to_json(self) -> str:
        return json.dumps({"format": FORMAT, **asdict(self)}, ensure_ascii=False)


def fixed_place(
    schedule: Mapping[str, Any], name: str, ids: Mapping[str, int]
) -> dict[str, int | None]:
    """One mote's `schedule` setting, from a result as `dband schedule` writes it."""
    if name not in schedule["motes"]:
        raise InputError(f"the schedule gives mote {name!r} no slot")
    place = schedule["motes"][name]
    parent = place["parent"]
    if parent is not None and parent not in ids:
        raise InputError(f"the schedule gives mote {name!r} an unknown parent, {parent!r}")
    return {
        "parent": None if parent is None else ids[parent],
        "slot": place["slot"],
        "color": place.get("color"),
        "frame_slots": schedule["frame_slots"],
    }
