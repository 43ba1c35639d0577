import itertools
from random import Random

import networkx as nx
import pytest
from dband.checker import check
from dband.schedule import best, make_schedule
from dband.schedule.bounds import possible_parents, rival_motes
from dband.schedule.first_fit import twice_degree
from dband.schedule.local_search import LocalSearch
from dband.schedule.network import build_network
from dband.topology import from_graph, generate, load
from hypothesis import given, settings
from hypothesis import strategies as st
from schedule.networks import graphs, link_tables

small_networks = graphs(1, 7).map(from_graph) | link_tables(7)


@pytest.fixture
def no_solver(monkeypatch):
    monkeypatch.setattr(best, "solver_installed", lambda: False)


def shortest_frame(network, extra_hops):
    """By trying every way to share out slots."""
    sharings = [[0]]
    for _ in network.motes[1:]:
        sharings = [[*slots, slot] for slots in sharings for slot in range(max(slots) + 2)]

    def works(slots):
        def clear(a, b):
            return [slots[mote] for mote in network.hears[b]].count(slots[a]) == 1

        usable = nx.empty_graph(network.motes)
        usable.add_edges_from(
            (a, b) for a in network.motes for b in network.links[a] if clear(a, b) and clear(b, a)
        )
        depths = nx.single_source_shortest_path_length(usable, 0)
        return all(depths.get(m, 99) <= network.hops[m] + extra_hops for m in network.motes)

    return max(next(filter(works, sorted(sharings, key=max)))) + 1


@settings(max_examples=60)
@given(small_networks, st.integers(0, 3))
def test_the_bound_never_passes_the_true_optimum(topology, extra_hops):
    optimum = shortest_frame(build_network(topology, topology.motes[0], 0.1), extra_hops)
    schedule = make_schedule(topology, None, "best", extra_hops=extra_hops, time_limit_s=0)
    assert schedule.lower_bound <= optimum <= schedule.frame_slots


@settings(max_examples=40)
@given(small_networks, st.integers(0, 3))
def test_the_solver_finds_the_optimum_and_rules_out_less(topology, extra_hops):
    pytest.importorskip("ortools")
    from dband.schedule.exact import Question

    network = build_network(topology, topology.motes[0], 0.1)
    optimum = shortest_frame(network, extra_hops)
    max_depths = [hops and hops + extra_hops for hops in network.hops]
    parents = possible_parents(network, max_depths)

    def answer(frame_slots):
        rivals = rival_motes(network, parents)[:frame_slots]
        return Question(network, max_depths, parents, rivals, frame_slots).answer(1e12, seed=1)

    assert answer(optimum).frame_slots == optimum
    assert optimum == 1 or answer(optimum - 1) is None


def test_the_solver_alone_closes_the_gap(monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr(best.Search, "_shorten", lambda *_: None)
    topology = generate.disk(14, degree=6)
    schedule = make_schedule(topology, None, "best", time_limit_s=120)
    assert schedule.optimal
    assert schedule.frame_slots < make_schedule(topology, None, "best", time_limit_s=0).frame_slots
    assert check(topology, schedule.to_result()).valid


@pytest.mark.parametrize(
    ("graph", "frame_slots"),
    [
        (nx.empty_graph(1), 1),
        (nx.path_graph(2), 2),
        (nx.path_graph(30), 3),
        (nx.complete_graph(20), 20),
        (nx.balanced_tree(4, 3), 6),
    ],
)
def test_it_stops_once_the_optimum_is_proved(no_solver, graph, frame_slots):
    looks = itertools.count()

    def progress(*_):
        assert next(looks) < 10

    schedule = make_schedule(graph, 0, "best", time_limit_s=600, progress=progress)
    assert (schedule.frame_slots, schedule.optimal) == (frame_slots, True)


def test_it_stops_at_the_time_limit_and_claims_no_proof(no_solver, monkeypatch):
    clock_s = itertools.count()
    monkeypatch.setattr("time.monotonic", lambda: next(clock_s))
    topology = generate.disk(60, degree=16)
    schedule = make_schedule(topology, None, "best", time_limit_s=100)
    assert 100 < next(clock_s) < 110
    assert not schedule.optimal
    assert schedule.frame_slots < make_schedule(topology).frame_slots


@pytest.mark.parametrize(
    ("name", "root", "target_slots"),
    [
        ("soda-43", "1", 12),
        ("tutornet-40", "11", 8),
        ("k7-grenoble-2018-50", "5", 7),
        ("sics-25", "7", 9),
        ("iotlab-grenoble-348", "9", 56),
    ],
)
def test_local_search_alone_on_measured_graphs(outside_data, name, root, target_slots):
    network = build_network(load(outside_data / "graphs" / f"{name}.edges"), root, 0.1)
    plan, rng = twice_degree(network), Random(1)
    max_depths = [hops + 2 for hops in network.hops]
    while plan.frame_slots > target_slots + 1:
        plan = LocalSearch(network, max_depths, plan, plan.frame_slots - 1, rng).run(100_000)
        assert plan is not None
