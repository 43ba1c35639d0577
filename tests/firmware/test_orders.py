"""The root's table of transitions, and the motes' answers to its orders."""

from itertools import combinations, groupby

import pytest
from dband import firmware
from firmware.pocket import Pocket, running_chain

orders = firmware.load("schedule.orders")
NAMES = ["DISCOVER", "FREEZE", "COLOR", "RUN", "SEARCH", "CHECK"]
LADDER = [(n, n + 1) for n in (1, 2, 3, 5, 6, 7)] + [(n, n + 4) for n in (1, 2, 3, 4)]


def orders_given(pocket, duration_s):
    until_us, seen = pocket.now_us + 1e6 * duration_s, []
    while pocket.now_us < until_us:
        pocket.step()
        seen.append(NAMES[pocket[1].stack.scheduler.orders.order])
    return [name for name, _ in groupby(seen)]


def clashes(pocket):
    """Tree links whose receiver sends in the sender's slot too, or hears another who does."""
    slots = {number: mote.stack.mac.slot for number, mote in pocket.motes.items()}
    tree = [(child, parent) for child, parent in pocket.parents().items() if parent]
    assert len(tree) == len(slots) - 1
    assert max(slots.values()) < pocket[1].stack.mac.slots
    return [
        (sender, receiver, other)
        for link in tree
        for sender, receiver in (link, link[::-1])
        for other in slots
        if other != sender and slots[other] == slots[sender]
        if other == receiver or (other, receiver) in pocket.links
    ]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"pack": False}, "DISCOVER FREEZE COLOR RUN"),
        ({"mac": "csma"}, "DISCOVER FREEZE RUN"),
        ({}, "DISCOVER FREEZE COLOR RUN SEARCH CHECK RUN"),
    ],
)
def test_orders_follow_in_their_order(settings, expected):
    given = orders_given(Pocket(LADDER, **settings), 15)
    assert given[:7] == expected.split()


@pytest.mark.parametrize("links", [LADDER, list(combinations(range(1, 6), 2))])
def test_d_band_gives_each_mote_a_colour_of_its_depths_band(links):
    pocket = Pocket(links, pack=False).run(8)
    assert clashes(pocket) == []
    for mote in pocket.motes.values():
        state = dict(field.split("=") for field in mote.stack.scheduler.describe().split())
        assert state["slot"] == state["color"] and state["joined"] == "0"
        assert int(state["color"]) % int(state["d"]) == int(state["depth"]) % int(state["d"])


def test_packing_shortens_the_frame_stays_valid_and_ends():
    pocket, lengths = Pocket(LADDER).run(4), []
    for _ in range(60):
        editions = {mote.stack.scheduler.edition for mote in pocket.run(0.5).motes.values()}
        if len(editions) == 1 and pocket[1].stack.mac.slots:
            assert clashes(pocket) == []
            lengths.append(pocket[1].stack.mac.slots)
    assert lengths == sorted(lengths, reverse=True) and lengths[-1] <= 4
    assert Pocket(LADDER, pack=False).run(8)[1].stack.mac.slots > 4
    assert orders_given(pocket.run(90), 40) == ["RUN"]


def test_two_children_that_come_to_share_a_slot_part():
    pocket = Pocket([(1, 2), (1, 3), (1, 4)], pack=False).run(8)
    layout = pocket[2].stack.scheduler._maintenance.layout
    layout.use(pocket[3].stack.mac.slot, layout.from_step)
    pocket[2].stack.note_news(pocket[2].log.now_ms)
    while not clashes(pocket):
        pocket.step()
    assert clashes(pocket.run(5)) == []


def test_the_frame_grows_for_a_newcomer_that_finds_no_free_slot():
    pocket = Pocket([(1, 2), (1, 3), (1, 4)])
    links = set(pocket.links)
    pocket.cut(1, 4)
    root = pocket.run(12)[1].stack
    before = root.mac.slots, root.tree.round
    pocket.links = links
    assert clashes(pocket.run(40)) == []
    assert (before, (root.mac.slots, root.tree.round)) == ((3, before[1]), (4, before[1]))
    assert "joined=1" in pocket[4].stack.scheduler.describe()


def test_a_mote_without_a_parent_gives_up_its_slot_after_a_while():
    chain = running_chain(2)
    chain.cut(1, 2)
    while chain.parents()[2]:
        chain.step()
    assert [chain.run(wait_s)[2].stack.mac.slot < 3 for wait_s in (5, 15)] == [True, False]


@pytest.mark.parametrize(
    ("order", "argument", "slots", "origin_us"),
    [
        (6, 1, 0, 0),
        (orders.COLOR, 0, 0, 0),
        (orders.SEARCH, 385, 0, 0),
        (3, 0, 385, 0),
        (3, 0, 5, 2**30),
    ],
)
def test_an_impossible_order_is_refused(order, argument, slots, origin_us):
    told = orders.Orders(1, 1)
    told.copy((1, 1, 2, order, argument, 2, 1, slots, origin_us), b"")
    with pytest.raises(ValueError):
        orders.read_orders(bytearray(told.write(orders.NO_REPORT)))
