"""A storm: a seed picks a network and a mix of faults. When they stop, the network must recover."""

import random
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import networkx as nx

from dband.emulator.core.driver import FAULTS as DRIVER_FAULTS
from dband.emulator.emulation import Emulation
from dband.emulator.internals import held_readings
from dband.emulator.settings import Settings
from dband.emulator.strangers import KINDS as STRANGERS
from dband.runs.recorder import Recorder
from dband.topology import Topology, from_graph, generate

FAULTS_END_S = 40
RECOVERY_S = 30
DELIVERY_S = 15
_MOST_MOTES = 18
_KINDS = ("kill", "reboot", "start", "cut", "jam", "pause", "driver", "stranger")


@dataclass
class Outcome:
    seed: int
    topology: str
    faults: tuple[str, ...]
    recovery_s: int | None = None
    """Whole seconds from the end of the last fault until the network was valid and stayed so."""
    failures: list[str] = field(default_factory=list)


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


def _pick_faults(rng: random.Random, topology: Topology, root: str, keyed: bool) -> list[str]:
    faults = []
    # Forgeries and replays are harmless only to a network with a key.
    strangers = [kind for kind in STRANGERS if keyed or kind not in ("forge", "replay")]
    for _ in range(rng.randint(1, 6)):
        kind = rng.choice(_KINDS)
        mote = root if rng.random() < 0.2 else rng.choice(topology.motes)
        start_s = round(rng.uniform(0.5, FAULTS_END_S - 1), 2)
        end_s = round(rng.uniform(start_s, min(FAULTS_END_S, start_s + 20)), 2)
        span = f"{start_s}+{end_s - start_s:.2f}"
        undone = rng.random() < 0.6
        if kind == "kill":
            faults += [
                f"kill:{mote}@{start_s}",
                *[f"start:{mote}@{end_s}"] * (undone or mote == root),
            ]
        elif kind == "cut":
            link = ",".join(rng.choice(list(topology.links)))
            faults += [f"cut:{link}@{start_s}", *[f"mend:{link}@{end_s}"] * undone]
        elif kind == "jam":
            faults.append(f"jam:{mote}@{span}" if undone else f"jam@{span}")
        elif kind == "pause":
            faults.append(f"pause:{mote}@{start_s}+{min(1, rng.uniform(0.05, 1.5)):.2f}")
        elif kind == "driver":
            faults.append(f"driver:{mote},{rng.choice(DRIVER_FAULTS)}@{start_s}")
        elif kind == "stranger":
            faults.append(f"stranger:{rng.choice(strangers)}@{span}")
        else:
            faults.append(f"{kind}:{mote}@{start_s}")
    return faults


def plan_storm(seed: int) -> tuple[Topology, Settings]:
    rng = random.Random(seed)
    topology = _pick_topology(rng)
    root, keyed = rng.choice(topology.motes), rng.random() < 0.5
    return topology, Settings(
        root=root,
        seed=seed,
        duration_s=FAULTS_END_S + RECOVERY_S + DELIVERY_S,
        interval_s=rng.choice((1, 3, 10)),
        loss=rng.choice((0, 0.05, 0.1, 0.2)),
        drift_ppm=rng.choice((20, 75)),
        pack=rng.random() < 0.7,
        keyed=keyed,
        faults=tuple(_pick_faults(rng, topology, root, keyed)),
    )


class _Watch:
    """Looks at the network every second after the faults have ended."""

    def __init__(self, emulation: Emulation) -> None:
        self._devices = emulation.devices
        self.healthy_since_s: float | None = None
        self.lingering: set[tuple[int, int, int]] = set()

    def __call__(self, time_s: float, recorder: Recorder) -> None:
        if time_s < FAULTS_END_S:
            return
        snapshot = recorder.snapshot()
        if not snapshot.healthy:
            self.healthy_since_s = None
        elif self.healthy_since_s is None:
            self.healthy_since_s = time_s
        if time_s >= FAULTS_END_S + RECOVERY_S:
            held = {
                each for name in snapshot.required for each in held_readings(self._devices[name])
            }
            self.lingering = held if time_s == FAULTS_END_S + RECOVERY_S else held & self.lingering


def _judge(result: dict[str, Any], watch: _Watch, faults: tuple[str, ...]) -> list[str]:
    crashes = [
        f"mote {name} crashed {problem['text']}"
        for name, problems in result["problems"].items()
        for problem in problems
        if problem["text"].startswith("in mote:") or problem["kind"] == "traceback"
        if not any(fault.startswith(f"driver:{name},memory") for fault in faults)
    ]
    since_s = watch.healthy_since_s
    checks = {
        "not valid at the end": since_s is None,
        f"not valid within {RECOVERY_S} s": (since_s or 0) > FAULTS_END_S + RECOVERY_S,
        f"{len(watch.lingering)} readings stuck for {DELIVERY_S} s": watch.lingering,
        "readings duplicated": result["traffic"]["duplicates"],
        "readings unaccounted for": result["account"]["unaccounted"],
    }
    return crashes + [failure for failure, failed in checks.items() if failed]


def run_storm(seed: int, out: Path | None = None) -> Outcome:
    topology, settings = plan_storm(seed)
    emulation = Emulation(topology, settings, out)
    watch = _Watch(emulation)
    result = emulation.run(watch, replay=f"dband storm --first {seed} --count 1")
    outcome = Outcome(seed, topology.name, settings.faults)
    if watch.healthy_since_s is not None:
        outcome.recovery_s = round(watch.healthy_since_s - FAULTS_END_S)
    outcome.failures = _judge(result, watch, settings.faults)
    return outcome
