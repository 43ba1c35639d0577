"""From the command line and the bench file to each mote's configuration."""

import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import networkx as nx

from dband import checker, firmware
from dband.boards import desk, key, naming
from dband.boards.bench import Bench, Board
from dband.errors import InputError
from dband.mote_config import MoteConfig, fixed_place
from dband.schedule.files import read_schedule
from dband.terminal import no_such_mote, some_names
from dband.topology.model import Topology

_SHARED_BY_ALL = ("id", "channel", "slot_ms", "keyed")


@dataclass(frozen=True)
class Request:
    """What one `dband flash` asks for."""

    topology: Topology | None = None
    root: str | None = None
    schedule: Path | None = None
    app: Path | None = None
    pack: bool = True
    mac: str = "tdma"
    network: dict[str, Any] = field(default_factory=dict)
    """Changes to the bench's network settings."""
    powered: Sequence[str] = ()
    afresh: bool = False
    """Keep nothing of the last flash, even if some boards are absent."""


class Design:
    """Changes the bench in memory only. Bad input raises InputError, as early as it can be seen."""

    def __init__(self, bench: Bench, request: Request) -> None:
        self.bench = bench
        self.warnings: list[str] = []
        self._ids: dict[str, int] = {}
        self.earlier = replace(bench)
        """With the network's settings as the boards have them now."""
        bench.network = replace(bench.network, **request.network)
        if bench.network.id is None:
            bench.network.id = 1 + secrets.randbelow(65_535)  # So that two benches stay apart.
        self._key = self._find_key()
        self._adopt(request)

    def _adopt(self, request: Request) -> None:
        self._request = request
        self._topology = desk.imposed(request.topology) if request.topology else None
        self._schedule = (
            read_schedule(request.schedule, request.topology) if request.schedule else None
        )
        self._cut_off: list[str] = []
        self._root = self._choose_root()
        if self._topology and self._root:
            self._check_topology(self._topology, self._root)
        if self._schedule:
            self._check_schedule(self._schedule)
        self.slot_ms = self._choose_slot_ms()

    @property
    def names(self) -> Sequence[str] | None:
        """The motes that the request calls for, if it names any."""
        if self._topology:
            return self._topology.motes
        return list(self._schedule["motes"]) if self._schedule else None

    def seat(self, seats: Sequence[naming.Seat]) -> None:
        """Name the boards that were found, and settle what depends on their names."""
        bench = self.bench
        absent = naming.absent(bench, seats)
        goes_on = bool(absent and bench.flashed) and not self._request.afresh
        if goes_on:
            self._adopt(self._continued())
            self.warnings = list(dict.fromkeys(self.warnings))
        earlier = {mac: bench.given_app(board) for mac, board in bench.boards.items()}
        # A root that has no board yet names the first new one, unless it could be a typing slip.
        first_name = self._root if self._root == bench.root or not bench.boards else None
        self._ids = naming.assign(bench, seats, self.names, first_name)
        if self._root and self._root not in self._ids:
            known = ", ".join(self._ids)
            raise InputError(
                f"no board is called {self._root!r}, for the root; try --root with one of {known}"
            )
        bench.root = self._root or next(iter(bench.ids))
        for name in self._request.powered:
            if (board := bench.named(name)) is None:
                raise InputError(f"--powered: {no_such_mote(name, bench.ids)}")
            board.powered = True
        self._warn_of_gaps(absent, goes_on)
        self._give_apps([bench.boards[x.mac] for x in seats if x.mac], earlier if goes_on else {})
        self._note_experiment()

    def _continued(self) -> Request:
        """The request with what the last flash chose, since the absent boards still have that."""
        bench, request = self.bench, self._request
        schedule = request.schedule
        is_same_graph = self._topology is None or (
            bench.topology is not None and self._topology.links == bench.topology.links
        )
        if not schedule and bench.flashed.get("schedule") and is_same_graph:
            schedule = bench.path.parent / (bench.schedule_path or bench.flashed["schedule"])
            _check_still_there(schedule, "schedule")
        return replace(
            request,
            topology=request.topology or bench.topology,
            schedule=schedule,
            pack=request.pack and bench.flashed.get("pack", True),
            mac=request.mac if request.mac != "tdma" else bench.flashed.get("mac", "tdma"),
        )

    def _give_apps(self, boards: Sequence[Board], earlier: dict[str, Path | None]) -> None:
        """Without --app, a board keeps its `earlier` one, and a new board gets the commonest."""
        usual = max(counts := Counter(earlier.values()), key=counts.__getitem__, default=None)
        if self._request.app and (own := [board.name for board in boards if board.app]):
            self.warnings.append(f"--app is not for {some_names(own)}, with an app of their own")
        for board in boards:
            app = self._request.app or earlier.get(board.mac, usual)
            if app and not board.app:
                _check_still_there(app, "app")
            self.bench.note_app([board], app)

    def _note_experiment(self) -> None:
        bench, request = self.bench, self._request
        bench.topology = self._topology
        bench.schedule_path = bench.relative(request.schedule) if request.schedule else None
        bench.flashed = {
            "slot_ms": self.slot_ms,
            "pack": request.pack,
            "mac": request.mac,
            "app": bench.flashed.get("app"),
            "schedule": request.schedule and request.schedule.name,
        }

    def config(self, board: Board) -> MoteConfig:
        network, name = self.bench.network, board.name
        assert network.id is not None
        neighbors = place = None
        if self._topology:
            links = self._topology.links
            neighbors = sorted(self._ids[other] for other, mote in links if mote == name)
        if self._schedule and name not in self._cut_off:
            place = fixed_place(self._schedule, name, self._ids)
        return MoteConfig(
            id=board.id,
            name=name,
            root=name == self.bench.root,
            network=network.id,
            channel=network.channel,
            slot_us=round(self.slot_ms * 1000),
            neighbors=neighbors,
            key=self._key,
            pack=self._request.pack,
            mac=self._request.mac,
            schedule=place,
            **self.bench.changeable(board),
        )

    def save_key(self) -> None:
        if self._key:
            key.save(key.path_for(self.bench.path), self._key)

    def _find_key(self) -> str | None:
        if not self.bench.network.keyed:
            return None
        path = key.path_for(self.bench.path)
        if self.bench.flashed and not path.exists():
            self.warnings.append(f"there is no {path}, so the key is new: flash every board")
        return key.read_or_make(path)

    def _choose_root(self) -> str | None:
        asked, remembered = self._request.root, self.bench.root
        if self._schedule:
            if asked not in (None, self._schedule["root"]):
                cause = f"its root is {self._schedule['root']!r}, not {asked!r}"
                raise InputError(cause, self._request.schedule)
            asked = self._schedule["root"]
        if self._topology:
            if asked is None and remembered in self._topology.motes:
                return remembered
            return self._topology.choose_root(asked)
        return asked or remembered

    def _check_topology(self, topology: Topology, root: str) -> None:
        assert self._request.topology is not None
        if weak := len(self._request.topology.links) - len(topology.links):
            self.warnings.append(f"{weak} weak or one-way links of {topology.name} are left out")
        reached = nx.node_connected_component(topology.graph(), root)
        self._cut_off = [mote for mote in topology.motes if mote not in reached]
        if self._cut_off:
            self.warnings.append(f"no path to the root from {some_names(self._cut_off)}")

    def _check_schedule(self, schedule: dict[str, Any]) -> None:
        path = self._request.schedule
        if self._request.mac == "csma":
            raise InputError("--mac csma has no slots, so it takes no schedule", path)
        if schedule["frame_slots"] > (most := firmware.load("limits").MAX_SLOTS):
            raise InputError(f"a mote's frame has at most {most} slots", path)
        if self._topology is None:
            return
        verdict = checker.check(self._topology, schedule)
        if verdict.problems:
            raise InputError(verdict.problems[0], path)
        if verdict.missing:
            raise InputError(f"the schedule gives no slot to {some_names(verdict.missing)}", path)
        if verdict.conflicts:
            self.warnings.append(f"{path} has conflicts; `dband verify` lists them")

    def _choose_slot_ms(self) -> float:
        chosen = self.bench.network.slot_ms
        if self._topology is None or self._root is None or self._request.mac == "csma":
            return chosen or desk.DEFAULT_SLOT_MS
        if self._schedule:
            sharers = desk.sharers_in_schedule(self._schedule)
        else:
            sharers = desk.sharers_possible(self._topology, self._root)
        needed = desk.slot_needed_ms(sharers)
        reason = f"on one desk {sharers} of its motes may share a slot, which takes {needed} ms"
        if sharers == 1:
            reason = f"a full frame takes a slot of {needed} ms"
        if needed > desk.MAX_SLOT_MS:
            cause = f"{reason}; the longest slot is {desk.MAX_SLOT_MS} ms, so use fewer motes"
            raise InputError(cause, self._topology.name)
        if chosen is not None and chosen < needed:
            raise InputError(
                f"{reason}, not {chosen:g}; use --slot-ms {needed}", self._topology.name
            )
        return chosen or max(needed, desk.DEFAULT_SLOT_MS)

    def _warn_of_gaps(self, absent: Sequence[Board], goes_on: bool) -> None:
        bench = self.bench
        if lacking := [name for name in self._ids if bench.named(name) is None]:
            self.warnings.append(f"no board yet for {some_names(lacking)}")
        if names := [board.name for board in absent]:
            self._warn_of_absent(some_names(names))
        if goes_on:
            return
        if bench.topology and not self._topology:
            self.warnings.append(f"without --topology, {bench.topology.name} is no longer imposed")
        for option in ("app", "schedule"):
            if bench.flashed.get(option) and not getattr(self._request, option):
                self.warnings.append(f"without --{option}, {bench.flashed[option]} is taken off")

    def _warn_of_absent(self, names: str) -> None:
        self.warnings.append(f"not flashed now, so on their earlier settings: {names}")
        before, now = asdict(self.earlier.network), asdict(self.bench.network)
        before["slot_ms"], now["slot_ms"] = self.bench.flashed.get("slot_ms"), self.slot_ms
        changed = [name for name in now if before[name] != now[name]] if self.bench.flashed else []
        if by_cable := [name for name in changed if name in _SHARED_BY_ALL]:
            cause = f"they have another {' and '.join(by_cable)}"
            self.warnings.append(f"{cause}, and are cut off until you flash them too")
        if by_radio := [name for name in changed if name not in _SHARED_BY_ALL]:
            self.warnings.append(f"`dband update` gives them the new {' and '.join(by_radio)}")


def _check_still_there(path: Path, option: str) -> None:
    if not path.exists():
        advice = f"say where it is with --{option}, or go without it with --afresh"
        raise InputError(f"the last flash used this {option}, which is gone: {advice}", path)
