"""Reads the JSON that `dband schedule`, `emulate` and `collect` write."""

import json
from pathlib import Path
from typing import Any

from dband.checker import shape_problems
from dband.errors import InputError
from dband.storage import check_format
from dband.textfile import read_json
from dband.topology.model import Topology

FORMAT = 1


def read_result(path: str | Path) -> dict[str, Any]:
    """A result whose fields have the right types, though its schedule may be wrong.

    `path` is the file, or a run folder that holds result.json.
    """
    path = Path(path)
    if path.is_dir():
        folder, path = path, path / "result.json"
        if not path.exists() and (folder / "manifest.json").exists():
            raise InputError("the run has not finished; `dband report` rebuilds its result", folder)
    content = read_json(path)
    try:
        return _result(content)
    except InputError as error:
        raise InputError(str(error), path) from None


def read_schedule(path: str | Path, topology: Topology | None = None) -> dict[str, Any]:
    """A schedule that motes can run: one tree, with every slot inside the frame.

    Its motes must be in `topology`, if that is given. Conflicts are not looked for.
    """
    result = read_result(path)
    if result.get("mac") == "csma":
        raise InputError("this is the result of a csma run, which has no slots", path)
    if problems := shape_problems(result):
        raise InputError(problems[0], path)
    if topology and (strangers := result["motes"].keys() - topology.motes):
        raise InputError(f"its mote {min(strangers)!r} is not in {topology.name}", path)
    return result


def _result(content: Any) -> dict[str, Any]:
    if not isinstance(content, dict):
        raise InputError('expected a JSON object with "root", "frame_slots" and "motes"')
    check_format(_integer(content.get("format", FORMAT), '"format"'), FORMAT)
    _require(content, ("root", "frame_slots", "motes"), "the schedule")
    if not isinstance(content["motes"], dict):
        raise InputError('"motes" must be an object that gives each mote its parent and slot')
    return {
        **content,
        "root": _name(content["root"], '"root"'),
        "frame_slots": _integer(content["frame_slots"], '"frame_slots"'),
        "motes": {
            name: _place(place, f"mote {name!r}") for name, place in content["motes"].items()
        },
    }


def _place(place: Any, mote: str) -> dict[str, Any]:
    if not isinstance(place, dict):
        raise InputError(f'{mote} must be an object with "parent" and "slot"')
    _require(place, ("parent", "slot"), mote)
    numbers = {
        key: _integer(place.get(key), f'"{key}" of {mote}') for key in ("depth", "color", "slot")
    }
    checked = {**place, "parent": _name(place["parent"], f'"parent" of {mote}'), **numbers}
    if "extra_slots" in place:
        checked["extra_slots"] = _slots(place["extra_slots"], f'"extra_slots" of {mote}')
    return checked


def _slots(value: Any, what: str) -> list[int | None]:
    if value is not None and (not isinstance(value, list) or None in value):
        raise InputError(f"{what} must be a list of whole numbers, not {json.dumps(value)[:40]}")
    return [_integer(slot, f"each of the {what}") for slot in value or ()]


def _require(fields: dict[str, Any], keys: tuple[str, ...], owner: str) -> None:
    for key in keys:
        if key not in fields:
            raise InputError(f'{owner} has no "{key}"')


def _integer(value: Any, what: str) -> int | None:
    if value is None or type(value) is int:
        return value
    # Tables with a gap in a column, as pandas keeps them, are written with 3.0 for 3.
    if isinstance(value, float) and value.is_integer():
        return int(value)
    raise InputError(f"{what} must be a whole number, not {json.dumps(value)[:40]}")


def _name(value: Any, what: str) -> str | None:
    if value is None or isinstance(value, str):
        return value
    if type(value) is int:
        return str(value)
    raise InputError(f"{what} must be a mote's name, not {json.dumps(value)[:40]}")
