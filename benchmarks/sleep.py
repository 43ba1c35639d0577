"""A sleeping network's figures: time awake, delivery over a week, healing, and a mote alone.

Name sections to run only those. All runs are keyed and at 10% loss.
"""

import argparse
import os
import statistics
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import Any

from dband.emulator import Settings, emulate
from dband.emulator.core.meter import RADIO_ON
from dband.emulator.emulation import Emulation
from dband.emulator.storm import run_storm
from dband.topology import Topology, generate, load
from harness.measured import ROOTS, SMALL_GRAPHS, path_of
from harness.profiles import PROFILES

Result = dict[str, Any]
Job = tuple[Topology, Settings]

BASE = Settings(sleep=True, keyed=True, loss=0.1, interval_s=60)
DAY_S = 86_400
SETTLED_S = 420  # packing has ended by then
SEEDS = range(1, 1 + int(os.environ.get("DBAND_BENCH_SEEDS", 20)))


def measured(name: str, links: bool = False) -> Job:
    return load(path_of(name, links)), replace(BASE, root=ROOTS[name])


def run_all(function: Callable[..., Any], jobs: Iterable[tuple[Any, ...]]) -> list[Any]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, *zip(*jobs, strict=True)))


def shares_awake(result: Result) -> list[float]:
    """Of the last half of the run, for each mote that has a slot, the root aside."""
    motes = result["motes"].keys() - {result["root"]}
    return [result["energy"][name]["radio_on"] for name in motes]


def awake() -> None:
    jobs = {f"{name}, graph": measured(name) for name in SMALL_GRAPHS}
    jobs |= {f"{name}, table": measured(name, links=True) for name in SMALL_GRAPHS}
    jobs |= {f"disk, seed {n}": (generate.disk(35, degree=8, seed=n), BASE) for n in (1, 2, 3)}
    print("Radio on, mean and worst mote, at a reading every 60 s")
    _show_awake(jobs, 60, 2400)
    few = {name: job for name, job in jobs.items() if name.startswith("tutornet")}
    for interval_s, duration_s in (10, 2 * SETTLED_S), (600, 14_400):
        print(f"and every {interval_s} s")
        _show_awake(few, interval_s, duration_s)


def profiles() -> None:
    for profile in "slow-fades", "slow-cpu":
        print(f"Radio on, mean and worst mote, on the graphs with {profile}")
        jobs = {name: measured(name) for name in SMALL_GRAPHS}
        jobs = {name: (t, replace(s, profile=PROFILES[profile])) for name, (t, s) in jobs.items()}
        _show_awake(jobs, 60, 2400)


def _show_awake(jobs: dict[str, Job], interval_s: float, duration_s: float) -> None:
    timed = [
        (t, replace(s, interval_s=interval_s, duration_s=duration_s)) for t, s in jobs.values()
    ]
    for label, result in zip(jobs, run_all(emulate, timed), strict=True):
        shares, traffic = shares_awake(result), result["traffic"]
        print(
            f"  {label}: {statistics.mean(shares):.2%}, {max(shares):.2%};",
            f"{traffic['delivered']} of {traffic['generated']} delivered;",
            f"{result['frame_slots']} slots, valid {result['formed'] and result['valid']}",
            flush=True,
        )


def week() -> None:
    topology, settings = measured("sics-25")
    result = emulate(topology, replace(settings, duration_s=7 * DAY_S))
    shares, traffic = shares_awake(result), result["traffic"]
    print(
        f"Seven days on sics-25: {traffic['delivered']} of {traffic['generated']} delivered;",
        f"latency in ms {traffic['latency_ms']};",
        f"radio on {statistics.mean(shares):.2%}, worst {max(shares):.2%};",
        f"dates off by {result['sampling_error_ms']} ms; problems {result['problems']}",
    )


def _play(topology: Topology, settings: Settings) -> tuple[Result, float]:
    """The result, and the mean over the motes of the seconds for which the radio was on."""
    emulation = Emulation(topology, settings)
    result = emulation.run()
    devices = [device for name, device in emulation.devices.items() if name != emulation.root]
    now_us = emulation.kernel.now_us
    return result, statistics.mean(each.meter.read(now_us)[RADIO_ON] for each in devices) / 1e6


def _busiest_relay(result: Result) -> str:
    behind: Counter[str] = Counter()
    for mote in result["motes"].values():
        while mote["parent"] not in (None, result["root"]):
            behind[mote["parent"]] += 1
            mote = result["motes"][mote["parent"]]
    return behind.most_common(1)[0][0]


def _heal(seed: int) -> dict[str, tuple[float | None, float]]:
    """For each fault, the time to recover and the extra seconds awake for each mote."""
    topology = generate.disk(20, degree=8, seed=seed)
    at_s = 300 + 3 * seed
    settings = replace(BASE, seed=seed, duration_s=at_s + 480)
    calm, calm_s = _play(topology, settings)
    relay = _busiest_relay(calm)
    outcomes = {}
    for label, fault in {
        "the busiest relay dies": f"kill:{relay}",
        "the root reboots": f"reboot:{calm['root']}",
        "that relay starts late": f"start:{relay}",
    }.items():
        result, radio_s = _play(topology, replace(settings, faults=(f"{fault}@{at_s}",)))
        outcomes[label] = result["faults"][0]["recovery_s"], radio_s - calm_s
    return outcomes


def healing() -> None:
    print("Healing, on a disk of 20 motes for each seed")
    outcomes = run_all(_heal, [(seed,) for seed in SEEDS])
    for label in outcomes[0]:
        times_s = [float("inf") if each[label][0] is None else each[label][0] for each in outcomes]
        extra_s = [each[label][1] for each in outcomes]
        print(
            f"  {label}: {sum(t <= 5 * BASE.interval_s for t in times_s)}/{len(SEEDS)}",
            f"within five intervals, median {statistics.median(times_s):.0f} s,",
            f"worst {max(times_s):.0f} s (seed {1 + times_s.index(max(times_s))});",
            f"extra seconds awake per mote: median {statistics.median(extra_s):.0f},",
            f"worst {max(extra_s):.0f}",
            flush=True,
        )


def alone() -> None:
    for interval_s in 60, 600:
        settings = replace(BASE, interval_s=interval_s, duration_s=2 * DAY_S)
        result = emulate(generate.line(2), replace(settings, faults=(f"kill:1@{DAY_S}",)))
        share = result["energy"]["2"]["radio_on"]
        print(f"A mote alone for a day, at {interval_s} s: radio on {share:.2%}")


def storms() -> None:
    outcomes = run_all(run_storm, [(seed, None, True) for seed in range(1, 301)])
    print("Of 300 storms, these failed:", {o.seed: o.failures for o in outcomes if o.failures})


SECTIONS = {
    section.__name__: section for section in (awake, profiles, healing, alone, storms, week)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", choices=[[], *SECTIONS])
    for name in parser.parse_args().sections or SECTIONS:
        SECTIONS[name]()
