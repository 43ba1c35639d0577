"""Runs one topology under every way of sharing the channel, with the same firmware and load."""

import math
from collections import Counter
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from dband import firmware
from dband.emulator import Settings
from dband.emulator.emulation import Emulation
from dband.processes import process_pool
from dband.runs.feed import Reading
from dband.runs.readings import TAIL_S
from dband.runs.recorder import Recorder
from dband.schedule import ALGORITHMS, make_schedule
from dband.schedule.capacity import root_share
from dband.topology import Topology

FORMAT = 1
METHODS = ("packed", "no-pack", *ALGORITHMS, "csma")
TARGET_DELIVERY = 0.99
# Queues can hide an overload for a whole trial, so arrivals must also keep pace with the load.
# They are counted once the load has had time to fill the paths.
_TARGET_PACE = 0.95
_FILLING_S = 10
SETTLING_S = 20
"""How long a load lasts before a rate is judged, so that the motes' slots can follow it."""
# The rate search, in readings a second. The first two are for the whole network.
_FIRST_RATE = 64.0
_LOWEST_RATE = 2.0
_HIGHEST_RATE_PER_MOTE = 100.0
_RATE_PRECISION = 1.1
_SERIAL_BYTES_PER_S = 11_520
_COUNTER_BYTES = 2

# The default app's readings, or as many digits as are asked for, but none while the network forms.
_APP = """\
import time

started_ms = time.ticks_ms()
count = 0


def read(mote):
    global count
    if not mote.is_root and (count or time.ticks_diff(time.ticks_ms(), started_ms) >= {quiet_ms}):
        count += 1
        return {reading}
"""

Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One emulation: silence for `warm_up_s`, then readings that count for `measured_s`."""

    topology: Topology
    settings: Settings
    warm_up_s: int
    measured_s: int
    reading_bytes: int | None = None
    """None for the default app's counter."""
    settling_s: int = 0
    """Readings between the warm-up and the measured time, which do not count as due."""


class Bound(NamedTuple):
    """Readings a second from the whole network that cannot be passed."""

    slots_per_s: float
    """By any schedule."""
    serial_per_s: float
    """By any method, since the root must print them."""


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


