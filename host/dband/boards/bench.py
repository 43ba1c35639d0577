"""The bench file: which board is which mote. People edit it, so saving keeps their comments."""

import json
import os
import re
import tomllib
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import tomlkit

from dband.errors import InputError
from dband.storage import check_format, write_atomically
from dband.textfile import read_text, read_toml
from dband.topology.model import Topology

FILE_NAME = "bench.toml"
FORMAT = 1
MAX_ID = 65_534
MAX_SETTINGS_BYTES = 500
"""As JSON, for the network and for each board. A mote holds them in its heap."""
_HEADING = (
    "# The boards of one dband network. Edit freely, then run `dband flash` or `dband update`.\n"
)


@dataclass
class Board:
    mac: str
    """The Wi-Fi station address, as 24:0a:c4:00:00:01."""
    name: str
    id: int
    chip: str | None = None
    port: str | None = None
    location: str | None = None
    txpower_dbm: float | None = None
    app: str | None = None
    """Its own app, relative to the bench file."""
    interval_s: float | None = None
    settings: dict[str, Any] | None = None
    powered: bool | None = None
    led: int | None = None


@dataclass
class Network:
    """Settings that last from one flash to the next. None leaves the choice to `flash`."""

    id: int | None = None
    channel: int = 1
    txpower_dbm: float | None = None
    slot_ms: float | None = None
    interval_s: float = 10
    keyed: bool = True
    sleep: bool | None = None
    settings: dict[str, Any] | None = None
    """For the app on every mote. A board's own settings go over these."""


