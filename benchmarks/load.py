"""The emulated network under load and outside the default profile, at --loss 0.1 with a key.

Name sections to run only those, and networks to run only on those: `load.py rates office`. The
measured networks are read from DBAND_TEST_DATA. The 348 motes run only when they are named.
Name profiles too: default, slow-fades, slow-cpu, double-cpu.
`curves` and `frames` draw their plots into docs/, and need matplotlib.
"""

import os
import statistics
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx
from dband import compare
from dband.compare import Row, Trial
from dband.emulator import Settings, emulate
from dband.schedule import make_schedule
from dband.topology import Topology, from_graph, generate, load
from harness.measured import LARGE, ROOTS, SMALL_GRAPHS, path_of
from harness.profiles import PROFILES

DOCS = Path(__file__).parent.parent / "docs"
SEED = int(os.environ.get("DBAND_BENCH_SEED", 1))
_COLORS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000")
# Where the search for a rate starts, in readings a second. This only saves trials.
_FIRST_RATES = {("packed", 64): 72, ("csma", 64): 45, ("packed", 8): 250, ("csma", 8): 170}
_OFFERED = {8: (50, 150, 250, 400), 64: (20, 45, 70, 110)}


def network(name: str, profile: str) -> tuple[Topology, Settings]:
    """`disk-N` is the random graph of 30 motes with seed N."""
    kind, _, number = name.partition("-")
    makers: dict[str, Callable[[], Topology]] = {
        "office": lambda: load("office"),
        "line": lambda: generate.line(int(number)),
        "disk": lambda: generate.disk(30, seed=int(number)),
        "clique": lambda: from_graph(nx.relabel_nodes(nx.complete_graph(int(number)), str)),
        "polarity": lambda: generate.polarity(int(number)),
    }
    topology = load(path_of(name)) if name in ROOTS else makers[kind]()
    root = topology.choose_root(ROOTS.get(name))
    return topology, Settings(root=root, seed=SEED, loss=0.1, keyed=True, profile=PROFILES[profile])


def loaded(name: str, profile: str, method: str, size: int) -> Trial:
    """The motes' own schedule meets the load after its first few steps of packing."""
    warm_up_s = (45 if method == "packed" else 15) * (10 if name == LARGE else 1)
    warm_up_s *= 3 if "cpu" in profile else 1
    trial = Trial(*network(name, profile), warm_up_s, 20, size, compare.SETTLING_S)
    return compare.with_method(trial, method, 2, 0, by_load=True)


def at_rate(trial: Trial, per_s: float) -> Row:
    interval_s = round((len(trial.topology.motes) - 1) / per_s, 3)
    return compare.run_trial(
        replace(trial, settings=replace(trial.settings, interval_s=interval_s))
    )


def sustained_per_s(trial: Trial, first_per_s: float) -> float:
    search = compare.highest_rate(trial, first_per_s, step=1.2)
    try:
        attempt = next(search)
        while True:
            attempt = search.send(compare.run_trial(attempt))
    except StopIteration as end:
        return float(end.value or 0) * (len(trial.topology.motes) - 1)


def _rates(names: list[str], profile: str, size: int) -> None:
    for name in names:
        for method in ("packed", "csma"):
            trial = loaded(name, profile, method, size)
            first_per_s = _FIRST_RATES[method, size] / PROFILES[profile].slowness()
            slots, serial = compare.bound(trial)
            print(
                f"  {name}, {method}: {sustained_per_s(trial, first_per_s):.0f};",
                f"bound {slots:.0f} by slots, {serial:.0f} by the serial port",
                flush=True,
            )


def rates(names: list[str], profile: str) -> None:
    """Readings of 64 bytes a second that every mote delivers, to within 10%."""
    _rates(names or ["office", "line-10", "tutornet-40", "disk-1", "disk-2"], profile, 64)


def small(names: list[str], profile: str) -> None:
    """The same for readings of 8 bytes."""
    _rates(names or ["office", "line-10", "tutornet-40"], profile, 8)


def overload(names: list[str], profile: str) -> None:
    """Offered ten times the bound, in readings of 64 bytes."""
    for name in names or ["office", "line-10", "tutornet-40"]:
        for method in ("packed", "csma"):
            trial = loaded(name, profile, method, 64)
            per_s = min(10 * min(compare.bound(trial)), 100 * (len(trial.topology.motes) - 1))
            row = at_rate(replace(trial, settling_s=40), per_s)
            print(
                f"  {name}, {method}: {row['received_per_s']} of {per_s:.0f} a second;",
                f"the worst-served mote gets {row['least_over_mean']} of the mean",
                flush=True,
            )


