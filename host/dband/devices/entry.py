"""Checks one `[[device]]` table, and turns it into the plain entry that `portable` takes."""

import ast
import difflib
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from dband.devices.kinds import FAULTS, KINDS, MODEL, Kind, Range
from dband.devices.portable.chips import Chip
from dband.errors import InputError
from dband.textfile import read_text

Entry = dict[str, Any]
_ANY_VALUE: Range = (-math.inf, math.inf, "")
_MAX_S = 1e9
_MIN_REPEAT_S = 0.001
_MAX_MODEL_BYTES = 2**20


class EntryError(ValueError):
    """The reader of the file adds the place."""


def unknown(what: str, name: object, known: Collection[str]) -> EntryError:
    close = difflib.get_close_matches(str(name).lower(), known, 1)
    advice = f"did you mean {close[0]!r}?" if close else "choose from " + ", ".join(known)
    return EntryError(f"unknown {what} {name!r}; {advice}")


def checked(table: dict[str, Any], chip: Chip, folder: Path) -> Entry:
    """`table` is without its `motes`."""
    rest = dict(table)
    entry, kind = _identity(rest, folder)
    entry |= _place(rest, kind, chip)
    if "faults" in rest and not kind.needs_pin:
        entry["faults"] = _faults(rest.pop("faults"))
    if "repeat_s" in rest:
        entry["repeat_s"] = _number("repeat_s", rest.pop("repeat_s"), (_MIN_REPEAT_S, _MAX_S, ""))
    entry["values"] = {}
    for name, script in rest.items():
        if kind is not MODEL and name not in kind.quantities:
            keys = [*kind.quantities, *kind.places, "motes", "repeat_s"]
            keys += [] if kind.needs_pin else ["faults"]
            raise unknown(f"key for a {entry['kind']} device:", name, keys)
        limits = kind.quantities.get(name, _ANY_VALUE)
        entry["values"][name] = _points(name, script, limits, entry.get("repeat_s", _MAX_S))
    if kind.needs_pin:
        _check_pin_script(entry, kind, chip)
    return entry


def _identity(rest: dict[str, Any], folder: Path) -> tuple[Entry, Kind]:
    if ("kind" in rest) == ("model" in rest):
        raise EntryError(f"give either a kind ({', '.join(KINDS)}) or a model of your own")
    if "model" in rest:
        settings = rest.pop("settings", {})
        if not isinstance(settings, dict) or not _is_plain(settings):
            raise EntryError("settings must be a table of texts, finite numbers and lists")
        model = _model(rest.pop("model"), folder)
        return {"kind": "model", "model": model, "settings": settings}, MODEL
    name = str(rest.pop("kind")).strip().lower()
    name = "sht3x" if name in ("sht30", "sht31", "sht35") else name
    if name not in KINDS:
        raise unknown("kind", name, KINDS)
    return {"kind": name}, KINDS[name]


def _is_plain(value: object) -> bool:
    if isinstance(value, dict | list):
        return all(map(_is_plain, value.values() if isinstance(value, dict) else value))
    return isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value))


def _model(reference: object, folder: Path) -> list[str]:
    file, _, name = str(reference).rpartition(":")
    if not file or not name.isidentifier():
        raise EntryError(f'model must be like "chips.py:MyChip", not {reference!r}')
    try:
        source = read_text(folder / file, _MAX_MODEL_BYTES)
        tree = ast.parse(source)
    except InputError as error:
        raise EntryError(str(error)) from None
    except SyntaxError as error:
        raise InputError(error.msg, folder / file, error.lineno) from None
    if not any(isinstance(node, ast.ClassDef) and node.name == name for node in tree.body):
        raise EntryError(f"{file} has no class {name}")
    return [Path(file).name, name, source]


