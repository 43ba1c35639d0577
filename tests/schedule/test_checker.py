from random import Random

import pytest
from dband.checker import Conflict, check
from dband.schedule import make_schedule
from hypothesis import given
from hypothesis import strategies as st
from schedule.networks import link_tables, result, table

LINE = table("a-b b-c c-d")
LINE_REUSING_A_SLOT = result(a=(None, 0), b=("a", 1), c=("b", 2), d=("c", 0))


def test_a_slot_may_be_reused_three_hops_away():
    verdict = check(LINE, LINE_REUSING_A_SLOT)
    assert verdict.valid
    assert verdict.missing == []


def test_hidden_terminals_are_named_both_ways():
    verdict = check(LINE, result(a=(None, 0), b=("a", 1), c=("b", 0)))
    assert verdict.conflicts == [Conflict("a", "b", "c", 0), Conflict("c", "b", "a", 0)]
    assert not verdict.valid


def test_a_mote_cannot_listen_while_it_sends():
    verdict = check(LINE, result(a=(None, 3), b=("a", 3)))
    assert verdict.conflicts == [Conflict("a", "b", "b", 3), Conflict("b", "a", "a", 3)]


def test_neighbors_may_share_a_slot_when_no_tree_link_suffers():
    ring = table("a-b b-c c-d d-e e-a")
    assert check(ring, result(a=(None, 0), b=("a", 1), e=("a", 2), c=("b", 3), d=("e", 3))).valid


@pytest.mark.parametrize("link", ["d>b", "d>b:0.3", "d-b:0.3"])
def test_weak_and_one_way_links_count_only_when_asked(link):
    topology = table("a-b b-c c-d " + link)
    assert check(topology, LINE_REUSING_A_SLOT).valid
    assert check(topology, LINE_REUSING_A_SLOT, 0.3).conflicts == [Conflict("a", "b", "d", 0)]


def test_links_that_are_too_weak_or_point_away_do_not_count():
    assert check(table("a-b b-c c-d d>b:0.29"), LINE_REUSING_A_SLOT, 0.3).valid
    assert check(table("a-b b-c c-d b>d"), LINE_REUSING_A_SLOT, 0.3).valid


def test_interference_only_pairs_count_with_min_pdr():
    topology = table("a-b b-c c-d", interference=[("d", "b")])
    assert check(topology, LINE_REUSING_A_SLOT, 1).conflicts == [Conflict("a", "b", "d", 0)]


def test_children_on_weak_links_still_need_a_slot_each():
    star = table("a-b:0.4 a-c:0.4")
    assert check(star, result(a=(None, 0), b=("a", 1), c=("a", 2))).valid
    assert len(check(star, result(a=(None, 0), b=("a", 1), c=("a", 1))).conflicts) == 2


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ({"b": ("c", 1), "c": ("b", 2)}, "loop: b -> c -> b"),
        ({"b": ("b", 1)}, "loop: b -> b"),
        ({"c": ("b", 1)}, "parent b, which has no place"),
        ({"c": ("a", 1)}, "does not exist both ways"),
        ({"b": ("a", 9)}, "outside the frame"),
        ({"b": ("a", -1)}, "outside the frame"),
        ({"b": ("a", None)}, "has no slot"),
        ({"b": (None, 1)}, "is not the root"),
        ({"z": ("a", 1)}, "not in the topology"),
        ({"a": ("b", 0), "b": ("a", 1)}, "has a parent"),
    ],
)
def test_a_broken_tree_or_frame_is_explained(places, words):
    verdict = check(table("a-b b-c a>c"), result(**{"a": (None, 0), **places}))
    assert not verdict.valid
    assert any(words in problem for problem in verdict.problems)


def test_a_wrong_depth_is_a_problem():
    schedule = result(a=(None, 0), b=("a", 1))
    schedule["motes"]["b"]["depth"] = 2
    assert check(LINE, schedule).problems == ["mote b claims depth 2, but its depth is 1"]


def test_an_empty_result_is_not_valid():
    assert not check(LINE, result()).valid


def test_only_motes_with_a_good_path_are_missed():
    verdict = check(table("a-b b-c c-d:0.5 e-f"), result(a=(None, 0)))
    assert verdict.valid
    assert verdict.missing == ["b", "c"]


def test_under_contention_only_the_tree_is_checked():
    assert check(LINE, {**result(None, a=(None, None), b=("a", None)), "mac": "csma"}).valid
    assert not check(LINE, {**result(None, a=(None, None), c=("a", None)), "mac": "csma"}).valid


def line_with_extra_slots(**extra_slots):
    schedule = result(a=(None, 0), b=("a", 1), c=("b", 2), d=("c", 3))
    for mote, slots in extra_slots.items():
        schedule["motes"][mote]["extra_slots"] = slots
    return schedule


def test_an_extra_slot_need_not_reach_the_children():
    fork = table("a-b b-c a-d d-e e-f f-c")
    schedule = result(a=(None, 0), b=("a", 1), c=("b", 2), d=("a", 3), e=("d", 4), f=("e", 5))
    schedule["motes"]["b"]["extra_slots"] = [5]
    assert check(fork, schedule).valid
    schedule["motes"]["b"] |= {"slot": 5, "extra_slots": [1]}
    assert check(fork, schedule).conflicts == [Conflict("b", "c", "f", 5)]


def test_an_extra_slot_must_be_heard_and_must_not_disturb():
    verdict = check(LINE, line_with_extra_slots(b=[5], d=[5]))
    assert verdict.conflicts == [Conflict("d", "c", "b", 5)]
    verdict = check(LINE, line_with_extra_slots(b=[3]))
    assert verdict.conflicts == [Conflict("d", "c", "b", 3)]


@pytest.mark.parametrize(
    ("extra_slots", "words"),
    [({"a": [5]}, "no parent to send to"), ({"b": [9]}, "outside"), ({"b": [1]}, "more than once")],
)
def test_a_senseless_extra_slot_is_explained(extra_slots, words):
    (problem,) = check(LINE, line_with_extra_slots(**extra_slots)).problems
    assert words in problem


@given(link_tables(), st.integers(1, 12), st.integers(0, 2), st.integers(0, 99))
def test_it_agrees_with_the_definition_on_random_slots(topology, frame_slots, extras, seed):
    schedule, rng = make_schedule(topology).to_result(), Random(seed)
    motes = schedule["motes"]
    slots, wanted = {}, []
    for mote, place in motes.items():
        count = min(frame_slots, rng.randint(1, 1 + extras)) if place["parent"] else 1
        slots[mote] = rng.sample(range(frame_slots), count)
        place["slot"], *place["extra_slots"] = slots[mote]
    for mote, place in motes.items():
        if parent := place["parent"]:
            wanted += [(mote, parent, slot) for slot in slots[mote]]
            wanted += [(parent, mote, slots[parent][0])]
    heard = {link[:2] for link in wanted} | topology.interference | {(m, m) for m in motes}
    heard |= {pair for pair, pdr in topology.links.items() if pdr >= 0.5}
    expected = [
        (sender, receiver, other, slot)
        for sender, receiver, slot in wanted
        for other in motes
        if other != sender and slot in slots[other] and (other, receiver) in heard
    ]
    assert check(topology, schedule, 0.5).conflicts == sorted(expected)
