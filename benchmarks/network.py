"""The emulated network's figures: forming, packing, delivery, clocks and healing.

Name sections to run only those. The measured networks are read from DBAND_TEST_DATA.
"""

import itertools
import os
import statistics
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

import networkx as nx
from dband.emulator import Settings, emulate
from dband.emulator.core.device import TICKS_PERIOD
from dband.emulator.core.driver import FAULTS as DRIVER_FAULTS
from dband.emulator.emulation import Emulation
from dband.emulator.storm import run_storm
from dband.topology import Topology, from_graph, generate, load
from harness.measured import LARGE, ROOTS, SMALL_GRAPHS, SMALL_TABLES, path_of

Result = dict[str, Any]
Job = tuple[Topology, Settings]

SEEDS = range(1, 1 + int(os.environ.get("DBAND_BENCH_SEEDS", 20)))


def measured(name: str, links: bool = False) -> Job:
    return load(path_of(name, links)), Settings(root=ROOTS[name])


def shaped(graph: "nx.Graph[int]") -> Job:
    return from_graph(nx.relabel_nodes(graph, str)), Settings()


def layered(width: int) -> "nx.Graph[int]":
    layers = [(0,), *(range(first, first + width) for first in range(1, 50, width))]
    return nx.Graph(e for a, b in itertools.pairwise(layers) for e in itertools.product(a, b))


def run_all(jobs: Iterable[Job]) -> list[Result]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(emulate, *zip(*jobs, strict=True)))


def repeat(job: Job, seeds: Iterable[int], **settings: Any) -> list[Result]:
    return run_all((job[0], replace(job[1], seed=seed, **settings)) for seed in seeds)


def spread(values: Iterable[float | None]) -> str:
    numbers = [float("inf") if value is None else value for value in values]
    return f"median {statistics.median(numbers):.4g}, worst {max(numbers):.4g}"


def show(label: str, results: list[Result], *figures: str) -> None:
    passed = sum(result["formed"] and result["valid"] for result in results)
    print(f"  {label}: {passed}/{len(results)} valid;", "; ".join(figures), flush=True)


def formed(results: list[Result]) -> str:
    return "formed_s " + spread(result["formed_s"] for result in results)


def arrived(results: list[Result]) -> str:
    sums = [
        sum(r["traffic"][key] for r in results) for key in ("delivered", "generated", "duplicates")
    ]
    return "{} of {} readings, {} twice".format(*sums)


def clocks(results: list[Result]) -> str:
    return "clock p99 us " + spread(result["sync_error_us"]["p99"] for result in results)


def forming() -> None:
    """Forming at --loss 0.2, judged at 30 s."""
    jobs = {name: measured(name) for name in SMALL_GRAPHS} | {
        "star of 50": shaped(nx.star_graph(49)),
        "clique of 50": shaped(nx.complete_graph(50)),
        "7 layers of 7": shaped(layered(7)),
        "2 layers of 24": shaped(layered(24).subgraph(range(49))),
        "line of 25": shaped(nx.path_graph(25)),
    }
    for name, job in jobs.items():
        results = repeat(job, SEEDS, loss=0.2, duration_s=30)
        show(name, results, formed(results))


def tables() -> None:
    """Link tables: forming, judged at 45 s, and runs of 600 s."""
    for name in SMALL_TABLES:
        job = measured(name, links=True)
        results = repeat(job, SEEDS[:4], duration_s=45)
        fewest = min(len(result["motes"]) for result in results)
        show(name, results, formed(results), f"at least {fewest} motes")
        results = repeat(job, SEEDS[:4], duration_s=600)
        weak = f"{sum(len(result['weak_conflicts']) for result in results)} conflicts at pdr 0.3"
        frames = f"slots {[result['frame_slots'] for result in results]}"
        show(f"{name}, 600 s", results, weak, arrived(results), frames)


def packing() -> None:
    """The motes' own frame over max degree + 1, at --loss 0.1 after 120 s."""
    jobs = {name: measured(name) for name in SMALL_GRAPHS}
    for degree in (6, 10, 14):
        jobs[f"disk of 60, degree {degree}"] = generate.disk(60, degree=degree), Settings()
    for name, job in jobs.items():
        results = repeat(job, SEEDS[:4], loss=0.1, duration_s=120)
        ratio = statistics.geometric_mean(r["frame_slots"] / r["strict_floor"] for r in results)
        frames = f"slots {[r['frame_slots'] for r in results]} of {results[0]['strict_floor']}"
        bands = f"h {[r['h'] for r in results]}"
        show(
            name,
            results,
            frames,
            f"ratio {ratio:.2f}",
            bands,
            formed(results),
            clocks(results),
            arrived(results),
        )


