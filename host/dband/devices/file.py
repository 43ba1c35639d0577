"""The devices file, which says what is wired to each mote. docs/devices.md gives its format."""

import re
import zlib
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dband.devices.entry import Entry, EntryError, checked, unknown
from dband.devices.portable.chips import CHIPS, UNNAMED
from dband.errors import InputError
from dband.terminal import no_such_mote
from dband.textfile import line_of, read_text, read_toml

FORMAT = 1
_KEYS = ("format", "chip", "defaults", "device")
_HEADER = re.compile(r"^[ \t]*\[\[[ \t]*device[ \t]*\]\]", re.MULTILINE)
# The TOML reader would take 45% for 0.45.
_PERCENT = re.compile(r"^[ \t]*[\w-]+[ \t]*=[ \t]*[-\d.,]+ ?%", re.MULTILINE)


@dataclass(frozen=True)
class Devices:
    """Made without arguments, it gives every mote the default sensors."""

    chip: str | None = None
    defaults: bool = True
    entries: dict[str | None, list[Entry]] = field(default_factory=dict)
    """By mote. Those under None are for all motes."""

    def wiring(self, mote: str) -> dict[str, Any]:
        """What `portable.board.Board` takes, as JSON. A mote's own entries displace common ones."""
        own = self.entries.get(mote, [])
        common = [
            entry
            for entry in self.entries.get(None, [])
            if not any(_clash(entry, other) for other in own)
        ]
        seed = zlib.crc32(mote.encode())
        return {"chip": self.chip, "defaults": self.defaults, "seed": seed, "devices": common + own}


def chip_key(name: str) -> str:
    """`esp32c3` for `ESP32-C3`."""
    return name.lower().replace("-", "")


def _clash(one: Entry, other: Entry) -> bool:
    """Whether the two cannot both be on a mote."""
    if "address" in one and one["address"] == other.get("address"):
        return "sda" not in one or "sda" not in other or one["sda"] == other["sda"]
    if any(key in one and one[key] == other.get(key) for key in ("cs", "uart")):
        return True
    if one.keys() & {"address", "cs", "uart"} or one.get("pin") != other.get("pin"):
        return False
    if one["kind"] == other["kind"] == "ds18b20":
        return one.get("serial") == other.get("serial")
    return "pin" in one or {one["kind"], other["kind"]} <= {"dht22", "dht11"}


def read_devices(path: Path, motes: Collection[str]) -> Devices:
    text = read_text(path)
    if percent := _PERCENT.search(text):
        raise InputError("write the number without %", path, line_of(text, percent.end()))
    document = read_toml(path)
    try:
        devices = _heading(document)
    except EntryError as error:
        raise InputError(str(error), path) from None
    lines = [line_of(text, header.end()) for header in _HEADER.finditer(text)]
    for index, table in enumerate(document.get("device", [])):
        try:
            _add(devices, table, motes, Path(path).parent)
        except EntryError as error:
            line = lines[index] if index < len(lines) else None
            raise InputError(f"device {index + 1}: {error}", path, line) from None
    return devices


def _heading(document: dict[str, Any]) -> Devices:
    version = document.get("format")
    if version is None:
        raise EntryError(f"a devices file begins with the line format = {FORMAT}")
    if type(version) is not int or version != FORMAT:
        raise EntryError(f"this dband reads format {FORMAT}, not {version!r}")
    if odd := document.keys() - _KEYS:
        raise unknown("key", min(odd), _KEYS)
    tables, defaults = document.get("device", []), document.get("defaults", True)
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise EntryError("begin each device with [[device]], in double brackets")
    if not isinstance(defaults, bool):
        raise EntryError(f"defaults must be true or false, not {defaults!r}")
    chip = chip_key(str(document["chip"])) if "chip" in document else None
    if chip not in (None, *CHIPS):
        raise unknown("chip", document["chip"], CHIPS)
    return Devices(chip, defaults)


def _add(devices: Devices, table: dict[str, Any], motes: Collection[str], folder: Path) -> None:
    if misplaced := table.keys() & {"chip", "defaults", "format"}:
        raise EntryError(f"{min(misplaced)} belongs above the first [[device]]")
    names = _names(table.pop("motes"), motes) if "motes" in table else [None]
    entry = checked(table, CHIPS.get(devices.chip or "", UNNAMED), folder)
    for name in names:
        entries = devices.entries.setdefault(name, [])
        if any(_clash(entry, other) for other in entries):
            advice = "serial" if entry["kind"] == "ds18b20" else "address, pin or motes"
            where = "every mote" if name is None else repr(name)
            raise EntryError(f"{where} has a device there already; give this one its own {advice}")
        entries.append(entry)


def _names(given: object, motes: Collection[str]) -> list[Any]:
    names = given if isinstance(given, list) else [given]
    if not names or not all(type(name) in (str, int) for name in names):
        raise EntryError('motes must be like ["pond", "shed"]; leave it out for all motes')
    for name in map(str, names):
        if name not in motes:
            raise EntryError(no_such_mote(name, motes))
    return list(dict.fromkeys(map(str, names)))
