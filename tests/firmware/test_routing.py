import random
import statistics
import struct
from types import SimpleNamespace

import pytest
from dband import firmware
from firmware.pocket import Pocket, running_chain

neighbors, tree, parents = (
    firmware.load(f"routing.{name}") for name in ("neighbors", "tree", "parents")
)
ROUND, ROOT_SEQ = 7, 500
SLOTS = SimpleNamespace(depth_of=lambda parent: parent.route.depth, fits_under=lambda parent: True)


def neighbor(number, depth, root_seq=ROOT_SEQ, outbound=100, is_child=False, in_round=ROUND):
    n = neighbors.Neighbor(number, b"", 0, 0, 0)
    for _ in range(30):
        n.count_frame(0, False, False)
    n.read_links(bytearray(struct.pack("<HB", 9, outbound)), 0, 3, 9)
    n.note_header(root_seq, -60)
    n.route = neighbors.NO_ROUTE._replace(round=in_round, depth=depth, hops=depth, cost=4 * depth)
    n.assume_child(is_child)
    return n


def member(*known):
    """Mote 9, at depth 3 under mote 1."""
    table = {n.id: n for n in (neighbor(1, 2), *known)}
    place = parents.MemberTree(0, table, firmware.load("platform.log").Log())
    place.restart(ROUND, ROOT_SEQ, 0)
    place.take(table[1], 0)
    return place


def parent_after(place, now_ms=100, mode=tree.RUNNING):
    place.update(mode, SLOTS, now_ms)
    return place.parent and place.parent.id


@pytest.mark.parametrize(
    ("candidate", "taken"),
    [
        ({"depth": 2}, True),
        ({"depth": 3}, False),
        ({"depth": 5}, False),
        ({"depth": 5, "root_seq": ROOT_SEQ + 1}, True),
        ({"depth": 1, "root_seq": ROOT_SEQ - 1}, False),
        ({"depth": 2, "is_child": True}, False),
        ({"depth": 2, "outbound": 0}, False),
        ({"depth": 2, "in_round": ROUND + 1}, False),
        ({"depth": 63, "root_seq": ROOT_SEQ + 1}, False),
    ],
)
def test_an_orphan_takes_no_parent_that_may_be_its_descendant(candidate, taken):
    place = member(neighbor(2, **candidate))
    del place.neighbors[1]
    assert parent_after(place) == (2 if taken else None)


def test_an_orphan_takes_the_cheapest_path():
    place = member(neighbor(2, 2), neighbor(3, 1), neighbor(4, 0, outbound=8))
    del place.neighbors[1]
    assert (parent_after(place), place.depth, place.confirmed) == (3, 2, False)


def test_an_orphan_holds_out_for_a_good_link_before_it_takes_a_weak_one():
    place = member(neighbor(2, 1, outbound=10))
    del place.neighbors[1]
    assert [parent_after(place, now_ms) for now_ms in (100, 1500, 1700)] == [None, None, 2]


@pytest.mark.parametrize(
    ("mode", "parent"), [(tree.GROWING, 2), (tree.FROZEN, 1), (tree.RUNNING, 1)]
)
def test_a_good_parent_is_left_for_a_better_only_while_the_tree_grows(mode, parent):
    assert parent_after(member(neighbor(2, 0)), mode=mode) == parent


def test_a_subtree_that_is_cut_off_forms_no_loop():
    pocket = Pocket([(1, 2), (2, 3), (3, 4), (4, 5), (5, 3)]).run(15)
    pocket.cut(1, 2)
    for _ in range(3000):
        pocket.step()
        above = pocket.parents()
        for mote in above:
            for _ in above:
                mote = mote and above[mote]
            assert not mote
    assert not any(pocket.parents().values())


def test_a_mote_whose_parent_dies_takes_another():
    pocket = Pocket([(1, 2), (1, 3), (2, 4), (3, 4)]).run(15)
    first = pocket.parents()[4]
    del pocket.motes[first]
    assert pocket.run(15).parents()[4] == 5 - first


def test_a_neighbour_that_has_gone_is_forgotten_in_the_end():
    chain = running_chain(2)
    del chain.motes[2]
    assert list(chain.run(60)[1].stack.neighbors.by_id) == [2]
    assert list(chain.run(240)[1].stack.neighbors.by_id) == []


@pytest.mark.parametrize("percent", [3, 30, 60, 100])
def test_link_quality_follows_the_share_of_frames_heard(percent):
    rng, n = random.Random(1), neighbors.Neighbor(2, b"", 0, 0, 0)
    missed, estimates = 0, []
    for _ in range(20_000):
        if rng.randrange(100) >= percent:
            missed += 1
            continue
        n.count_frame(missed, False, False)
        missed = 0
        estimates.append(n.quality())
    assert statistics.median(estimates) == pytest.approx(percent, abs=3)
    assert n.interferes == (percent > 20)


def test_misses_in_a_shared_slot_count_for_less():
    alone, sharing = neighbor(2, 1), neighbor(3, 1)
    for _ in range(5):  # one long gap would count as a fade
        alone.count_frame(4, False, False)
        sharing.count_frame(4, True, False)
    assert alone.quality() < 65 < 75 < sharing.quality()


def test_a_neighbour_fits_the_heap_blocks_that_the_figures_count_on():
    assert len(vars(neighbor(2, 1))) <= 12