def large() -> None:
    """348 motes: the graph at --loss 0.1 for 300 s, and the link table for 120 s."""
    (graph, settings), (table, _) = measured(LARGE), measured(LARGE, links=True)
    results = run_all(
        [
            (graph, replace(settings, loss=0.1, duration_s=300)),
            (table, replace(settings, duration_s=120)),
        ]
    )
    for name, result in zip(("graph", "link table"), results, strict=True):
        frame = f"{result['frame_slots']} slots of {result['strict_floor']}, h {result['h']}"
        show(name, [result], formed([result]), frame, arrived([result]), str(result["account"]))


def delivery() -> None:
    """1,200 s on tutornet-40 at --loss 0.2, with slots of 10 and 5 ms."""
    for links, slot_ms in itertools.product((False, True), (10, 5)):
        job = measured("tutornet-40", links)
        results = repeat(job, SEEDS[:2], loss=0.2, duration_s=1200, slot_ms=slot_ms)
        label = f"{'link table' if links else 'graph'}, {slot_ms} ms"
        show(label, results, arrived(results), clocks(results))


def _faults_for(result: Result) -> dict[str, tuple[str, ...]]:
    """Each kind of fault at 20 s, aimed at the mote that carries the most others."""
    motes, root = result["motes"], result["root"]
    carried: Counter[str] = Counter()
    for name in motes:
        while (name := motes[name]["parent"]) not in (None, root):
            carried[name] += 1
    relay = carried.most_common(1)[0][0]
    return {
        "busiest relay dies": (f"kill:{relay}@20",),
        "it reboots": (f"reboot:{relay}@20",),
        "root reboots": (f"reboot:{root}@20",),
        "late start": (f"start:{relay}@20",),
        "cut, then mend": (f"cut:{relay},{root}@20", f"mend:{relay},{root}@40"),
        "jam for 10 s": ("jam@20+10",),
        "pause for 1 s": (f"pause:{relay}@20+1",),
        "garbage for 10 s": ("stranger:garbage@20+10",),
        **{f"driver: {kind}": (f"driver:{relay},{kind}@20",) for kind in DRIVER_FAULTS},
    }


def healing() -> None:
    """Recovery on soda-43 and k7-grenoble-2018-50 in turn, at --loss 0.1 --drift-ppm 75."""
    networks = itertools.cycle([measured("soda-43"), measured("k7-grenoble-2018-50")])
    jobs = [
        (topology, replace(settings, seed=seed, loss=0.1, drift_ppm=75, duration_s=20))
        for seed, (topology, settings) in zip(SEEDS, networks, strict=False)
    ]
    faults = [_faults_for(result) for result in run_all(jobs)]
    for kind in faults[0]:
        results = run_all(
            (
                topology,
                replace(settings, faults=aimed[kind], duration_s=60 if "jam" in kind else 50),
            )
            for (topology, settings), aimed in zip(jobs, faults, strict=True)
        )
        recoveries = [fault["recovery_s"] for result in results for fault in result["faults"]]
        unaccounted = sum(result["account"]["unaccounted"] for result in results)
        show(kind, results, "recovery_s " + spread(recoveries), f"{unaccounted} unaccounted")


def storms() -> None:
    """1,000 storms."""
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(run_storm, range(1, 1001), chunksize=5))
    print("  failed:", [outcome.seed for outcome in outcomes if outcome.failures])
    print("  recovery_s", spread(outcome.recovery_s for outcome in outcomes))


def day() -> None:
    """24 hours on sics-25 at --loss 0.1."""
    topology, settings = measured("sics-25")
    emulation = Emulation(topology, replace(settings, loss=0.1, duration_s=86_400))
    results = [emulation.run()]
    period_us = 1000 * TICKS_PERIOD
    wrapped = sum(
        device.local_us(0) // period_us != device.local_us(device.now_us) // period_us
        for device in emulation.devices.values()
    )
    show("sics-25", results, arrived(results), clocks(results), f"ticks_ms wrapped on {wrapped}")


SECTIONS: list[Callable[[], None]] = [
    forming,
    tables,
    packing,
    large,
    delivery,
    healing,
    storms,
    day,
]


def main() -> None:
    if unknown := set(sys.argv[1:]) - {section.__name__ for section in SECTIONS}:
        sys.exit(f"no section is called {min(unknown)}")
    for section in SECTIONS:
        if section.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            print(section.__doc__, flush=True)
            section()


if __name__ == "__main__":
    main()
