"""A program on all the Python that release 0.1.0 documents. It runs in a copy of written/."""

import json
from pathlib import Path

import networkx as nx
from dband import topology
from dband.checker import check
from dband.emulator import Profile, Settings, emulate
from dband.errors import InputError
from dband.runs.folder import rebuild
from dband.schedule import ALGORITHMS, Algorithm, Bands, Schedule, make_schedule
from dband.topology import from_graph, generate, layout, load, to_graph

office = topology.load("office", channel=None, range_m=None)
assert set(office.graph()) == set(to_graph(office)) == set(layout.positions(office))
assert office.name and office.links and office.positions and office.interference is not None
topology.save(from_graph(nx.petersen_graph()), "petersen.json")
assert len(load("petersen.json").links) == 30
made = generate.line(3), generate.grid(2, 3), generate.disk(9, degree=4), generate.floor(8)
assert [len(each.motes) for each in made] == [3, 6, 9, 8]

graph = nx.grid_2d_graph(3, 3)
algorithm: Algorithm
for algorithm in ALGORITHMS:
    schedule = make_schedule(graph, (0, 0), algorithm, seed=1, time_limit_s=0.2)
    assert isinstance(schedule, Schedule) and schedule.bands.__class__ in (Bands, type(None))
    assert (schedule.algorithm, schedule.root, schedule.depths[2, 1]) == (algorithm, (0, 0), 3)
    assert schedule.slots[2, 1] < schedule.frame_slots and not schedule.unreachable
    assert schedule.parents[2, 1] in graph[2, 1]
    verdict = check(from_graph(graph), schedule.to_result(), None)
    assert verdict.valid and not (verdict.conflicts or verdict.problems or verdict.missing)

settings = Settings(
    root="gate",
    seed=2,
    duration_s=30,
    interval_s=2,
    loss=0.1,
    drift_ppm=10,
    slot_ms=10,
    pack=True,
    mac="tdma",
    schedule=json.loads(Path("schedule.json").read_text()),
    app=Path("app.py"),
    pcap=Path("new.pcap"),
    keyed=True,
    faults=("reboot:shed@15",),
    profile=Profile(gc_pause_us=3000, overlay_us=40_000),
)
result = emulate(load("chain.txt"), settings, Path("run"))
assert result["valid"] and result["frame_slots"] == 3 and result["faults"][0]["recovery_s"] > 0
assert rebuild(Path("run"))["motes"] == result["motes"]

try:
    load("no such file")
except InputError as error:
    assert isinstance(error, ValueError)
    print("all is as released")
