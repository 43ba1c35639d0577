import itertools

import networkx as nx
import pytest
from dband.checker import check
from dband.errors import InputError
from dband.schedule import ALGORITHMS, make_schedule
from dband.topology import from_graph, generate
from hypothesis import given, settings
from hypothesis import strategies as st
from schedule.networks import graphs, graphs_with_tree, link_tables, paper_case, table

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
BRIEFLY = {"time_limit_s": 0.02}


def max_degree(graph):
    return max(degree for _, degree in graph.degree)


@every_algorithm
@settings(max_examples=60)
@given(graph=graphs(), extra_hops=st.integers(0, 3), data=st.data())
def test_valid_and_shallow_on_any_graph(algorithm, graph, extra_hops, data):
    root = data.draw(st.sampled_from(list(graph)))
    schedule = make_schedule(graph, root, algorithm, extra_hops=extra_hops, **BRIEFLY)
    assert check(from_graph(graph), schedule.to_result()).valid
    for mote, hops in nx.single_source_shortest_path_length(graph, root).items():
        assert schedule.depths[mote] <= hops + (extra_hops if algorithm == "best" else 0)


@every_algorithm
@settings(max_examples=60)
@given(topology=link_tables(), min_pdr=st.sampled_from([0, 0.1, 0.5, 1]))
def test_valid_on_any_link_table(algorithm, topology, min_pdr):
    schedule = make_schedule(topology, None, algorithm, min_pdr=min_pdr, **BRIEFLY)
    assert check(topology, schedule.to_result(), min_pdr).valid
    assert check(topology, schedule.to_result()).valid
    in_reach = nx.node_connected_component(topology.graph(0.1), schedule.root)
    assert set(schedule.slots) == in_reach
    assert set(schedule.unreachable) == set(topology.motes) - in_reach
    good = topology.graph()
    for mote in nx.node_connected_component(good, schedule.root) - {schedule.root}:
        assert good.has_edge(mote, schedule.parents[mote])


@every_algorithm
def test_a_mote_with_only_weak_links_takes_its_best(algorithm):
    topology = table("a-b b-c a-d:0.3 c-d:0.6 a>e e>a:0.05")
    schedule = make_schedule(topology, "a", algorithm, **BRIEFLY)
    assert schedule.parents["d"] == "c"
    assert schedule.unreachable == ["e"]


def twice_degree_as_printed(graph, root):
    parent, colors, queue = {root: root}, {}, [root]
    for v in queue:
        for x in graph[v]:
            if x not in parent:
                parent[x] = v
                queue.append(x)
        avoided = {parent[v], *graph[parent[v]]}
        avoided |= {parent[x] for x in graph[v] if v != parent[x] and x != parent[v]}
        taken = {colors[mote] for mote in avoided if mote in colors}
        colors[v] = next(color for color in itertools.count() if color not in taken)
    return colors


@given(graphs(2, 40))
def test_twice_degree_is_the_papers_algorithm_and_keeps_its_bound(graph):
    schedule = make_schedule(graph, 0, "twice-degree")
    assert schedule.frame_slots <= 2 * max_degree(graph)
    # The paper leaves the order of a mote's children open.
    topology = from_graph(graph)
    same_order = nx.Graph((int(a), int(b)) for a, b in topology.links if a < b)
    assert schedule.slots == twice_degree_as_printed(same_order, 0)


@given(graphs(), st.integers(0, 9))
def test_strict_is_a_distance_2_coloring(graph, seed):
    slots = make_schedule(graph, 0, "strict", seed=seed).slots
    assert all(slots[a] != slots[b] for a, b in nx.power(graph, 2).edges)


@pytest.mark.parametrize("algorithm", ["greedy", "strict"])
def test_the_seed_decides_the_order(algorithm):
    runs = [make_schedule(generate.disk(40), None, algorithm, seed=seed) for seed in (1, 1, 2)]
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("algorithm", ["d-band", "greedy", "strict"])
@settings(max_examples=40)
@given(graphs_with_tree())
def test_a_given_tree_is_kept(algorithm, graph_and_tree):
    graph, tree = graph_and_tree
    schedule = make_schedule(graph, 0, algorithm, tree=dict(tree))
    assert schedule.parents == {0: None, **dict(tree)}
    assert check(from_graph(graph), schedule.to_result()).valid


@given(graphs_with_tree(2, 14), st.integers(1, 8))
def test_d_is_refused_exactly_when_the_papers_rule_fails(graph_and_tree, d):
    graph, tree = graph_and_tree
    depths = nx.single_source_shortest_path_length(nx.Graph(tree), 0)
    gap = max(abs(depths[a] - depths[b]) for a, b in graph.edges)
    if d >= gap + 2 or d > max(depths.values()):
        schedule = make_schedule(graph, 0, "d-band", tree=nx.Graph(tree), d=d)
        assert check(from_graph(graph), schedule.to_result()).valid
        assert all(slot % d == depths[mote] % d for mote, slot in schedule.slots.items())
    else:
        with pytest.raises(InputError, match=f"d = {d} is too small"):
            make_schedule(graph, 0, "d-band", tree=nx.Graph(tree), d=d)


def test_d_allows_for_a_one_way_interferer():
    assert make_schedule(table("a-b b-c c-d d-e"), "a", "d-band").bands.d == 3
    assert make_schedule(table("a-b b-c c-d d-e e>b:0.2"), "a", "d-band").bands.d == 5


def test_h_is_reported_beside_a_bound_that_it_exceeds():
    graph, parents, root = paper_case("exceeds-printed-bound")
    bands = make_schedule(graph, root, "d-band", tree=parents).bands
    assert (bands.d, bands.h_bound) == (3, 24)
    assert bands.h >= 30


def test_the_graphs_own_nodes_come_back():
    graph = nx.grid_2d_graph(3, 3)
    schedule = make_schedule(graph, (1, 1))
    assert set(schedule.slots) == set(graph)
    assert schedule.parents[0, 1] == schedule.root == (1, 1)


def test_a_directed_graph_with_delivery_ratios():
    graph = nx.DiGraph(nx.path_graph(4))
    assert make_schedule(graph).frame_slots == 3
    graph.add_edge(3, 1, pdr=0.2)
    assert make_schedule(graph).frame_slots == 4
    assert make_schedule(graph, min_pdr=0.3).frame_slots == 3


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"root": 9}, "no mote is called '9'"),
        ({"algorithm": "fastest"}, "no algorithm"),
        ({"extra_hops": -1}, "extra_hops"),
        ({"time_limit_s": float("nan")}, "time_limit_s"),
        ({"min_pdr": 2}, "min_pdr"),
        ({"d": 3}, "d belongs to d-band"),
        ({"algorithm": "d-band", "d": 0}, "too small"),
        ({"algorithm": "best", "tree": {}}, "chooses its own tree"),
        ({"algorithm": "d-band", "tree": {1: 0, 2: 1}}, "does not join mote 3"),
        ({"algorithm": "d-band", "tree": {1: 0, 2: 0}}, "do not hear each other"),
        ({"algorithm": "d-band", "tree": {7: 0}}, "names mote 7"),
        ({"algorithm": "d-band", "tree": nx.cycle_graph(4)}, "closes a loop"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(InputError, match=words):
        make_schedule(nx.cycle_graph(4), **arguments)
