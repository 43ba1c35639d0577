"""The bench file: which board is which mote. People edit it, so saving keeps their comments."""

import re
import tomllib
from collections.abc import Mapping, MutableMapping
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
_HEADING = "# The boards of one dband network. Edit freely, then run `dband flash`.\n"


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


@dataclass
class Network:
    """Settings that last from one flash to the next. None leaves the choice to `flash`."""

    id: int | None = None
    channel: int = 1
    txpower_dbm: float | None = None
    slot_ms: float | None = None
    interval_s: float = 10
    keyed: bool = True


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

    def settings(self) -> dict[str, Any]:
        """The network's settings, fit for a result: the key is not among them."""
        settings = asdict(self.network)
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
}
_BOARD: dict[str, _Rule] = {
    "name": str,
    "id": (1, MAX_ID),
    "chip": str,
    "port": str,
    "location": str,
    "txpower_dbm": _TXPOWER_DBM,
}
_FLASHED: dict[str, _Rule] = {
    "slot_ms": _NETWORK["slot_ms"],
    "pack": bool,
    "mac": str,
    "app": str,
    "schedule": str,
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
    return Bench(
        path,
        boards=_read_boards(document.get("boards", {})),
        root=document.get("root"),
        network=Network(**_checked(document.get("network", {}), _NETWORK, "network.")),
        ignore=_texts(document.get("ignore", []), "ignore"),
        topology=_read_topology(flashed.pop("topology")) if "topology" in flashed else None,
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
    return dict(table)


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
    table = {key: value for key, value in bench.flashed.items() if value is not None}
    if topology := bench.topology:
        neighbors = {
            mote: [other for other in topology.motes if (other, mote) in topology.links]
            for mote in topology.motes
        }
        table["topology"] = {"name": topology.name, "neighbors": neighbors}
    return table
