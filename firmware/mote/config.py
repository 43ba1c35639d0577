"""Reads and checks the mote's configuration file."""

import binascii
import json

from mote.wire import MAX_SLOTS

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
    """Raises OSError, ValueError, TypeError or AttributeError if the file is missing or wrong."""

    def __init__(self) -> None:
        with open(FILE_NAME) as file:
            values = json.load(file)
        _whole(values, "format", 1, 1)
        self.id = _whole(values, "id", 1, 65534)
        self.name = str(values.get("name", self.id))
        self.root = bool(values.get("root"))
        self.network = _whole(values, "network", 0, 65535, 1)
        self.channel = _whole(values, "channel", 1, 11, 1)
        self.slot_us = _whole(values, "slot_us", 5000, 100_000, 10_000)
        self.interval_ms = _whole(values, "interval_ms", 10, 86_400_000, 10_000)
        self.pack = bool(values.get("pack", True))
        self.txpower_dbm = values.get("txpower_dbm")
        if self.txpower_dbm is not None and not 2 <= self.txpower_dbm <= 21:
            raise ValueError("txpower_dbm must be from 2 to 21")
        self.mac = values.get("mac", "tdma")
        if self.mac not in ("tdma", "csma"):
            raise ValueError("mac must be tdma or csma")
        neighbors = values.get("neighbors")
        self.neighbors = None if neighbors is None else set(neighbors)
        self.key = binascii.unhexlify(values.get("key") or "")
        if len(self.key) not in (0, 16):
            raise ValueError("key must be 32 hex digits")

        # The place that a host's schedule gives this mote. Without one, all three are 0.
        self.frame_slots = self.slot = self.parent = 0
        self.color = None
        place = values.get("schedule")
        if place:
            self.frame_slots = _whole(place, "frame_slots", 1, MAX_SLOTS)
            self.slot = _whole(place, "slot", 0, self.frame_slots - 1)
            if place.get("color") is not None:
                self.color = _whole(place, "color", 0, 65535)
            if not self.root:
                self.parent = _whole(place, "parent", 1, 65534)
