"""Further slots: short exchanges from a named state."""

from types import SimpleNamespace

import pytest
from dband import firmware
from dband.checker import check
from firmware.pocket import Pocket, running_chain
from schedule.networks import table

frames = firmware.load("link.frames")
load = firmware.load("schedule.load")
READING = bytes(64)


def offer(pocket, rates, duration_s):
    """Each mote of `rates` offers so many readings a second, and the root takes all that comes."""
    arrived, root = 0, pocket[1].transport.readings.queue
    for tick in range(round(20 * duration_s)):
        now_ms = pocket.now_us // 1000 % 2**30
        for number, rate in rates.items():
            for _ in range((tick + 1) * rate // 20 - tick * rate // 20):
                pocket[number].transport.readings.offer(0, READING, now_ms)
            pocket[number].stack.note_records(now_ms)
        pocket.run(0.05)
        while root.size:
            arrived += bool(root.pop(0))
    return arrived


def extras(pocket):
    return {n: mote.stack.mac.extra_positions for n, mote in pocket.motes.items()}


def frame_slots(pocket):
    return pocket[1].stack.mac.slots


def is_valid(pocket):
    motes = {
        str(n): {
            "parent": parent and str(parent),
            "slot": pocket[n].stack.mac.position,
            "extra_slots": extras(pocket)[n],
        }
        for n, parent in pocket.parents().items()
    }
    topology = table(" ".join(f"{a}-{b}" for a, b in pocket.links))
    return check(topology, {"root": "1", "frame_slots": frame_slots(pocket), "motes": motes}).valid


def busy_chain(**settings):
    pocket = running_chain(4, **settings)
    offer(pocket, dict.fromkeys((2, 3, 4), 60), 15)
    return pocket


def test_a_quiet_network_takes_no_further_slots():
    pocket = running_chain(4)
    offer(pocket, {2: 1, 3: 1, 4: 1}, 10)
    assert frame_slots(pocket) == 3
    assert not any(extras(pocket).values())


def test_relays_take_slots_by_what_they_carry_and_give_them_back():
    pocket = busy_chain()
    held = extras(pocket)
    assert frame_slots(pocket) > 3
    assert len(held[2]) > len(held[4]) > len(held[1]) == 0
    assert is_valid(pocket)
    assert f"extra={held[2][0]},{held[2][1]}" in pocket[2].stack.scheduler.describe()
    offer(pocket, dict.fromkeys((2, 3, 4), 0), 40)
    assert (frame_slots(pocket), any(extras(pocket).values())) == (3, False)
    assert is_valid(pocket)


def test_the_plain_algorithm_ignores_the_load():
    slots = frame_slots(running_chain(4, pack=False))
    pocket = busy_chain(pack=False)
    assert (frame_slots(pocket), any(extras(pocket).values())) == (slots, False)


def test_an_overload_is_shared_by_load_and_comes_to_rest():
    pocket = running_chain(4)
    rates = dict.fromkeys((2, 3, 4), 200)
    offer(pocket, rates, 30)
    held = extras(pocket)
    offer(pocket, rates, 5)
    assert held == extras(pocket)
    assert len(held[2]) > len(held[3]) > len(held[4]) > 0
    assert is_valid(pocket)


def test_a_burdened_branch_sheds_motes():
    leaves = range(4, 10)
    pocket = Pocket([(1, 2), (1, 3), *((2, leaf) for leaf in leaves)]).run(15)
    pocket.links |= {pair for leaf in leaves for pair in ((3, leaf), (leaf, 3))}
    pocket.run(100)
    assert {pocket.parents()[leaf] for leaf in leaves} == {2}
    offer(pocket, dict.fromkeys(leaves, 10), 25)
    assert 2 <= sum(pocket.parents()[leaf] == 3 for leaf in leaves) <= 4
    assert is_valid(pocket)


def further_frame(pocket, number):
    for _ in range(100):
        offer_ms = pocket.now_us // 1000 % 2**30
        pocket[number].transport.readings.offer(0, READING, offer_ms)
        pocket[number].stack.note_records(offer_ms)
        frame = pocket.intercept(number)
        if frame[frames.FLAGS_AT] & frames.FURTHER:
            return frame
    pytest.fail("no frame went in a further slot")


def test_a_further_frame_counts_only_at_the_parent_and_only_while_fresh():
    pocket = busy_chain(key="ab" * 16)
    frame, address = further_frame(pocket, 3), pocket[3].address
    seen = pocket[4].stack.neighbors.by_id[3]
    before = vars(seen).copy()
    pocket[4].hear(frame, address, pocket.now_us + 2000)
    assert vars(seen) == before

    lane, receiver = pocket[2].transport.readings, pocket[2].stack.receiver
    lane.owed.clear()
    pocket[2].hear(frame, address, pocket.now_us + 100_000)
    assert (receiver.replayed, lane.owed) == (1, {})
    pocket[2].hear(frame, address, pocket.now_us + 2000)
    assert (receiver.replayed, list(lane.owed)) == (1, [3])


@pytest.mark.parametrize(
    "demand", [(0, 0, 0, 0, 0, 0), (2**23 - 1, 1, 0, 0, 0, 0), (5, 0, 80, 90, 700, 1 << 383 | 1)]
)
def test_a_demand_is_read_as_it_was_written(demand):
    section = load.write_demand(load.Demand(*demand), 384)
    assert load.read_demand(bytearray(section[2:])) == demand


@pytest.mark.parametrize("length", [0, 2, 4, 8, 58])
def test_a_malformed_demand_is_refused(length):
    with pytest.raises(ValueError):
        load.read_demand(bytearray(length))


def test_a_load_is_steady_across_the_wrap_and_outlasts_its_backlog():
    start_ms = 2**30 - 9000
    meter, loads = load.Meter(start_ms), []

    def at(elapsed_ms, offered_bytes, queued_bytes=0):
        now_ms = (start_ms + elapsed_ms) % 2**30
        meter.note(offered_bytes, queued_bytes, now_ms)
        meter.add_up([SimpleNamespace(load=600, starved=0)], 100, 1000, now_ms)
        return meter.load

    for elapsed_ms in range(500, 20_000, 500):
        loads.append(at(elapsed_ms, 100 * (elapsed_ms // 3000)))
    assert set(loads[5:]) == {600 + 100 * 20}
    assert at(60_000, 600, queued_bytes=3000) == 2600
    assert at(61_000, 600) == 600


def fork_whose_frame_counts_as(is_long):
    pocket = Pocket([(1, 2), (2, 3), (2, 4)])
    if is_long:
        for name in "schedule.tunables", "schedule.scheduler":
            pocket.image.module(name).LONG_SLOTS = 2
    return pocket


@pytest.mark.parametrize("is_long", [False, True])
def test_a_long_first_frame_is_left_alone_for_packing(is_long):
    pocket = fork_whose_frame_counts_as(is_long)
    offer(pocket, dict.fromkeys((2, 3, 4), 60), 15)
    assert any(extras(pocket).values()) != is_long


@pytest.mark.parametrize("is_long", [False, True])
def test_in_a_long_frame_no_reading_keeps_a_draft_from_being_checked(is_long):
    pocket = fork_whose_frame_counts_as(is_long)
    relay, checking = pocket[2], firmware.load("schedule.orders").CHECK
    assert any(
        pocket.step() and relay.stack.scheduler.orders.order == checking for _ in range(3000)
    )
    relay.transport.readings.offer(0, bytes(180), relay.log.now_ms)
    flags = [pocket.intercept(2)[frames.FLAGS_AT] for _ in range(6)]
    assert all(each & frames.COMPLETE for each in flags) == is_long
