"""How fast the emulator runs, how it scales, and how quickly the command starts.

Every run has a fresh process to itself, and is timed by the CPU time of that process.
"""

import argparse
import itertools
import math
import multiprocessing
import random
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from dband.checker import check
from dband.emulator import Settings
from dband.emulator.core import kernel
from dband.emulator.emulation import Emulation
from dband.emulator.internals import FLAGS_AT, FORMING, PACKING
from dband.topology import Topology, generate

T = TypeVar("T")
MEAN_DEGREE = 8
TURN_S = 20  # emulated seconds that each side of the race runs before the other
# With the beacons and the forwarding, this makes about one frame a second from each mote.
ONE_FRAME_INTERVAL_S = 10
HEAVY_LIBRARIES = {"esptool", "greenlet", "jinja2", "matplotlib", "mpremote", "networkx", "numpy"}
HEAVY_LIBRARIES |= {"dask", "ortools", "rich", "scipy", "serial"}


class Work(NamedTuple):
    cpu_s: float
    mote_s: float
    sent: int
    received: int

    def receptions_per_cpu_s(self) -> float:
        return self.received / self.cpu_s


@dataclass(frozen=True)
class Run:
    whole: Work
    steady: Work | None
    """The part after the last frame of forming or packing, if that is a tenth of the run."""
    verdict: str
    peak_mb: list[float]
    """The peak so far at each emulated second, and after writing the result."""
    rivals: tuple[Work, Work | None]
    """What wsnsimpy did, if it ran, in turns during the whole run and during its steady part."""


def peak_mb() -> float:
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 1e6


def apart(function: Callable[..., T], *arguments: Any) -> T:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


class Rival:
    """wsnsimpy on the same places and links, broadcasting 64 bytes through its default layers."""

    def __init__(self, topology: Topology) -> None:
        from wsnsimpy import wsnsimpy

        places, chance = topology.positions, random.Random(1)
        range_m = max(math.dist(places[a], places[b]) for a, b in topology.links) + 1e-9

        class Node(wsnsimpy.LayeredNode):  # type: ignore[misc]
            tx_range = range_m

            def run(self) -> Iterator[object]:
                while True:
                    yield self.timeout(chance.uniform(0.5, 1.5))
                    self.send(wsnsimpy.BROADCAST_ADDR)

        self._simulator = wsnsimpy.Simulator(0.1, timescale=0, seed=1)
        self._nodes = [self._simulator.add_node(Node, place) for place in places.values()]
        self._simulator.run()
        self.work = Work(0, 0, 0, 0)

    def run_until(self, time_s: float) -> None:
        start_s = time.process_time()
        self._simulator.env.run(until=time_s)
        self.work = Work(
            self.work.cpu_s + time.process_time() - start_s,
            time_s * len(self._nodes),
            sum(node.phy.stat.total_tx for node in self._nodes),
            sum(node.phy.stat.total_rx for node in self._nodes),
        )


def run_dband(
    topology: Topology,
    duration_s: int,
    interval_s: float,
    race: bool = False,
    each_second: Callable[[], None] = lambda: None,
) -> Run:
    """In a race the two take short turns, so that both meet the same load on the machine."""
    unsettled_flags, unsettled_us = FORMING | PACKING, 0
    rival = Rival(topology) if race else None
    start_s = time.process_time()
    emulation = Emulation(topology, Settings(duration_s=duration_s, interval_s=interval_s))
    medium = emulation.medium
    # Filled at once, so that this script's own memory does not grow during the run.
    marks = np.ones((duration_s + 2, 2, len(Work._fields)))
    peaks_mb = np.ones(len(marks))
    rows = itertools.count(1)

    def watch_flags(time_us: int, _address: bytes, frame: bytes) -> None:
        nonlocal unsettled_us
        if frame[FLAGS_AT] & unsettled_flags:
            unsettled_us = time_us

    def mark(time_s: float, _recorder: object = None) -> None:
        row = next(rows)
        if rival and not row % TURN_S:
            rival.run_until(row)
        theirs = rival.work if rival else Work(0, 0, 0, 0)
        cpu_s, mote_s = time.process_time() - start_s - theirs.cpu_s, time_s * len(topology.motes)
        marks[row] = (cpu_s, mote_s, medium.sent, medium.received), theirs
        peaks_mb[row] = peak_mb()
        each_second()

    medium.taps.append(watch_flags)
    result = emulation.run(mark)
    mark(duration_s)
    whole, rival_whole = map(Work._make, marks[-1])
    settled_s = unsettled_us // 1_000_000 + 1
    steady = rival_steady = None
    if settled_s < 0.9 * duration_s:
        steady, rival_steady = map(Work._make, marks[-2] - marks[settled_s])
    verdict = check(topology, result)
    summary = f"{'valid' if verdict.valid else 'INVALID'}, {len(verdict.missing)} motes missing"
    return Run(whole, steady, summary, peaks_mb.tolist(), (rival_whole, rival_steady))


def network(motes: int) -> Topology:
    topology = generate.disk(motes, degree=MEAN_DEGREE)
    print(f"{motes:,} motes of mean degree {len(topology.links) / motes:.1f}")
    return topology


