"""Reads and checks the mote's configuration file."""

import binascii
import json

from mote.limits import MAX_SLOTS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

FILE_NAME = "mote.json"


def _whole(values: "Any", name: str, low: int, high: int, default: "int | None" = None) -> int:
    value = values.get(name, default)
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError("%s must be a whole number from %d to %d" % (name, low, high))
    return value


class Config:
    """It has no methods, which would keep the reader's code in the heap."""

    id: int
    name: str
    root: bool
    network: int
    channel: int
    slot_us: int
    interval_ms: int
    pack: bool
    txpower_dbm: "float | None"
    mac: str
    neighbors: "set[int] | None"
    key: bytes
    frame_slots: int
    slot: int
    extra_slots: "tuple[int, ...]"
    parent: int
    color: "int | None"
    settings: "dict[str, Any]"
    sleep: bool
    powered: bool
    led: "int | None"


def read_config() -> Config:
    """Raises OSError, ValueError, TypeError or AttributeError if the file is missing or wrong."""
    with open(FILE_NAME) as file:
        values = json.load(file)
    _whole(values, "format", 1, 1)
    config = Config()
    config.id = _whole(values, "id", 1, 65534)
    config.name = str(values.get("name", config.id))
    config.root = bool(values.get("root"))
    config.network = _whole(values, "network", 0, 65535, 1)
    config.channel = _whole(values, "channel", 1, 11, 1)
    config.slot_us = _whole(values, "slot_us", 5000, 100_000, 10_000)
    config.interval_ms = _whole(values, "interval_ms", 10, 86_400_000, 10_000)
    config.pack = bool(values.get("pack", True))
    config.sleep = bool(values.get("sleep"))
    config.powered = config.root or bool(values.get("powered"))
    config.led = None if values.get("led") is None else _whole(values, "led", 0, 63)
    config.settings = values.get("settings") or {}
    if not isinstance(config.settings, dict):
        raise ValueError("settings must be an object")
    config.txpower_dbm = values.get("txpower_dbm")
    if config.txpower_dbm is not None and not 2 <= config.txpower_dbm <= 21:
        raise ValueError("txpower_dbm must be from 2 to 21")
    config.mac = values.get("mac", "tdma")
    if config.mac not in ("tdma", "csma"):
        raise ValueError("mac must be tdma or csma")
    neighbors = values.get("neighbors")
    config.neighbors = None if neighbors is None else set(neighbors)
    config.key = binascii.unhexlify(values.get("key") or "")
    if len(config.key) not in (0, 16):
        raise ValueError("key must be 32 hex digits")

    # The place that a host's schedule gives this mote. Without one, all three are 0.
    config.frame_slots = config.slot = config.parent = 0
    config.color = None
    config.extra_slots = ()
    place = values.get("schedule")
    if place:
        config.frame_slots = _whole(place, "frame_slots", 1, MAX_SLOTS)
        config.slot = _whole(place, "slot", 0, config.frame_slots - 1)
        config.extra_slots = tuple(place.get("extra_slots") or ())
        for slot in config.extra_slots:
            _whole({"extra_slots": slot}, "extra_slots", 0, config.frame_slots - 1)
        if place.get("color") is not None:
            config.color = _whole(place, "color", 0, 65535)
        if not config.root:
            config.parent = _whole(place, "parent", 1, 65534)
    return config
