"""The firmware agent, on the channel of its benchmark, which loses, repeats and reorders."""

import runpy
from pathlib import Path
from random import Random
from types import SimpleNamespace

import networkx as nx
import pytest
from dband import firmware
from hypothesis import given, settings
from hypothesis import strategies as st
from schedule.networks import graphs_with_tree, paper_case

bench = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "agent_exhaustive.py"))
)
Agent = firmware.load("schedule.agent").Agent


def valid_coloring(graph, tree_edges, root, seed):
    result = bench.color((graph, tuple(tree_edges), root), Random(seed))
    assert bench.objections(graph, result) == []
    return result


def test_a_sample_of_all_small_graphs_trees_and_roots():
    cases = list(bench.small_cases(6))
    # Kirchhoff's theorem counts the trees independently.
    graphs = {id(graph): graph for graph, _, _ in cases}.values()
    assert len(graphs) == 1 + 1 + 2 + 6 + 21 + 112
    assert len(cases) == sum(len(g) * round(nx.number_of_spanning_trees(g)) for g in graphs)
    for seed, case in enumerate(Random(1).sample(cases, 1000)):
        valid_coloring(*case, seed)


@pytest.mark.parametrize("name", ["deadlocks-as-printed", "exceeds-printed-bound"])
def test_the_graphs_that_break_the_paper(name):
    graph, parents, root = paper_case(name)
    for seed in range(25):
        valid_coloring(graph, parents.items(), root, seed)


def test_h_can_exceed_the_papers_bound():
    graph, parents, root = paper_case("exceeds-printed-bound")
    result = valid_coloring(graph, parents.items(), root, seed=1)
    max_degree = max(degree for _, degree in graph.degree)
    assert result["frame_slots"] >= 30 > 2 * result["d"] * (max_degree - 1)


@settings(max_examples=40)
@given(graphs_with_tree(7, 30), st.integers(0, 6), st.integers(0, 999))
def test_larger_graphs_with_any_tree(graph_and_tree, root, seed):
    valid_coloring(*graph_and_tree, root, seed)


@settings(max_examples=15)
@given(st.integers(20, 60), st.integers(0, 999))
def test_disk_graphs_with_a_shortest_path_tree(motes, seed):
    graph = nx.random_geometric_graph(motes, 0.3, seed=seed)
    graph = graph.subgraph(nx.node_connected_component(graph, 0)).copy()
    assert valid_coloring(graph, nx.bfs_edges(graph, 0), 0, seed)["d"] <= 3


def test_more_children_than_one_message_has_room_for():
    star = nx.star_graph(50)
    assert valid_coloring(star, star.edges, 0, seed=1)["frame_slots"] == 3 * 49 + 2


def test_the_harness_notices_a_bad_coloring():
    graph = nx.path_graph(3)
    result = valid_coloring(graph, graph.edges, 1, seed=1)
    result["motes"]["0"]["slot"] = result["motes"]["2"]["slot"]
    assert bench.objections(graph, result)


def test_an_agent_says_whom_it_waits_for():
    agent = Agent(2, 1, 1, 3, [], [], [])
    agent.advance()
    assert (agent.color, agent.waiting_for) == (None, [1])


@given(st.binary(max_size=60))
def test_a_stranger_changes_nothing(data):
    agent = Agent(2, 1, 1, 3, [3], [4], [5])
    agent.advance()
    before = agent.encode()
    agent.listen(9, data)
    agent.advance()
    assert agent.encode() == before
