"""Generating, saving, laying out and drawing, and the command that offers them."""

import itertools
import math
from dataclasses import replace
from xml.etree import ElementTree

import networkx as nx
import pytest
from dband.errors import InputError
from dband.topology import Topology, from_graph, generate, geometry, layout, load, save, to_graph
from dband.topology.reading import parse
from dband.topology.writing import to_text
from hypothesis import given
from hypothesis import strategies as st

NAMES = ("Room 1", "=1+1", 'say "hi"', "<b>&", "#3", "Büro;2,5", "alone")
AWKWARD = Topology(
    "awkward",
    NAMES,
    {
        (NAMES[a], NAMES[b]): pdr
        for a, b, pdr in [(0, 2, 1.0), (1, 3, 1e-5), (2, 0, 0.9), (4, 5, 0.5)]
    },
    {name: (index / 3, -1.0) for index, name in enumerate(NAMES)},
    frozenset({(NAMES[0], NAMES[1])}),
)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", ["line", "grid", "desk", "office"])
def test_bundled_topologies_are_connected_and_read_without_doubt(name, capsys):
    topology = load(name)
    assert topology.name == name
    assert nx.is_connected(topology.graph())
    assert not capsys.readouterr().err


def test_the_office_is_multi_hop_with_lossy_and_one_way_links(dband):
    info = dband("topology", "info", "office", "--json").json
    assert info["depth"] >= 3
    assert 0 < info["one_way_links"] < info["pairs"] - info["good_pairs"]


def test_a_file_wins_over_a_bundled_name_but_a_folder_does_not(tmp_path):
    (tmp_path / "line").write_text("a b\n")
    (tmp_path / "desk").mkdir()
    assert (len(load("line").motes), len(load("desk").motes)) == (2, 6)


def test_lines_and_grids_have_their_shape():
    assert nx.is_isomorphic(generate.line(5).graph(), nx.path_graph(5))
    assert nx.is_isomorphic(generate.grid(3, 4).graph(), nx.grid_2d_graph(3, 4))
    assert generate.grid(3, 3, diagonal=True).graph().degree["5"] == 8


@pytest.mark.parametrize("make", [generate.disk, generate.floor])
@pytest.mark.parametrize("motes", [1, 2, 60])
def test_random_topologies_are_connected_and_seeded(make, motes):
    topology = make(motes, seed=4)
    assert len(topology.motes) == motes
    assert nx.is_connected(topology.graph())
    assert topology == make(motes, seed=4)
    assert topology.positions != make(motes, seed=5).positions


@pytest.mark.parametrize("order", [2, 3, 4, 5, 7, 8, 9, 11, 13, 16, 17, 25, 27])
def test_a_polarity_graph_has_few_neighbors_and_all_motes_within_two_hops(order):
    graph = generate.polarity(order**2 + order + 1).graph()
    degrees = sorted(degree for _, degree in graph.degree)
    assert degrees == [order] * (order + 1) + [order + 1] * order**2
    for mote in graph:
        assert {mote, *graph[mote]}.union(*(graph[near] for near in graph[mote])) == set(graph)


def test_a_disk_has_about_the_degree_asked_for():
    assert len(generate.disk(400, degree=12).links) / 400 == pytest.approx(12, rel=0.1)


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=2, max_size=12))
def test_geometry_agrees_with_trying_every_pair(places):
    points = {f"{index:02}": place for index, place in enumerate(places)}
    every = nx.Graph()
    for a, b in itertools.combinations(points, 2):
        every.add_edge(a, b, weight=math.dist(points[a], points[b]))
    longest = max(length for *_, length in nx.minimum_spanning_tree(every).edges(data="weight"))
    assert geometry.connecting_range(points, 1000) == longest
    near = sorted((a, b) for a, b, length in every.edges(data="weight") if length <= 5)
    assert sorted((a, b) for a, b, _ in geometry.pairs_within(points, 5)) == near


@pytest.mark.parametrize("name", ["t.json", "t.JSON.gz", "t.graphml", "t.gml", "t.dot"])
def test_graph_formats_keep_everything(name, capsys):
    save(AWKWARD, name)
    assert load(name) == (AWKWARD if "json" in name.lower() else replace(AWKWARD, name=name))
    assert not capsys.readouterr().err