def show_work(label: str, work: Work | None) -> None:
    if work is None:
        print(f"  {label:26}not reached")
        return
    print(
        f"  {label:26}{work.receptions_per_cpu_s():8,.0f} receptions and "
        f"{work.mote_s / work.cpu_s:6,.0f} mote-seconds per CPU second; "
        f"{work.sent / work.mote_s:.2f} frames per mote-second; {work.cpu_s:.1f} CPU s"
    )


def show_race(duration_s: int = 1800) -> None:
    run = apart(run_dband, network(50), duration_s, ONE_FRAME_INTERVAL_S, True)
    labels = ("from power-on", "steady state")
    for label, ours, theirs in zip(labels, (run.whole, run.steady), run.rivals, strict=True):
        show_work(f"dband, {label}", ours)
        if ours and theirs and theirs.cpu_s:
            show_work("wsnsimpy meanwhile", theirs)
            ratio = ours.receptions_per_cpu_s() / theirs.receptions_per_cpu_s()
            print(f"  {'':26}{ratio:8.2f} times wsnsimpy")


def show_run(run: Run) -> None:
    show_work("from power-on", run.whole)
    show_work("steady state", run.steady)
    print(f"  {run.verdict}; peak {run.peak_mb[-1]:.0f} MB")


def show_slow(duration_s: int = 1800) -> None:
    for motes in (50, 200):
        run = apart(run_dband, network(motes), duration_s, 60)
        print(f"  {duration_s:g} s at one reading a minute")
        show_run(run)


def _run_in_turns(many: Topology, few: Topology, duration_s: int) -> tuple[Run, list[Run]]:
    """The large run pauses for small ones. So both meet the same load, and neither adds to it."""
    repeats: list[Run] = []

    def catch_up() -> None:
        if sum(run.whole.cpu_s for run in repeats) < time.process_time():
            repeats.append(apart(run_dband, few, duration_s, 60))

    return run_dband(many, duration_s, 60, each_second=catch_up), repeats


def show_scale(duration_s: int = 300) -> None:
    few, many = network(100), network(1000)
    large, repeats = apart(_run_in_turns, many, few, duration_s)
    small = Work(*np.mean([run.whole for run in repeats], axis=0))
    print(f"  {duration_s:g} s from power-on, at one reading a minute")
    show_work(f"100, mean of {len(repeats)}", small)
    show_work("1,000", large.whole)
    print(f"  {large.verdict}; peak {large.peak_mb[-1]:.0f} MB")
    growth = small.receptions_per_cpu_s() / large.whole.receptions_per_cpu_s()
    print(f"The cost per reception grows {growth:.2f} times")


def show_memory(duration_s: int = 4 * 3600) -> None:
    run = apart(run_dband, network(25), duration_s, 10)
    for share in (1 / 8, 1 / 4, 1 / 2, 1):
        time_s = int(share * duration_s)
        print(f"  peak after {time_s:6,} s: {run.peak_mb[time_s]:.1f} MB")
    print(f"  peak with the result: {run.peak_mb[-1]:.1f} MB; {run.verdict}")


def _python_cpu_ms(*arguments: str) -> float:
    def children_s() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    start_s = children_s()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return 1000 * (children_s() - start_s)


def _imported(*arguments: str) -> set[str]:
    command = [sys.executable, "-X", "importtime", *arguments]
    trace = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    return {line.rpartition("|")[2].strip() for line in trace.splitlines()}


def show_start(_duration_s: int = 0) -> None:
    help_command = ("-m", "dband", "--help")
    for label, arguments in (("dband --help", help_command), ("Python alone", ("-c", "pass"))):
        cpu_ms = statistics.median(_python_cpu_ms(*arguments) for _ in range(9))
        print(f"  {label}: {cpu_ms:.0f} ms of CPU")
    modules = _imported(*help_command) - _imported("-c", "pass")
    packages = {module.partition(".")[0] for module in modules} - sys.stdlib_module_names
    print(f"  {len(modules)} modules; beyond the standard library: {', '.join(sorted(packages))}")
    print(f"  heavy libraries: {', '.join(sorted(packages & HEAVY_LIBRARIES)) or 'none'}")
    demo_ms = _python_cpu_ms("-m", "dband", "emulate", "office")
    print(f"  dband emulate office: {demo_ms / 1000:.1f} s of CPU")


SECTIONS: dict[str, Callable[..., None]] = {
    "race": show_race,
    "slow": show_slow,
    "scale": show_scale,
    "memory": show_memory,
    "start": show_start,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument("--duration", type=int, help="emulated seconds, in place of the defaults")
    options = parser.parse_args()
    if unknown := set(options.sections) - SECTIONS.keys():
        parser.error(f"no section is called {min(unknown)}")
    print("The core is", "plain Python" if kernel.__file__.endswith(".py") else "compiled")
    for name in options.sections or SECTIONS:
        print(f"== {name}")
        SECTIONS[name](*filter(None, [options.duration]))


if __name__ == "__main__":
    main()
