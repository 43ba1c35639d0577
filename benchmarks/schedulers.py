"""How the host schedulers scale, and the frames they give on the topologies named."""

import argparse
import time

from dband.checker import check
from dband.schedule import ALGORITHMS, Algorithm, make_schedule
from dband.topology import Topology, generate, load
from harness.measured import LARGE, ROOTS, SMALL_GRAPHS, path_of

ONE_PASS: tuple[Algorithm, ...] = ("twice-degree", "greedy", "strict")
SIZES = (1_250, 2_500, 5_000, 10_000, 20_000)
MEAN_DEGREE = 12
REPEATS = 3


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def timed(topology: Topology, algorithm: Algorithm) -> str:
    times_s = []
    for _ in range(REPEATS):
        started_s = time.process_time()
        schedule = make_schedule(topology, topology.motes[0], algorithm)
        times_s.append(time.process_time() - started_s)
    assert check(topology, schedule.to_result()).valid
    return f"{min(times_s):.3f} s, {schedule.frame_slots} slots"


def scaling() -> None:
    heading("motes", "mean degree", *ONE_PASS)
    for motes in SIZES:
        topology = generate.disk(motes, degree=MEAN_DEGREE)
        degree = f"{len(topology.links) / motes:.1f}"
        row(f"{motes:,}", degree, *(timed(topology, algorithm) for algorithm in ONE_PASS))


def frames(sources: list[str], extra_hops: int, time_limit_s: float) -> None:
    heading("topology", *ALGORITHMS, "lower bound", "time of best", "h bound of the paper")
    for source in sources:
        path, _, root = source.partition("@")
        topology, schedules = load(path), {}
        for algorithm in ALGORITHMS:
            started_s = time.monotonic()
            schedules[algorithm] = schedule = make_schedule(
                topology, root or None, algorithm, extra_hops=extra_hops, time_limit_s=time_limit_s
            )
            taken_s = time.monotonic() - started_s
            assert check(topology, schedule.to_result(), min_pdr=0.1).valid
        bands = schedules["d-band"].bands
        lengths = (schedule.frame_slots for schedule in schedules.values())
        bound = schedules["best"].lower_bound
        row(topology.name, *lengths, bound, f"{taken_s:.1f} s", bands and bands.h_bound)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topologies", nargs="*", metavar="TOPOLOGY[@ROOT]")
    parser.add_argument("--measured", action="store_true", help="all the measured networks")
    parser.add_argument("--extra-hops", type=int, default=2)
    parser.add_argument("--time-limit", type=float, default=60)
    arguments = parser.parse_args()
    if arguments.measured:
        graphs = [(name, False) for name in (*SMALL_GRAPHS, LARGE)]
        for name, links in graphs + [(name, True) for name in ROOTS]:
            arguments.topologies.append(f"{path_of(name, links)}@{ROOTS[name]}")
    if arguments.topologies:
        frames(arguments.topologies, arguments.extra_hops, arguments.time_limit)
    else:
        scaling()


if __name__ == "__main__":
    main()