def latency(names: list[str], profile: str) -> None:
    """Median latency once packing has ended, at ten short readings a second in all."""
    for name in names or ["office", "tutornet-40"]:
        for method, warm_up_s in (("packed", 140), ("csma", 30)):
            trial = Trial(*network(name, profile), warm_up_s * (2 if "cpu" in profile else 1), 40)
            row = at_rate(compare.with_method(trial, method, 2, 0), 10)
            print(
                f"  {name}, {method}: {row['latency_ms']}; {row['frame_slots']} slots", flush=True
            )


def rest(names: list[str], profile: str) -> None:
    """Forming, and the frame after 200 s (600 s for 348 motes) at a reading every 10 s."""
    ratios = []
    for name in names or SMALL_GRAPHS:
        topology, settings = network(name, profile)
        result = emulate(topology, replace(settings, duration_s=600 if name == LARGE else 200))
        ratios.append((result["frame_slots"] or float("inf")) / result["strict_floor"])
        keys = ("formed_s", "frame_slots", "strict_floor", "valid", "valid_share")
        print(f"  {name}:", *(f"{key} {result[key]};" for key in keys), flush=True)
    print(f"  {statistics.geometric_mean(ratios):.2f} of the floor")


def desk(names: list[str], profile: str) -> None:
    """A clique after 60 s."""
    for name in names or ["clique-60"]:
        topology, settings = network(name, profile)
        result = emulate(topology, replace(settings, duration_s=60))
        print(f"  {name}: formed_s {result['formed_s']}; {result['frame_slots']} slots", flush=True)


def _draw(file: str, panels: dict[str, dict[str, dict[float, float]]], x: str, y: str) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    style: Any = {"svg.fonttype": "none", "svg.hashsalt": "dband", "font.size": 9}
    with matplotlib.rc_context(style):
        figure = Figure(figsize=(1 + 3.6 * len(panels), 3.4), layout="constrained")
        for index, (title, curves) in enumerate(panels.items(), 1):
            axes = figure.add_subplot(1, len(panels), index, title=title, xlabel=x, ylabel=y)
            for (label, points), color, marker in zip(
                curves.items(), _COLORS, "os^Dv", strict=False
            ):
                axes.plot(list(points), list(points.values()), marker + "-", c=color, label=label)
            axes.set(xlim=(0, None), ylim=(0, None))
            axes.spines[["top", "right"]].set_visible(False)
            axes.legend(frameon=False)
        figure.savefig(DOCS / file, metadata={"Date": None})


def curves(names: list[str], profile: str) -> None:
    """Delivered against offered readings a second."""
    methods = {
        "pseudo-schedule, the motes' own": "packed",
        "strict, with extra slots": "strict",
        "contention": "csma",
    }
    for name in names or ["office"]:
        panels: dict[str, dict[str, dict[float, float]]] = {}
        for size, offered in _OFFERED.items():
            panel = panels[f"{name}, {size}-byte readings (emulated)"] = {}
            for label, method in methods.items():
                trial = replace(loaded(name, profile, method, size), measured_s=10)
                panel[label] = {rate: at_rate(trial, rate)["received_per_s"] for rate in offered}
                print(f"  {name}, {size} bytes, {method}: {panel[label]}", flush=True)
        _draw(f"load-{name}.svg", panels, "offered, readings/s", "delivered, readings/s")


def frames(names: list[str], profile: str) -> None:
    """The host's frames on polarity graphs, by the largest degree."""
    lengths: dict[str, dict[float, float]] = {"strict": {}, "d-band": {}, "twice-degree": {}}
    for name in names or [f"polarity-{motes}" for motes in (13, 31, 57, 133, 183, 307)]:
        topology = network(name, profile)[0]
        degree = max(degree for _, degree in topology.graph().degree)
        algorithm: Any
        for algorithm, points in lengths.items():
            points[degree] = make_schedule(topology, None, algorithm).frame_slots
        print(f"  {name}, degree {degree}:", {key: each[degree] for key, each in lengths.items()})
    _draw("frames.svg", {"polarity graphs": lengths}, "largest degree", "frame, slots")


SECTIONS = {
    section.__name__: section
    for section in (rates, small, overload, latency, rest, desk, curves, frames)
}


def main() -> None:
    words = sys.argv[1:]
    names = [word for word in words if word not in SECTIONS and word not in PROFILES]
    for section in [SECTIONS[word] for word in words if word in SECTIONS] or SECTIONS.values():
        for profile in [word for word in words if word in PROFILES] or ["default"]:
            print(f"{section.__doc__} Profile: {profile}.", flush=True)
            section(names, profile)


if __name__ == "__main__":
    main()
