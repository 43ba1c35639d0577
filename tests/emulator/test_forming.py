from itertools import pairwise

import networkx as nx
import pytest
from dband.checker import check
from dband.topology import Topology, generate, load
from emulator.scenes import Scene, all_arrived, is_whole


def layered(*widths):
    starts = [sum(widths[:index]) for index in range(len(widths) + 1)]
    layers = [range(a, b) for a, b in pairwise(starts)]
    return nx.Graph((a, b) for x, y in pairwise(layers) for a in x for b in y)


SHAPES = {
    "one": nx.path_graph(1),
    "two": nx.path_graph(2),
    "line": nx.path_graph(25),
    "star": nx.star_graph(29),
    "clique": nx.complete_graph(15),
    "layers": layered(1, 5, 5, 5, 5),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_forms_under_loss(shape):
    result = Scene(SHAPES[shape], loss=0.2, duration_s=25).play()
    assert is_whole(result, len(SHAPES[shape]))
    assert result["problems"] == {}


@pytest.mark.parametrize(
    ("file", "root", "motes"),
    [
        ("graphs/soda-43.edges", "1", 43),
        ("graphs/sics-25.edges", "7", 25),
        ("links/tutornet-40.csv", "11", 40),
        ("links/k7-grenoble-2018-50.csv", "5", 50),
    ],
)
def test_measured_networks_form(outside_data, file, root, motes):
    assert is_whole(Scene(load(outside_data / file), root=root, duration_s=30).play(), motes)


def test_without_packing_each_mote_sends_in_its_colour():
    result = Scene(generate.grid(4, 4, diagonal=True), pack=False, duration_s=30).play()
    motes = result["motes"].values()
    assert is_whole(result, 16)
    assert all(mote["slot"] == mote["color"] for mote in motes)
    assert all(mote["color"] % result["d"] == mote["depth"] % result["d"] for mote in motes)
    assert result["frame_slots"] == result["h"]


def test_packing_beats_every_strict_schedule_and_is_valid_all_along():
    topology = generate.disk(25, degree=9, seed=4)
    scene = Scene(topology, loss=0.1, interval_s=2, duration_s=60)
    healthy = []
    result = scene.play(lambda _, recorder: healthy.append(recorder.snapshot().healthy))
    assert result["frame_slots"] < result["strict_floor"] < result["h"]
    assert all(healthy[int(result["formed_s"]) + 1 :])
    assert all_arrived(result)
    hops = nx.single_source_shortest_path_length(topology.graph(), result["root"])
    assert all(mote["depth"] <= hops[name] + 3 for name, mote in result["motes"].items())


def test_motes_may_power_on_seconds_apart_with_the_root_last():
    faults = tuple(f"start:{name}@{2 * (9 - int(name))}" for name in "12345678")
    assert is_whole(Scene(generate.grid(2, 4), faults=faults, duration_s=35).play(), 8)


def test_a_root_that_was_alone_runs_d_band_again_with_the_rest():
    faults = tuple(f"start:{name}@15" for name in "23456")
    scene = Scene(generate.grid(2, 3), faults=faults, pack=False, duration_s=35)
    assert is_whole(scene.play(), 6)
    assert len({record.number("round") for record in scene.said("state", "1")}) == 2
    assert [scene.said("state", name)[-1].number("joined") for name in "123456"] == [0] * 6


def test_a_one_way_interferer_is_cleared():
    # Colours repeat every three hops, and 5 reaches 1 one way while sharing the colour of 2.
    links = {**generate.line(6).links, ("5", "1"): 0.5}
    topology = Topology("one-way", tuple("123456"), links)
    result = Scene(topology, pack=False, duration_s=60).play()
    assert result["motes"]["5"]["color"] == result["motes"]["2"]["color"]
    assert check(topology, result, min_pdr=0.3).valid


def test_a_weak_link_serves_only_a_mote_that_has_no_better():
    links = dict(generate.line(3).links)
    for a, b in ("13", "34"):
        links[a, b] = links[b, a] = 0.3
    result = Scene(Topology("weak", tuple("1234"), links), duration_s=60).play()
    assert [result["motes"][name]["parent"] for name in "34"] == ["2", "3"]


def test_a_desk_keeps_to_the_neighbours_it_is_given():
    scene = Scene(nx.complete_graph(5), slot_ms=15, duration_s=20)
    for number in range(5):
        scene.configure(str(number), neighbors=[number, number + 2])
    motes = scene.play()["motes"]
    assert [motes[str(number)]["depth"] for number in range(5)] == [0, 1, 2, 3, 4]


def test_a_network_that_has_not_formed_says_who_waits_for_what():
    result = Scene(generate.line(3), loss=1, duration_s=12).play()
    assert not result["formed"]
    assert result["waiting"]["3"] == {"phase": "search", "what": "parent", "for": []}


def test_a_run_is_a_function_of_its_seed():
    first, again, other = (
        Scene(generate.grid(2, 3), seed=seed, loss=0.1, duration_s=20).play() for seed in (5, 5, 6)
    )
    assert first == again != other


def test_packing_never_starts_a_new_round():
    scene = Scene(generate.disk(40, degree=5), loss=0.1, duration_s=70)
    scene.play()
    assert len({record.number("edition") for record in scene.said("state", "1")}) > 4
    assert len({record.number("round") for record in scene.said("state", "1")}) == 1
