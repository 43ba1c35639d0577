"""Runs one topology under every way of sharing the channel, with the same firmware and load."""

import math
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from dband.emulator import Settings
from dband.emulator.emulation import Emulation
from dband.processes import process_pool
from dband.runs.readings import TAIL_S
from dband.runs.recorder import Recorder
from dband.schedule import ALGORITHMS, make_schedule
from dband.topology import Topology

FORMAT = 1
METHODS = ("packed", "no-pack", *ALGORITHMS, "csma")
TARGET_DELIVERY = 0.99
# Queues can hide an overload for a whole trial, so arrivals must also keep pace with the load.
# They are counted once the load has had time to fill the paths.
_TARGET_PACE = 0.95
_FILLING_S = 10
# The rate search, in readings a second. The first two are for the whole network.
_FIRST_RATE = 64.0
_LOWEST_RATE = 2.0
_HIGHEST_RATE_PER_MOTE = 100.0
_RATE_PRECISION = 1.1

# The default app's readings, but none while the network forms.
_APP = """\
import time

started_ms = time.ticks_ms()
count = 0


def read(mote):
    global count
    if not mote.is_root and (count or time.ticks_diff(time.ticks_ms(), started_ms) >= {quiet_ms}):
        count += 1
        return count
"""

Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One emulation: silence for `warm_up_s`, then readings that count for `measured_s`."""

    topology: Topology
    settings: Settings
    warm_up_s: int
    measured_s: int


Study = Generator[Trial, Row, Row]
"""Yields the trials that one method needs, is sent their outcomes, and returns its row."""


def within_reach(topology: Topology, root: str) -> Topology:
    """Without the motes that no schedule can serve, whose readings would count as lost."""
    kept = make_schedule(topology, root).slots.keys()
    return replace(
        topology,
        motes=tuple(kept),
        links={pair: pdr for pair, pdr in topology.links.items() if kept >= set(pair)},
        interference=frozenset(pair for pair in topology.interference if kept >= set(pair)),
    )


def with_method(trial: Trial, method: str, extra_hops: int, time_limit_s: float) -> Trial:
    settings = trial.settings
    if method in ALGORITHMS:
        schedule = make_schedule(
            trial.topology,
            settings.root,
            method,
            seed=settings.seed,
            extra_hops=extra_hops,
            time_limit_s=time_limit_s,
        )
        settings = replace(settings, schedule=schedule.to_result())
    elif method == "csma":
        settings = replace(settings, mac="csma")
    else:
        settings = replace(settings, pack=method == "packed")
    return replace(trial, settings=settings)


def study(method: str, trial: Trial, find_rate: bool) -> Study:
    row = yield trial
    del row["pace"]
    rate = None
    if find_rate and row["formed"]:
        if method != "packed":
            # Only packing goes on for long after the network has formed.
            settled_s = math.ceil(1.5 * (row["formed_s"] or trial.warm_up_s)) + 10
            trial = replace(trial, warm_up_s=min(trial.warm_up_s, settled_s))
        rate = yield from _highest_rate(trial)
    return {**row, "max_rate_per_s": rate}


def _highest_rate(trial: Trial) -> Generator[Trial, Row, float | None]:
    """Readings a second per mote: double or halve until the limit is bracketed, then bisect."""
    senders = len(trial.topology.motes) - 1
    carried, too_much = 0.0, math.inf
    rate = _FIRST_RATE / senders
    while too_much > _RATE_PRECISION * carried and carried < _HIGHEST_RATE_PER_MOTE:
        if rate * senders < _LOWEST_RATE:
            return None
        # Motes keep their interval in whole milliseconds.
        interval_s = round(1 / rate, 3)
        outcome = yield replace(trial, settings=replace(trial.settings, interval_s=interval_s))
        if (outcome["delivery"] or 0) >= TARGET_DELIVERY and outcome["pace"] >= _TARGET_PACE:
            carried = rate
        else:
            too_much = rate
        if too_much == math.inf:
            rate = min(2 * carried, _HIGHEST_RATE_PER_MOTE)
        else:
            rate = math.sqrt(carried * too_much) if carried else too_much / 2
    return round(1 / round(1 / carried, 3), 3)


def run_trial(trial: Trial) -> Row:
    end_s = trial.warm_up_s + trial.measured_s + TAIL_S
    with TemporaryDirectory() as folder:
        app = Path(folder) / "app.py"
        app.write_text(_APP.format(quiet_ms=1000 * trial.warm_up_s))
        emulation = Emulation(trial.topology, replace(trial.settings, duration_s=end_s, app=app))
    medium = emulation.medium
    count_tree_collision, medium.on_collision = medium.on_collision, None
    early_collisions = early_arrivals = 0

    def each_second(time_s: float, recorder: Recorder) -> None:
        nonlocal early_collisions, early_arrivals
        if time_s == trial.warm_up_s:
            medium.on_collision, early_collisions = count_tree_collision, medium.collisions
        if time_s == trial.warm_up_s + _FILLING_S:
            early_arrivals = recorder.delivered

    result = emulation.run(each_second)
    paced_s = end_s - trial.warm_up_s - _FILLING_S
    due = (len(trial.topology.motes) - 1) * paced_s / trial.settings.interval_s
    return {
        **{key: result[key] for key in ("formed", "formed_s", "valid", "frame_slots")},
        "motes": len(result["motes"]),
        "depth": max((place["depth"] or 0 for place in result["motes"].values()), default=None),
        **{key: result["traffic"][key] for key in ("generated", "delivery", "latency_ms")},
        "collisions": result["radio"]["collisions"] - early_collisions,
        "tree_collisions": result["radio"]["tree_collisions"],
        "pace": (emulation.recorder.delivered - early_arrivals) / due,
    }


def run_studies(
    studies: Mapping[str, Study], jobs: int, progress: Callable[[str, Row | None], None]
) -> dict[str, Row]:
    """Share the trials among processes. `progress` follows each, with the row after the last."""
    rows: dict[str, Row] = {}
    with process_pool(min(jobs, len(studies))) as pool:
        running: dict[Future[Row], str] = {
            pool.submit(run_trial, next(each)): method for method, each in studies.items()
        }
        while running:
            for finished in wait(running, return_when=FIRST_COMPLETED).done:
                method = running.pop(finished)
                try:
                    trial = studies[method].send(finished.result())
                    running[pool.submit(run_trial, trial)] = method
                except StopIteration as end:
                    rows[method] = end.value
                progress(method, rows.get(method))
    return {method: rows[method] for method in studies}