@dataclass
class Bench:
    path: Path
    boards: dict[str, Board] = field(default_factory=dict)
    """By MAC address."""
    root: str | None = None
    network: Network = field(default_factory=Network)
    ignore: list[str] = field(default_factory=list)
    """Ports and USB locations that are opened only when named."""
    flashed: dict[str, Any] = field(default_factory=dict)
    """What the last flash chose: slot_ms, pack, mac, app, schedule."""
    topology: Topology | None = None
    """The links that the last flash imposed, if any."""
    apps: dict[str, str] = field(default_factory=dict)
    """What `--app` last gave each mote, relative to the bench file."""
    schedule_path: str | None = None

    @property
    def ids(self) -> dict[str, int]:
        return {board.name: board.id for board in self.boards.values()}

    def named(self, name: str) -> Board | None:
        return next((board for board in self.boards.values() if board.name == name), None)

    def last_seen_at(self, device: str, location: str | None = None) -> Board | None:
        """A guess, good until the board gives its address."""
        for board in self.boards.values():
            if board.location == location if location else board.port == device:
                return board
        return None

    def relative(self, path: Path) -> str:
        """A path as the bench file holds it, so that the folder can be moved as a whole."""
        try:
            return Path(os.path.relpath(path.resolve(), self.path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.resolve().as_posix()

    def app_of(self, board: Board) -> Path | None:
        """The app that belongs on a board: its own, or else what it was last given."""
        return self._resolved(board.app) or self.given_app(board)

    def given_app(self, board: Board) -> Path | None:
        # Release 0.1.0 noted only the file's name, for all boards.
        return self._resolved(self.apps.get(board.name) if self.apps else self.flashed.get("app"))

    def _resolved(self, path: str | None) -> Path | None:
        return self.path.parent / Path(path).expanduser() if path else None

    def note_app(self, boards: Iterable[Board], app: Path | None) -> None:
        """Remember that these boards, and no others, now have this app."""
        if not self.apps and self.flashed.get("app"):
            self.apps = dict.fromkeys(self.ids, self.flashed["app"])
        given = self.apps | {board.name: self.relative(app) if app else "" for board in boards}
        self.apps = {name: given[name] for name in self.ids if given.get(name)}
        names = dict.fromkeys((self.path.parent / x).resolve().name for x in self.apps.values())
        self.flashed["app"] = ", ".join(names) or None

    def changeable(self, board: Board) -> dict[str, Any]:
        """The part of a mote's configuration that can change while the others stay as they are."""
        network = self.network
        return {
            "interval_ms": round((board.interval_s or network.interval_s) * 1000),
            "txpower_dbm": board.txpower_dbm or network.txpower_dbm,
            "settings": (network.settings or {}) | (board.settings or {}) or None,
            "sleep": bool(network.sleep),
            "powered": bool(board.powered),
            "led": board.led,
        }

    def settings(self) -> dict[str, Any]:
        """The network's settings, fit for a result: no key, and no app's settings."""
        settings = asdict(self.network) | {"sleep": bool(self.network.sleep)}
        del settings["settings"]
        settings["network"] = settings.pop("id")
        return settings | self.flashed


def normal_mac(text: str) -> str:
    """An address in any usual spelling, as 24:0a:c4:00:00:01. Raises ValueError."""
    digits = re.sub(r"[-:. ]", "", text).lower()
    if not re.fullmatch(r"[0-9a-f]{12}", digits):
        raise ValueError(f"{text!r} is not a MAC address")
    return bytes.fromhex(digits).hex(":")


# A rule is a type, a range of numbers (whole ones if its ends are), or None for "checked later".
_Rule = type | tuple[float, float] | None
_TXPOWER_DBM = (2.0, 21.0)
_TOP: dict[str, _Rule] = {
    "format": None,
    "root": str,
    "ignore": list,
    "network": dict,
    "boards": dict,
    "flashed": dict,
}
_NETWORK: dict[str, _Rule] = {
    "id": (0, 65_535),
    "channel": (1, 11),
    "txpower_dbm": _TXPOWER_DBM,
    "slot_ms": (5.0, 100.0),
    "interval_s": (0.01, 86_400.0),
    "keyed": bool,
    "sleep": bool,
    "settings": dict,
}
_BOARD: dict[str, _Rule] = {
    "name": str,
    "id": (1, MAX_ID),
    "chip": str,
    "port": str,
    "location": str,
    "txpower_dbm": _TXPOWER_DBM,
    "app": str,
    "interval_s": _NETWORK["interval_s"],
    "settings": dict,
    "powered": bool,
    "led": (0, 48),
}
_FLASHED: dict[str, _Rule] = {
    "slot_ms": _NETWORK["slot_ms"],
    "pack": bool,
    "mac": str,
    "app": str,
    "schedule": str,
    "schedule_path": str,
    "apps": dict,
    "topology": dict,
}
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}


def load(path: Path | None = None) -> Bench:
    """The bench in `path`, by default bench.toml here. Empty if there is no such file."""
    path = Path(FILE_NAME) if path is None else path
    if not path.exists():
        return Bench(path)
    document = read_toml(path)
    try:
        tomlkit.parse(read_text(path))  # It is stricter, and `save` will need it.
        return _from_document(path, document)
    except ValueError as error:
        raise InputError(str(error), path) from None


def _from_document(path: Path, document: dict[str, Any]) -> Bench:
    check_format(document.get("format", FORMAT), FORMAT)
    _checked(document, _TOP, "")
    flashed = _checked(document.get("flashed", {}), _FLASHED, "flashed.")
    if flashed.get("mac", "tdma") not in ("tdma", "csma"):
        raise ValueError('flashed.mac must be "tdma" or "csma"')
    apps = flashed.pop("apps", {})
    return Bench(
        path,
        boards=_read_boards(document.get("boards", {})),
        root=document.get("root"),
        network=Network(**_checked(document.get("network", {}), _NETWORK, "network.")),
        ignore=_texts(document.get("ignore", []), "ignore"),
        topology=_read_topology(flashed.pop("topology")) if "topology" in flashed else None,
        apps=_checked(apps, dict.fromkeys(apps, str), "flashed.apps."),
        schedule_path=flashed.pop("schedule_path", None),
        flashed=flashed,
    )


def _checked(table: Any, rules: Mapping[str, _Rule], prefix: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ValueError(f"{prefix.rstrip('.')} must be a table")
    for key, value in table.items():
        if key not in rules:
            raise ValueError(f"unknown setting {prefix}{key}; known here: {', '.join(rules)}")
        rule = rules[key]
        if isinstance(rule, tuple):
            low, high = rule
            whole = isinstance(low, int)
            if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
                kind = "a whole number" if whole else "a number"
                raise ValueError(f"{prefix}{key} must be {kind} from {low:g} to {high:g}")
        elif rule is not None and (not isinstance(value, rule) or value == ""):
            raise ValueError(f"{prefix}{key} must be {_TYPE_NAMES[rule]}")
        if key == "settings" and rule is dict:
            _check_settings(value, prefix + key)
    return dict(table)


def _check_settings(settings: dict[str, Any], place: str) -> None:
    try:
        size = len(json.dumps(settings, allow_nan=False, ensure_ascii=False).encode())
    except (TypeError, ValueError):
        raise ValueError(f"{place} holds a date, a time, nan or inf: put it in quotes") from None
    if size > MAX_SETTINGS_BYTES:
        cause = f"{place} takes {size} bytes, and {MAX_SETTINGS_BYTES} is the most"
        raise ValueError(f"{cause}: use a data file in the app's folder")


def _texts(value: Any, place: str) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(item, str) for item in value):
        raise ValueError(f"{place} must be a list of texts in quotes")
    return value


def _read_boards(tables: dict[str, Any]) -> dict[str, Board]:
    entries = {key: _checked(table, _BOARD, f'boards."{key}".') for key, table in tables.items()}
    used = {entry["id"] for entry in entries.values() if "id" in entry}
    free_ids = (number for number in range(1, MAX_ID + 1) if number not in used)
    owners: dict[tuple[str, object], str] = {}
    boards = {}
    for key, entry in entries.items():
        if "name" not in entry:
            raise ValueError(f'boards."{key}" has no name')
        board = Board(normal_mac(key), id=entry.pop("id", None) or next(free_ids), **entry)
        for claim in (("address", board.mac), ("name", board.name), ("id", board.id)):
            if owners.setdefault(claim, key) != key:
                raise ValueError(f"boards {owners[claim]} and {key} have the same {claim[0]}")
        boards[board.mac] = board
    return boards


def _read_topology(table: dict[str, Any]) -> Topology:
    _checked(table, {"name": str, "neighbors": dict}, "flashed.topology.")
    neighbors = table.get("neighbors", {})
    if not neighbors:
        raise ValueError("flashed.topology names no motes")
    links = {}
    for mote, others in neighbors.items():
        for other in _texts(others, f"flashed.topology.neighbors.{mote}"):
            if other not in neighbors or other == mote:
                raise ValueError(f"flashed.topology: {mote!r} cannot have the neighbour {other!r}")
            links[other, mote] = 1.0
    return Topology(table.get("name", "bench"), tuple(neighbors), links)


def save(bench: Bench) -> None:
    text = read_text(bench.path) if bench.path.exists() else _HEADING
    document = tomlkit.parse(text)
    _update(document, {"format": FORMAT, "root": bench.root, "ignore": bench.ignore or None})
    _update(document.setdefault("network", tomlkit.table()), asdict(bench.network))
    _save_boards(document.setdefault("boards", tomlkit.table(is_super_table=True)), bench)
    document.pop("flashed", None)
    if flashed := _flashed_table(bench):
        document["flashed"] = flashed
    text = tomlkit.dumps(document)
    try:
        tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        cause = "cannot be updated as it is laid out; give each table a [heading] of its own"
        raise InputError(cause, bench.path) from None
    write_atomically(bench.path, text.encode())


def _update(table: MutableMapping[str, Any], values: Mapping[str, Any]) -> None:
    for key, value in values.items():
        if value is None:
            table.pop(key, None)
        elif table.get(key) != value:
            table[key] = value


def _save_boards(tables: MutableMapping[str, Any], bench: Bench) -> None:
    spelling = {normal_mac(key): key for key in tables}
    for mac in spelling.keys() - bench.boards.keys():
        del tables[spelling[mac]]
    for mac, board in bench.boards.items():
        values = {key: getattr(board, key) for key in _BOARD}
        if mac in spelling:
            _update(tables[spelling[mac]], values)
        else:
            tables[mac] = {key: value for key, value in values.items() if value is not None}


def _flashed_table(bench: Bench) -> dict[str, Any]:
    values = bench.flashed | {"schedule_path": bench.schedule_path, "apps": bench.apps or None}
    table = {key: value for key, value in values.items() if value is not None}
    if topology := bench.topology:
        neighbors = {
            mote: [other for other in topology.motes if (other, mote) in topology.links]
            for mote in topology.motes
        }
        table["topology"] = {"name": topology.name, "neighbors": neighbors}
    return table
