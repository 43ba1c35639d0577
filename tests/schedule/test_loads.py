import networkx as nx
import pytest
from dband.checker import check
from dband.errors import InputError
from dband.schedule import ALGORITHMS, make_schedule
from dband.schedule.capacity import root_share
from dband.topology import from_graph, generate
from hypothesis import given, settings
from schedule.networks import graphs, link_tables, table


def share_of(schedule):
    """Of the slots, how many bring the root readings when the worst-served relay is full."""
    tree = nx.DiGraph((parent, m) for m, parent in schedule.parents.items() if parent is not None)
    least = min(
        (1 + len(schedule.extra_slots.get(mote, []))) / (1 + len(nx.descendants(tree, mote)))
        for mote in tree
        if mote != schedule.root
    )
    return least * (len(tree) - 1) / schedule.frame_slots


def bound_of(topology):
    return root_share(topology, topology.motes[0])


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@settings(max_examples=25)
@given(topology=link_tables())
def test_extra_slots_are_valid_on_any_link_table(algorithm, topology):
    schedule = make_schedule(topology, None, algorithm, by_load=True, time_limit_s=0.02)
    assert check(topology, schedule.to_result(), 0.1).valid


@settings(max_examples=40)
@given(graph=graphs(min_motes=2))
def test_a_strict_schedule_stays_strict(graph):
    schedule = make_schedule(graph, 0, "strict", by_load=True)
    for mote in graph:
        near = (mote, *graph[mote])
        heard = [s for m in near for s in (schedule.slots[m], *schedule.extra_slots.get(m, []))]
        assert len(heard) == len(set(heard))


@settings(max_examples=60)
@given(graph=graphs(min_motes=2))
def test_no_schedule_beats_the_bound(graph):
    topology = from_graph(graph)
    assert share_of(make_schedule(topology, by_load=True, frame_slots=200)) <= bound_of(topology)


@pytest.mark.parametrize(
    ("links", "share"),
    [
        ("a-b a-c a-d", 1),
        ("a-b b-c b-d", 3 / 5),
        ("a-b b-c c-d d-e", 4 / 9),
        ("a-b b-c c-d d-a", 1),
    ],
)
def test_the_bound_is_nearly_met_on_small_networks(links, share):
    assert bound_of(table(links)) == pytest.approx(share)
    if "d-a" not in links:
        assert share_of(make_schedule(table(links), by_load=True, frame_slots=200)) > 0.95 * share


def test_extra_slots_carry_more():
    floor = generate.floor()
    assert share_of(make_schedule(floor, by_load=True)) > 2 * share_of(make_schedule(floor))


def test_ordering_lets_a_reading_climb_in_one_frame():
    def gaps(schedule):
        return [schedule.slots[mote - 1] - schedule.slots[mote] for mote in (3, 2)]

    broom = nx.path_graph(5)
    broom.add_edges_from((0, leaf) for leaf in range(5, 13))
    plain, ordered = make_schedule(broom), make_schedule(broom, ordered=True)
    assert check(from_graph(broom), ordered.to_result()).valid
    assert gaps(ordered) == [3, 3] != gaps(plain)
    assert ordered.frame_slots == plain.frame_slots


@pytest.mark.parametrize("options", [{"frame_slots": 9}, {"frame_slots": 2, "by_load": True}])
def test_a_senseless_frame_is_refused(options):
    with pytest.raises(InputError, match="frame"):
        make_schedule(generate.line(), **options)


def test_extra_slots_pass_through_a_file(dband, tmp_path):
    told = dband("schedule", "line", "--by-load", "--frame-slots", 20, "--json")
    assert told.json["frame_slots"] == 20
    path = tmp_path / "line.json"
    path.write_text(told.out)
    assert dband("verify", "line", path).status == 0
    for slots, status in (("[0, ", 1), ('["x", ', 2), ("[null, ", 2)):
        path.write_text(told.out.replace('"extra_slots": [\n', '"extra_slots": ' + slots, 1))
        assert dband("verify", "line", path).status == status
