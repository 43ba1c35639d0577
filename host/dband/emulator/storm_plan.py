"""What a storm's seed picks: a network, its load, and a mix of faults, commands and updates."""

import random
from dataclasses import dataclass, replace
from pathlib import Path

import networkx as nx

from dband.emulator.core.driver import FAULTS as DRIVER_FAULTS
from dband.emulator.settings import Settings
from dband.emulator.strangers import KINDS as STRANGERS
from dband.topology import Topology, from_graph, generate

FAULTS_END_S = 40
RECOVERY_S = 30
DELIVERY_S = 15
_APPS = Path(__file__).parent / "onboard"
BROKEN_UPDATE = f"app={_APPS / 'broken_app.py'}"
_MOST_MOTES = 18
_KINDS = ("kill", "reboot", "start", "cut", "jam", "pause", "driver", "stranger", "host")
# Each update with its odds. The firmware's takes minutes, so it is rare and for small networks.
_UPDATES = {
    "": 20,
    f"app={_APPS / 'second_app'}": 5,
    BROKEN_UPDATE: 2,
    "interval": 2,
    "firmware": 1,
}
_MOST_MOTES_FOR_FIRMWARE = 8
_WRITES = {"firmware": 400}  # about how often a mote writes to its flash for an update
_USUAL_WRITES = 40


@dataclass(frozen=True)
class Deadlines:
    """In seconds. Recovery counts from the end of the last fault or update."""

    faults_end_s: float = FAULTS_END_S
    update_s: float = 900
    recovery_s: float = RECOVERY_S
    delivery_s: float = DELIVERY_S


def deadlines(sleep: bool, interval_s: float) -> Deadlines:
    """A network that sleeps gets time to fall asleep first, and heals only while it is awake."""
    if not sleep:
        return Deadlines()
    return Deadlines(300, 900 + 10 * interval_s, RECOVERY_S + 5 * interval_s, 3 * interval_s)


def _pick_topology(rng: random.Random) -> Topology:
    motes, seed = rng.randint(4, _MOST_MOTES), rng.getrandbits(32)
    shape = rng.choice(("disk", "disk", "floor", "floor", "grid", "line", "star", "clique"))
    if shape == "disk":
        return generate.disk(motes, degree=min(motes - 1.5, rng.uniform(3.5, 7)), seed=seed)
    if shape == "floor":
        return generate.floor(motes, seed=seed)
    if shape == "grid":
        rows = rng.randint(2, 4)
        return generate.grid(rows, max(2, motes // rows), diagonal=rng.random() < 0.5)
    if shape == "line":
        return generate.line(motes)
    graph = nx.star_graph(motes - 1) if shape == "star" else nx.complete_graph(min(motes, 10))
    return from_graph(nx.relabel_nodes(graph, str), f"{shape}-{len(graph)}")


class _Picker:
    def __init__(self, rng: random.Random, topology: Topology, end_s: float) -> None:
        self._rng = rng
        self._topology = topology
        self._end_s = end_s
        self.root = rng.choice(topology.motes)

    def _mote(self) -> str:
        return self.root if self._rng.random() < 0.2 else self._rng.choice(self._topology.motes)

    def time_s(self) -> float:
        return round(self._rng.uniform(0.5, self._end_s - 1), 2)

    def fault(self, keyed: bool) -> list[str]:
        rng, kind, mote, start_s = self._rng, self._rng.choice(_KINDS), self._mote(), self.time_s()
        end_s = round(rng.uniform(start_s, min(self._end_s, start_s + self._end_s / 2)), 2)
        span = f"{start_s}+{end_s - start_s:.2f}"
        undone = rng.random() < 0.6
        link = ",".join(rng.choice(list(self._topology.links)))
        # Forgeries and replays are harmless only to a network with a key.
        strangers = [kind for kind in STRANGERS if keyed or kind not in ("forge", "replay")]
        restarts = undone or mote == self.root
        return {
            "kill": [f"kill:{mote}@{start_s}", *[f"start:{mote}@{end_s}"] * restarts],
            "cut": [f"cut:{link}@{start_s}", *[f"mend:{link}@{end_s}"] * undone],
            "jam": [f"jam:{mote}@{span}" if undone else f"jam@{span}"],
            "pause": [f"pause:{mote}@{start_s}+{min(1, rng.uniform(0.05, 1.5)):.2f}"],
            "driver": [f"driver:{mote},{rng.choice(DRIVER_FAULTS)}@{start_s}"],
            "stranger": [f"stranger:{rng.choice(strangers)}@{span}"],
            "host": [f"host@{span}" if undone else f"host:crash@{span}"],
        }.get(kind, [f"{kind}:{mote}@{start_s}"])

    def update(self, interval_s: float) -> str:
        (update,) = self._rng.choices(list(_UPDATES), list(_UPDATES.values()))
        if update == "firmware" and len(self._topology.motes) > _MOST_MOTES_FOR_FIRMWARE:
            update = "interval"
        return f"interval={interval_s * 0.8:g}" if update == "interval" else update

    def power_cuts(self, update: str) -> list[str]:
        """Without an update only the root writes, and only while its host is away."""
        if not update:
            return [f"powercut:{self.root},{self._rng.randint(1, 8)}@0"] * self._rng.randint(0, 1)
        motes = dict.fromkeys(self._mote() for _ in range(self._rng.randint(0, 4)))
        most = _WRITES.get(update, _USUAL_WRITES)
        return [f"powercut:{mote},{self._rng.randint(1, most)}@0" for mote in motes]

    def sends(self) -> list[str]:
        count = self._rng.choice((0, 1, 3, 8))
        return [f"{self._mote()}:command {number}@{self.time_s()}" for number in range(count)]


def plan_storm(seed: int, sleep: bool = False) -> tuple[Topology, Settings]:
    """The run's duration is the longest that the storm may need."""
    rng = random.Random(seed)
    topology = _pick_topology(rng)
    interval_s = rng.choice((10, 30, 60) if sleep else (1, 3, 10))
    limits = deadlines(sleep, interval_s)
    pick = _Picker(rng, topology, limits.faults_end_s)
    update = pick.update(interval_s)
    keyed = bool(update) or rng.random() < 0.4
    faults = [fault for _ in range(rng.randint(1, 6)) for fault in pick.fault(keyed)]
    settings = Settings(
        root=pick.root,
        seed=seed,
        duration_s=limits.faults_end_s + limits.update_s + limits.recovery_s + limits.delivery_s,
        interval_s=interval_s,
        loss=rng.choice((0, 0.05, 0.1, 0.2)),
        drift_ppm=rng.choice((20, 75)),
        pack=rng.random() < 0.7,
        app=_APPS / "first_app.py",
        keyed=keyed,
        sleep=sleep,
        faults=(*faults, *pick.power_cuts(update)),
        send=tuple(pick.sends()),
        update=(f"{update}@{pick.time_s()}",) if update else (),
    )
    if not (settings.pack or sleep):
        # One slot in d-band's long frame cannot carry all motes' readings any faster.
        least_s = round(len(topology.motes) ** 2 / 100)
        settings = replace(settings, interval_s=max(interval_s, least_s))
    return topology, settings