def test_networkx_reads_what_we_write(tmp_path):
    save(AWKWARD, "t.graphml")
    assert from_graph(nx.read_graphml("t.graphml"), "awkward") == AWKWARD
    assert from_graph(to_graph(AWKWARD), "awkward") == AWKWARD


def test_a_link_table_keeps_order_and_ratios_and_holds_no_formula(tmp_path, capsys):
    save(AWKWARD, "t.csv")
    assert "left out: positions; interference" in capsys.readouterr().err
    assert (load("t.csv").motes, load("t.csv").links) == (NAMES, AWKWARD.links)
    assert "'=1+1" in (tmp_path / "t.csv").read_text()


def test_a_link_table_names_its_motes_without_denying_a_link():
    save(Topology("t", ("a", "b"), {("b", "a"): 0.5}), "t.csv")
    assert load("t.csv").motes == ("a", "b")
    assert load("t.csv", two_way=True).links == {("a", "b"): 0.5, ("b", "a"): 0.5}


def test_an_edge_list_keeps_the_good_links_and_says_so(capsys):
    save(AWKWARD, "t.edges")
    assert "weak or one-way links" in capsys.readouterr().err
    assert load("t.edges").motes == NAMES
    assert load("t.edges").links.keys() == {(NAMES[0], NAMES[2]), (NAMES[2], NAMES[0])}


@given(st.lists(st.text(min_size=1, max_size=5), min_size=1, max_size=4, unique=True))
def test_json_holds_any_name(names):
    topology = from_graph(nx.path_graph(names))
    assert parse(to_text(topology, "t.json"), "t.json").topology == topology


@pytest.mark.parametrize(("name", "file"), [(" padded ", "t.csv"), ("a\rb", "t.dot")])
def test_a_name_that_a_format_would_change_is_refused(tmp_path, name, file):
    with pytest.raises(InputError, match=r"\.json can"):
        save(from_graph(nx.path_graph([name, "b"])), file)
    assert not list(tmp_path.iterdir())


def test_a_layout_puts_neighbors_nearer_than_strangers():
    graph = nx.disjoint_union_all([nx.grid_2d_graph(5, 5), nx.path_graph(2), nx.empty_graph(3)])
    topology = from_graph(graph)
    places = layout.positions(topology)
    apart = {pair: math.dist(*map(places.get, pair)) for pair in itertools.permutations(places, 2)}
    assert max(apart[pair] for pair in topology.links) < 1.3
    assert min(apart.values()) > 0.9
    assert places == layout.positions(topology)


def test_a_large_layout_is_not_folded():
    places = layout.positions(from_graph(nx.path_graph(1200)))
    assert math.dist(places["0"], places["1199"]) == pytest.approx(1199, rel=0.01)


def test_a_drawing_keeps_names_as_text(dband):
    save(AWKWARD, "t.json")
    assert dband("topology", "draw", "t.json").status == 0
    drawing = ElementTree.parse("awkward.svg")
    texts = {element.text for element in drawing.findall(".//{*}text")}
    assert texts >= {*NAMES, "good (1)", "one-way (2)", "interference only (1)"}


@pytest.mark.parametrize("kind", ["line", "grid", "disk", "floor", "polarity"])
def test_generate_convert_and_info_agree(dband, tmp_path, kind):
    (tmp_path / "made").write_text(dband("topology", "generate", kind).out)
    assert dband("topology", "convert", "made", "made.csv.gz").status == 0
    assert load("made.csv.gz").links == getattr(generate, kind)().links
    assert "link table" in dband("topology", "info", "made.csv.gz").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("info nowhere", "no such file; the bundled topologies are desk, grid, line, office"),
        ("info line --root 99", "no mote is called '99'"),
        ("info line --range nan", "--range"),
        ("convert line kept.json", "--force"),
        ("convert line out.xlsx", "must end in"),
        ("draw line -o out.png", ".svg"),
        ("generate line --motes 0", "--motes"),
        ("generate grid --rows 999 --columns 999", "65,534"),
        ("generate polarity --motes 43", "7, 13, 21, 31, 57"),
        ("generate disk --degree 0.5", "higher degree"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(dband, tmp_path, arguments, cause):
    (tmp_path / "kept.json").write_text("mine")
    outcome = dband("topology", *arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_flag_that_does_not_apply_is_pointed_out(dband):
    assert "--channel does not apply" in dband("topology", "info", "line", "--channel", 11).err
