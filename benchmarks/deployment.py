"""What one cable shows of an emulated network: state, deaths, dates, commands and updates.

Name sections to run only those. The measured networks are read from DBAND_TEST_DATA.
"""

import os
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import networkx as nx
from dband.emulator import Settings, emulate
from dband.emulator.emulation import Emulation
from dband.runs.feed import Reading
from dband.runs.lines import ticks_diff
from dband.runs.recorder import Recorder
from dband.topology import Topology, from_graph, generate, load
from harness.measured import ROOTS, SMALL_TABLES, path_of

SEEDS = range(1, 1 + int(os.environ.get("DBAND_BENCH_SEEDS", 3)))
COMMON = Settings(loss=0.1, keyed=True)
CHAIN = from_graph(nx.path_graph(["gate", "hall", "shed", "pond"]))
SETTLED_S = 240
REPORT_CYCLE_S = 600  # every mote reports its links once in this time, and its counters twice


def networks() -> list[tuple[str, Topology, Settings]]:
    names = os.environ.get("DBAND_BENCH_TABLES", " ".join(SMALL_TABLES)).split()
    return [(n, load(path_of(n, links=True)), replace(COMMON, root=ROOTS[n])) for n in names]


def with_one_cable(emulation: Emulation) -> Recorder:
    """A second recorder that gets only the root's lines, as with `--root-only`."""
    manifest = emulation.recorder.manifest
    alone = Recorder(replace(manifest, settings=manifest.settings | {"root_only": True}))
    hear = emulation.host.line

    def both(time_s: float, raw: bytes) -> None:
        alone.line(time_s, emulation.root, raw)
        hear(time_s, raw)

    emulation.host.line = both  # type: ignore[method-assign]
    return alone


def _essence(result: dict[str, Any]) -> tuple[Any, ...]:
    return result["motes"], result["frame_slots"], result["account"]["delivered"]


def _compare(topology: Topology, settings: Settings) -> str:
    victim = max(
        set(topology.motes) - {settings.root}, key=lambda m: (topology.graph().degree[m], m)
    )
    faults = (f"kill:{victim}@{SETTLED_S + 0.5}",)
    emulation = Emulation(topology, replace(settings, duration_s=SETTLED_S + 60, faults=faults))
    alone = with_one_cable(emulation)
    same: list[bool] = []
    verdicts: list[bool] = []
    named_s: dict[str, float] = {}

    def look(time_s: float, wired: Recorder) -> None:
        for recorder in (alone, wired):
            recorder.advance(time_s)
        if SETTLED_S / 2 < time_s <= SETTLED_S and time_s % 10 == 0:
            ours, theirs = alone.result(), wired.result()
            same.append(_essence(ours) == _essence(theirs))
            verdicts.append(all(ours[key] == theirs[key] for key in ("formed", "valid")))
        for name in alone.snapshot().silent if time_s > SETTLED_S else ():
            named_s.setdefault(name, time_s - SETTLED_S - 0.5)

    emulation.run(look)
    return (
        f"same tree, slots and readings at the end {same[-1]}, and at {sum(same)} of {len(same)} "
        f"instants before; same verdict at {sum(verdicts)}; "
        f"death named after {named_s.pop(victim, None)} s; others silent: {list(named_s)}"
    )


def view() -> None:
    """The root's view against that of all cables, and then the best-linked mote's death."""
    for name, topology, settings in networks():
        for seed in SEEDS:
            print(f"  {name}, seed {seed}: {_compare(topology, replace(settings, seed=seed))}")


def _frames(topology: Topology, settings: Settings, with_health: bool) -> int:
    emulation = Emulation(topology, replace(settings, duration_s=SETTLED_S + REPORT_CYCLE_S))
    before = 0

    def settle(time_s: float, _: Recorder) -> None:
        nonlocal before
        if time_s == SETTLED_S:
            before = emulation.medium.sent
            if not with_health:
                emulation.host.session.roll_call.done = True
                for device in emulation.devices.values():
                    device.main.runner.services.health.relay = lambda line: None

    return int(emulation.run(settle)["radio"]["sent"]) - before