def _place(rest: dict[str, Any], kind: Kind, chip: Chip) -> Entry:
    place = {key: rest.pop(key) for key in kind.places if key in rest}
    for key, number in place.items():
        if type(number) is not int:
            example = "0x44" if key == "address" else "2"
            raise EntryError(f"{key} must be a whole number such as {example}, not {number!r}")
        _check_place(key, number, kind, chip)
    if kind.addresses and "cs" not in place:
        place.setdefault("address", kind.addresses[0])
    buses = place.keys() & {"address", "cs", "uart"}
    if len(buses) > 1 or (kind is MODEL and not buses) or ("sda" in place and buses != {"address"}):
        raise EntryError("give one bus: address (and perhaps sda) for I2C, cs for SPI, or uart")
    return place


def _check_place(key: str, number: int, kind: Kind, chip: Chip) -> None:
    if key == "address" and number not in (kind.addresses or range(0x08, 0x78)):
        allowed = " or ".join(map(hex, kind.addresses)) or "from 0x08 to 0x77"
        raise EntryError(f"address must be {allowed}, not {number} ({number:#x})")
    if key in ("pin", "sda", "cs") and number not in chip.gpios:
        raise EntryError(f"{key}: {chip.title} has no GPIO {number}")
    if key == "uart" and not 1 <= number < chip.uarts:
        raise EntryError(f"uart must be from 1 to {chip.uarts - 1}, not {number}")
    if key == "serial" and not 0 <= number < 1 << 48:
        raise EntryError("serial must fit in 48 bits: leave out the family code and the CRC")


def _check_pin_script(entry: Entry, kind: Kind, chip: Chip) -> None:
    (quantity,) = kind.quantities
    if "pin" not in entry or quantity not in entry["values"]:
        raise EntryError(f"kind {entry['kind']!r} needs both pin and {quantity}")
    if quantity == "volts" and entry["pin"] not in chip.analog:
        raise EntryError(f"pin: {chip.title} has no ADC on GPIO {entry['pin']}")
    if quantity == "level" and any(level not in (0, 1) for _, level in entry["values"]["level"]):
        raise EntryError("level must be 0 or 1")


def _number(name: str, value: object, limits: Range) -> float:
    least, most, unit = limits
    is_number = isinstance(value, int | float) and (name == "level" or type(value) is not bool)
    if not (is_number and isinstance(value, int | float) and abs(value) < 1e300):
        quotes = "; leave out the quotes and any unit" if isinstance(value, str) else ""
        raise EntryError(f"{name} must be a number, not {value!r}{quotes}")
    if not least <= value <= most:
        raise EntryError(
            f"{name} must be from {least:g} to {most:g} {unit}".strip() + f", not {value}"
        )
    return float(value)


def _points(name: str, script: object, limits: Range, period_s: float) -> list[list[float]]:
    if not isinstance(script, list):
        return [[0, _number(name, script, limits)]]
    if not script or not all(isinstance(point, list) and len(point) == 2 for point in script):
        raise EntryError(f"{name} must be a number, or points like [[0, 20.5], [60, 25]]")
    points: list[list[float]] = []
    for time, value in script:
        time_s = _number(f"a time in {name}", time, (0, _MAX_S, "seconds"))
        if points and time_s < points[-1][0]:
            raise EntryError(
                f"{name}: the point at {time_s:g} s follows one at {points[-1][0]:g} s"
            )
        if time_s > period_s:
            raise EntryError(f"{name}: the point at {time_s:g} s lies beyond repeat_s")
        points.append([time_s, _number(name, value, limits)])
    return points


def _faults(tables: object) -> list[list[Any]]:
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise EntryError('faults must be like [{ kind = "unplugged", from_s = 10, to_s = 20 }]')
    faults: list[list[Any]] = []
    for table in tables:
        if odd := table.keys() - (keys := ("kind", "from_s", "to_s")):
            raise unknown("key for a fault:", min(odd), keys)
        if table.get("kind") not in FAULTS:
            raise unknown("kind of fault", table.get("kind"), FAULTS)
        from_s = _number("from_s", table.get("from_s", 0), (0, _MAX_S, "seconds"))
        to_s = _number("to_s", table["to_s"], (0, _MAX_S, "seconds")) if "to_s" in table else None
        if to_s is not None and to_s <= from_s:
            raise EntryError(f"a fault must end after it begins, not at {to_s:g} s")
        faults.append([table["kind"], from_s, to_s])
    return faults
