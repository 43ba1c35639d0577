"""The sequence of slots, pacing by what is measured, and patience with fades."""

import pytest
from dband import firmware
from firmware.pocket import Pocket, running_chain

orders = firmware.load("schedule.orders")
choose_sequence = firmware.load("schedule.sequence").choose_sequence


def spine(*slots):
    return sum(slot + 1 << 8 * place for place, slot in enumerate(slots))


@pytest.mark.parametrize("slots", [9, 12, 50])
def test_the_busiest_path_is_played_child_before_parent(slots):
    sequence = list(choose_sequence([(3, spine(1, 2)), (20, spine(0, 8, 4, 7))], slots, 2))
    first = sequence.index(7)
    assert sequence[first : first + 7 : 2] == [7, 4, 8, 0]
    assert sequence.index(1) - sequence.index(2) == 2
    assert len(set(sequence)) == len(sequence) == min(slots, 12)


def test_a_star_needs_no_sequence_and_a_false_spine_makes_no_false_one():
    assert choose_sequence([(1, spine(1)), (1, spine(2))], 3, 2) == b""
    assert sorted(choose_sequence([(5, spine(1, 200, 1, 2))], 4, 2)) == [0, 1, 2, 3]


def test_a_sequence_gives_every_slot_a_position_of_its_own():
    mac = running_chain(2)[2].stack.mac
    mac.use_frame(7, 0, bytes([5, 2, 3]))
    positions = [mac.use_slot(slot) or mac.position for slot in range(7)]
    assert positions == [3, 4, 1, 2, 5, 0, 6]


@pytest.mark.parametrize("sequence", [[1, 1], [4]])
def test_a_sequence_that_is_no_renumbering_is_refused(sequence):
    told = orders.Orders(1, 2)
    told.copy((1, 2, 3, orders.RUN, 0, 3, 3, 4, 0), bytes(sequence))
    with pytest.raises(ValueError):
        orders.read_orders(bytearray(told.write(orders.NO_REPORT)))


def test_the_root_orders_the_slots_once_packing_has_ended():
    pocket = Pocket([(1, 2), (2, 3), (3, 4), *((1, leaf) for leaf in range(5, 11))]).run(70)
    positions = [pocket[number].stack.mac.position for number in (4, 3, 2)]
    assert positions == [positions[0], positions[0] + 2, positions[0] + 4]


def forming_mote():
    return Pocket([(1, 2), (2, 3)]).run(0.3)[2].stack


def gap_ms(stack, overflows, hear_us):
    stack.pacer.note_strain(overflows, hear_us)
    stack.pacer.tune(stack.log.now_ms, 0)
    return stack.pacer.turn_ms


def test_a_slow_board_leaves_longer_gaps():
    stack = forming_mote()
    usual_ms = gap_ms(stack, 0, 3300)
    assert gap_ms(stack, 0, 500) == usual_ms  # the air is the limit then
    assert gap_ms(stack, 0, 4 * 3300) == pytest.approx(4 * usual_ms, rel=0.05)


def test_an_overflowing_ring_slows_the_neighbors_too_until_it_stops():
    stack, neighbors = forming_mote(), firmware.load("routing.neighbors")
    usual_ms = gap_ms(stack, 0, 3300)
    gaps = [gap_ms(stack, 10 * turn, 3300) for turn in range(1, 20)]
    assert usual_ms < gaps[0] < gaps[2] < gaps[-1] == gaps[-2]
    seen = neighbors.Neighbor(2, b"", 0, 0, 0)
    seen.read_route(bytearray(stack.tree.write_route(200, True)), False)
    assert seen.route.degree > 50
    assert [gap_ms(stack, 190, 3300) for _ in range(80)][-1] == usual_ms


def chatting_pair():
    """A child that has measured its parent, which answers in every frame."""
    pocket = running_chain(2)
    chat(pocket, 5)
    return pocket


def chat(pocket, duration_s):
    """True if the child kept its parent all the time."""
    kept = True
    for _ in range(round(duration_s / 0.03)):
        now_ms = pocket.now_us // 1000 % 2**30
        pocket[2].transport.readings.offer(0, b"", now_ms)
        pocket[2].stack.note_records(now_ms)
        pocket[1].stack.pacer.hurry(now_ms)
        pocket[1].stack.note_traffic(now_ms)
        pocket.run(0.02)
        kept = kept and pocket.parents()[2] == 1
    return kept


def survives_fade(pocket, duration_s):
    links = set(pocket.links)
    pocket.cut(1, 2)
    kept = chat(pocket, duration_s)
    pocket.links = links
    return chat(pocket, 3) and kept


def test_patience_with_a_parent_follows_the_fades_that_were_seen():
    assert not survives_fade(chatting_pair(), 3)
    pocket = chatting_pair()
    assert all(survives_fade(pocket, duration_s) for duration_s in (1, 1, 1, 3))
    assert pocket[2].stack.tree.parent.quality() > 80
    assert not survives_fade(pocket, 25)