def bound(trial: Trial) -> Bound:
    settings, size = trial.settings, trial.reading_bytes or _COUNTER_BYTES
    share = root_share(trial.topology, trial.topology.choose_root(settings.root))
    heard = (1 - settings.loss) * (1 - settings.profile.loss)
    frames_per_s = share * heard * _frames_per_slot(settings.slot_ms) * 1000 / settings.slot_ms
    record_bytes = firmware.load("transport.records").HEADER_BYTES + size
    return Bound(
        frames_per_s * (_room_bytes(settings.keyed) // record_bytes),
        _SERIAL_BYTES_PER_S / (record_bytes * 4 / 3),  # in Base64
    )


def _frames_per_slot(slot_ms: float) -> int:
    timing = firmware.load("link.tunables")
    window_us = 1000 * slot_ms - timing.OPENING_GUARD_US - timing.CLOSING_GUARD_US
    return 2 if window_us > timing.SENDING_US else 1


def _room_bytes(keyed: bool) -> int:
    """For records, in a frame that holds nothing else."""
    frames, lane = firmware.load("link.frames"), firmware.load("transport.lane")
    room = frames.FRAME_BYTES - frames.HEADER_BYTES - keyed * frames.SIGNATURE_BYTES
    room -= len(frames.section(frames.READINGS, bytes(lane.HEAD_BYTES + lane.BATCH_HEAD_BYTES)))
    return int(room)


def with_method(
    trial: Trial, method: str, extra_hops: int, time_limit_s: float, by_load: bool = False
) -> Trial:
    settings = trial.settings
    if method in ALGORITHMS:
        schedule = make_schedule(
            trial.topology,
            settings.root,
            method,
            seed=settings.seed,
            extra_hops=extra_hops,
            time_limit_s=time_limit_s,
            by_load=by_load,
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
        rate = yield from highest_rate(replace(trial, settling_s=SETTLING_S))
    return {**row, "max_rate_per_s": rate}


def highest_rate(
    trial: Trial, first_per_s: float = _FIRST_RATE, step: float = 2
) -> Generator[Trial, Row, float | None]:
    """Readings a second per mote: go by `step` until the limit is bracketed, then bisect."""
    senders = len(trial.topology.motes) - 1
    carried, too_much = 0.0, math.inf
    rate = first_per_s / senders
    while too_much > _RATE_PRECISION * carried and carried < _HIGHEST_RATE_PER_MOTE:
        if rate * senders < _LOWEST_RATE:
            return None
        # Motes keep their interval in whole milliseconds.
        interval_s = round(1 / rate, 3)
        outcome = yield replace(trial, settings=replace(trial.settings, interval_s=interval_s))
        if is_sustained(outcome):
            carried = rate
        else:
            too_much = rate
        if too_much == math.inf:
            rate = min(step * carried, _HIGHEST_RATE_PER_MOTE)
        else:
            rate = math.sqrt(carried * too_much) if carried else too_much / step
    return round(1 / round(1 / carried, 3), 3)


def is_sustained(outcome: Row) -> bool:
    return bool((outcome["delivery"] or 0) >= TARGET_DELIVERY and outcome["pace"] >= _TARGET_PACE)


class _Meter:
    """Counts what happens in the measured part of one emulation."""

    def __init__(self, trial: Trial, emulation: Emulation) -> None:
        self._trial, self._medium = trial, emulation.medium
        self._count_tree_collision, self._medium.on_collision = self._medium.on_collision, None
        self._paced_from_s = trial.warm_up_s + max(_FILLING_S, trial.settling_s)
        interval_s = trial.settings.interval_s
        first = math.ceil(trial.settling_s / interval_s)
        self._due = range(first, first + max(1, int(trial.measured_s / interval_s)))
        self._senders = [mote for mote in trial.topology.motes if mote != emulation.root]
        self._due_arrivals: Counter[str] = Counter()
        self._arrivals: Counter[str] = Counter()
        self.early_collisions = 0

    def each_second(self, time_s: float, _: Recorder) -> None:
        if time_s == self._trial.warm_up_s:
            self._medium.on_collision = self._count_tree_collision
            self.early_collisions = self._medium.collisions

    def take(self, reading: Reading) -> None:
        self._due_arrivals[reading.mote] += reading.n in self._due
        self._arrivals[reading.mote] += reading.received_s >= self._paced_from_s

    def figures(self, end_s: float) -> Row:
        shares = [self._due_arrivals[mote] / len(self._due) for mote in self._senders]
        rates = [self._arrivals[mote] / (end_s - self._paced_from_s) for mote in self._senders]
        mean_rate = sum(rates) / len(rates)
        figures = {
            # The slower of the whole network and its worst-served mote.
            "pace": min(mean_rate * self._trial.settings.interval_s, *shares),
            "received_per_s": round(sum(rates), 1),
            "least_over_mean": round(min(rates) / mean_rate, 3) if mean_rate else None,
        }
        return figures | ({"delivery": sum(shares) / len(shares)} if self._trial.settling_s else {})


def run_trial(trial: Trial) -> Row:
    end_s = trial.warm_up_s + trial.settling_s + trial.measured_s + TAIL_S
    size = trial.reading_bytes
    reading = f'(b"%0{size}d" % count)[-{size}:]' if size else "count"
    with TemporaryDirectory() as folder:
        app = Path(folder) / "app.py"
        app.write_text(_APP.format(quiet_ms=1000 * trial.warm_up_s, reading=reading))
        emulation = Emulation(trial.topology, replace(trial.settings, duration_s=end_s, app=app))
    meter = _Meter(trial, emulation)
    emulation.recorder.on_reading(meter.take)
    result = emulation.run(meter.each_second)
    currents_ma = [
        energy["mean_ma"] for mote, energy in result["energy"].items() if mote != emulation.root
    ]
    return {
        **{key: result[key] for key in ("formed", "formed_s", "valid", "frame_slots")},
        "motes": len(result["motes"]),
        "depth": max((place["depth"] or 0 for place in result["motes"].values()), default=None),
        **{key: result["traffic"][key] for key in ("generated", "delivery", "latency_ms")},
        "collisions": result["radio"]["collisions"] - meter.early_collisions,
        "tree_collisions": result["radio"]["tree_collisions"],
        **meter.figures(end_s),
        "mean_ma": round(sum(currents_ma) / len(currents_ma), 3) if currents_ma else None,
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