def overhead() -> None:
    """Frames of a settled network, against the same run with its health reports cut off."""
    for name, topology, settings in networks():
        with_health, without = (_frames(topology, settings, each) for each in (True, False))
        print(f"  {name}: {with_health:,} against {without:,}, {with_health / without - 1:+.1%}")


def _date_errors_ms(topology: Topology, settings: Settings) -> list[float]:
    """Each reading is the mote's own ticks, and the emulator knows when they had that value."""
    with tempfile.TemporaryDirectory() as folder:
        app = Path(folder, "app.py")
        app.write_text("import time\ndef read(mote):\n    return time.ticks_ms()\n")
        emulation = Emulation(topology, replace(settings, app=app, root_only=True))
    errors_ms: list[float] = []

    def check(reading: Reading) -> None:
        if reading.mote == emulation.root or not isinstance(reading.value, int):
            return  # the root's ticks begin again when it restarts
        if reading.sampled_s is None:
            errors_ms.append(float("inf"))
        else:
            local_ms = emulation.devices[reading.mote].local_us(1e6 * reading.sampled_s) // 1000
            errors_ms.append(abs(ticks_diff(local_ms, reading.value)))

    emulation.recorder.on_reading(check)
    emulation.run()
    return errors_ms


def dates() -> None:
    for name, topology in (("a chain of four", CHAIN), ("office", load("office"))):
        root = topology.choose_root(None)
        outages = {
            "the root off for 10 minutes": (f"kill:{root}@60", f"start:{root}@660"),
            "the host away for 10 minutes": ("host@60+600",),
        }
        for outage, faults in outages.items():
            runs = (replace(COMMON, seed=s, faults=faults, duration_s=800) for s in SEEDS)
            errors_ms = [each for run in runs for each in _date_errors_ms(topology, run)]
            median_ms, worst_ms = statistics.median(errors_ms), max(errors_ms)
            print(f"  {name}, {outage}: {len(errors_ms):,} readings, ", end="")
            print(f"off by {median_ms:g} ms at the median and {worst_ms:g} ms at worst")


def commands() -> None:
    sends = tuple(f"pond:{n}@40" for n in range(30))
    results = [emulate(CHAIN, replace(COMMON, seed=seed, send=sends))["commands"] for seed in SEEDS]
    times_s = [max(each["took_s"] for each in result["last"]) for result in results]
    print(
        f"  30 across a chain of four: {sum(result['failed'] for result in results)} failed; all "
        f"confirmed after {statistics.median(times_s):.1f} s, {max(times_s):.1f} s at worst"
    )


def _update(topology: Topology, settings: Settings) -> str:
    emulation = Emulation(topology, settings)

    def stop_soon_after(time_s: float, _: Recorder) -> None:
        if all(step.done for step in emulation.rehearsal.steps) and not time_s % 60:
            emulation.stop()

    result = emulation.run(stop_soon_after)
    (update,) = result["updates"]
    ends_s = [mote["ended_s"] for mote in update["motes"].values() if mote["state"] == "kept"]
    return (
        f"{update['bytes']:,} bytes kept by {len(ends_s)} of {len(update['motes'])}, "
        f"the last at {max(ends_s, default=None)} s; {result['account']}"
    )


def updates() -> None:
    """A 10 kB app and the whole firmware, sent at 120 s."""
    networks = {f"disk of 40, seed {n}": (generate.disk(40, seed=n), COMMON) for n in SEEDS}
    name = "tutornet-40"
    networks[f"{name}, table"] = load(path_of(name, True)), replace(COMMON, root=ROOTS[name])
    with tempfile.TemporaryDirectory() as folder:
        app = Path(folder, "app.py")
        app.write_text(f"TABLE = '{'x' * 10_000}'\ndef read(mote):\n    return 1\n")
        for label, (topology, settings) in networks.items():
            for spec in f"app={app}@120", "firmware@120":
                timed = replace(settings, update=(spec,), duration_s=1800)
                print(f"  {label}: {_update(topology, timed)}", flush=True)


SECTIONS: dict[str, Callable[[], None]] = {
    section.__name__: section for section in (view, overhead, dates, commands, updates)
}

if __name__ == "__main__":
    for section in sys.argv[1:] or SECTIONS:
        print(section, flush=True)
        SECTIONS[section]()
