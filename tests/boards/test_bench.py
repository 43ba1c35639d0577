"""The bench file, the naming of boards, and slots on a desk."""

from collections import Counter
from pathlib import Path

import networkx as nx
import pytest
from dband import topology
from dband.boards import bench, desk, naming
from dband.boards.design import Design, Request
from dband.boards.ports import Port
from dband.errors import InputError
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

A, B, C = (f"24:0a:c4:00:00:0{digit}" for digit in "abc")
EDITED = """\
root = "door"  # nearest the PC

[boards."24-0A-C4-00-00-0A"]
# the one with red tape
name = "door"
txpower_dbm = 8.5

[boards."24:0a:c4:00:00:0b"]
name = "window"
id = 1
"""


def edited(text=EDITED):
    Path("bench.toml").write_text(text)
    return bench.load()


def seats(*macs):
    return [naming.Seat(Port(f"p{index}"), mac) for index, mac in enumerate(macs)]


def test_a_hand_written_file_keeps_its_comments_and_gains_the_rest():
    mine = edited()
    assert mine.ids == {"door": 2, "window": 1}
    design = Design(mine, Request(network={"channel": 6, "txpower_dbm": 15}))
    design.seat(seats(A, B, C))
    bench.save(mine)
    text = Path("bench.toml").read_text()
    assert "# nearest the PC" in text and "# the one with red tape" in text
    assert bench.load().boards == mine.boards and bench.load().network.channel == 6
    configs = [design.config(board) for board in mine.boards.values()]
    assert [(c.root, c.txpower_dbm) for c in configs] == [(True, 8.5), (False, 15), (False, 15)]
    bench.save(bench.load())
    assert Path("bench.toml").read_text() == text


@settings(max_examples=40, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.text(min_size=1), min_size=2, max_size=2, unique=True))
def test_any_names_survive_saving(names):
    Path("bench.toml").unlink(missing_ok=True)
    a, b = names
    pair = topology.Topology("pair", (a, b), {(a, b): 1.0, (b, a): 1.0})
    boards = {A: bench.Board(A, a, 1), B: bench.Board(B, b, 2)}
    saved = bench.Bench(Path("bench.toml"), boards, root=a, topology=pair)
    for _ in range(2):
        bench.save(saved)
        assert bench.load() == saved


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("root", "format = 2\nroot", "newer dband"),
        ("id = 1", "id = 0", "id must be a whole number from 1 to 65534"),
        ("id = 1", "id = true", "id must be a whole number"),
        ("8.5", "nan", "txpower_dbm must be a number from 2 to 21"),
        ("8.5", "8,5", "line 6"),
        ("id = 1", "settings.since = 2026-01-01", "settings holds a date"),
        ("id = 1", f"settings.text = '{'x' * 600}'", "settings takes 612 bytes"),
        ("txpower_dbm", "txpower", "unknown setting"),
        ('"window"', '"door"', "the same name"),
        ("00:0b", "00:0a", "the same address"),
        ("00:0b", "00", "not a MAC address"),
        ('name = "window"', "", "has no name"),
        ('name = "window"', "name = window", "line 9"),
    ],
)
def test_mistakes_are_named(old, new, cause):
    with pytest.raises(InputError, match=f"bench.toml.*{cause}"):
        edited(EDITED.replace(old, new))


def test_a_damaged_key_is_refused_without_being_shown():
    Path("bench.key").write_text("secret")
    with pytest.raises(InputError, match="32 hex digits") as caught:
        Design(bench.load(), Request())
    assert "secret" not in str(caught.value)
    assert Design(bench.load(), Request(network={"keyed": False})).warnings == []


def test_boards_flashed_one_at_a_time_get_the_ids_their_neighbours_expect():
    mine = bench.load()
    ids = [naming.assign(mine, [naming.Seat(Port("p"), mac)], "xyz") for mac in (C, A, B)]
    assert ids == [mine.ids] * 3
    assert [mine.boards[mac].name for mac in (C, A, B)] == ["x", "y", "z"]
    assert mine.last_seen_at("p").mac == B


def test_another_topology_renames_only_the_boards_it_does_not_know():
    mine = edited()
    naming.assign(mine, seats(A, B), ["window", "hall"])
    assert (mine.boards[A].name, mine.boards[A].txpower_dbm) == ("hall", 8.5)
    assert mine.ids == {"window": 1, "hall": 2}


def test_a_spare_board_does_not_take_the_name_of_an_absent_one():
    with pytest.raises(InputError, match="if it replaces one of window"):
        naming.assign(edited(), seats(A, C), ["door", "window"])


@pytest.mark.parametrize(
    ("graph", "sharers"),
    [
        (nx.path_graph(1), 1),
        (nx.path_graph(7), 3),
        (nx.star_graph(6), 1),
        (nx.complete_graph(6), 1),
    ],
)
def test_sharers_of_simple_graphs(graph, sharers):
    assert desk.sharers_possible(topology.from_graph(graph), "0") == sharers


@pytest.mark.parametrize("name", ["line", "grid", "desk", "office"])
def test_the_chosen_slot_holds_all_who_share_it_in_a_packed_schedule(dband, name):
    packed = dband("schedule", name, "--algorithm", "greedy", "--json").json
    sharers = max(Counter(place["slot"] for place in packed["motes"].values()).values())
    design = Design(bench.load(), Request(topology.load(name)))
    assert design.slot_ms >= 2 + 3.3 * sharers


def test_a_network_too_large_for_one_desk_is_refused():
    with pytest.raises(InputError, match="use fewer motes"):
        Design(bench.load(), Request(topology.from_graph(nx.path_graph(100))))


def test_weak_links_are_not_imposed_and_the_cut_off_are_named():
    links = {("a", "b"): 0.9, ("b", "a"): 0.9, ("b", "c"): 0.9, ("c", "b"): 0.3}
    design = Design(bench.load(), Request(topology.Topology("t", ("a", "b", "c"), links)))
    design.seat(seats(A, B, C))
    assert [design.config(b).neighbors for b in design.bench.boards.values()] == [[2], [1], []]
    assert "no path to the root from c" in design.warnings


def flashed(*macs, **asked):
    design = Design(bench.load(), Request(**asked))
    design.seat(seats(*macs))
    bench.save(design.bench)
    apps = [design.bench.app_of(board) for board in design.bench.boards.values()]
    return [app and app.name for app in apps], " ".join(design.warnings)


def test_a_flash_of_some_boards_changes_the_app_of_those_alone():
    old, new = Path("old.py"), Path("new.py")
    old.touch(), new.touch()
    flashed(A, B, app=old)
    assert flashed(C)[0] == ["old.py"] * 3
    assert flashed(B, app=new)[0] == flashed(A, B)[0] == ["old.py", "new.py", "old.py"]
    assert "another channel, and are cut off" in flashed(A, network={"channel": 6})[1]
    old.unlink()
    with pytest.raises(InputError, match=r"old\.py: the last flash used this app, which is gone"):
        flashed(A)
    assert flashed(A, afresh=True)[0] == [None, "new.py", "old.py"]
    assert flashed(A, B, C)[0] == [None] * 3
