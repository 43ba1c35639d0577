"""The configuration file that a mote reads at boot, for boards and the emulator alike."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from dband.errors import InputError

FILE_NAME = "mote.json"
FORMAT = 1
_OPTIONAL = ("settings", "sleep", "powered", "led")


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
    schedule: dict[str, Any] | None = None
    settings: dict[str, Any] | None = None
    """Free-form, for the app."""
    sleep: bool = False
    powered: bool = False
    """On mains power, so awake even in a network that sleeps."""
    led: int | None = None
    """The GPIO to blink."""

    def to_json(self) -> str:
        values = asdict(self)
        for name in _OPTIONAL:
            if values[name] is None or values[name] is False:
                del values[name]
        return json.dumps({"format": FORMAT, **values}, ensure_ascii=False)


def fixed_place(schedule: Mapping[str, Any], name: str, ids: Mapping[str, int]) -> dict[str, Any]:
    """One mote's `schedule` setting, from a result as `dband schedule` writes it."""
    if name not in schedule["motes"]:
        raise InputError(f"the schedule gives mote {name!r} no slot")
    place = schedule["motes"][name]
    parent = place["parent"]
    if parent is not None and parent not in ids:
        raise InputError(f"the schedule gives mote {name!r} an unknown parent, {parent!r}")
    extra = {"extra_slots": list(place["extra_slots"])} if place.get("extra_slots") else {}
    return extra | {
        "parent": None if parent is None else ids[parent],
        "slot": place["slot"],
        "color": place.get("color"),
        "frame_slots": schedule["frame_slots"],
    }
