import random
from collections import Counter
from types import SimpleNamespace

import pytest
from dband import firmware
from firmware.pocket import MASK, Pocket, running_chain
from hypothesis import given
from hypothesis import strategies as st

records, lane, queue, outbox, duplicates, downlink = (
    firmware.load(f"transport.{name}")
    for name in ("records", "lane", "queue", "outbox", "duplicates", "downlink")
)
Log = firmware.load("platform.log").Log


def child_lane(number):
    return lane.Lane(number, 0, outbox.Outbox(), 4096, 5632)


def peer(number):
    return SimpleNamespace(id=number, outbound=90)


def drain(source):
    return [source.pop(0) for _ in range(source.count())]


def payloads(source):
    return [record[records.HEADER_BYTES :] for record in drain(source)]


def answer(parent, child, now_ms):
    if ack := parent.write_acks(6):
        child.queue.acknowledge(ack[2], int.from_bytes(ack[3:], "little"), now_ms)


@given(st.integers(0, 1000))
def test_a_hop_moves_every_record_once_whatever_is_lost(seed):
    rng = random.Random(seed)
    child, parent, arrived = child_lane(2), lane.Lane(1, 0, queue.Queue(), 200, 450), []
    offered = [bytes([n]) + rng.randbytes(rng.choice((0, 7, 60, 179))) for n in range(40)]
    assert all(child.offer(0, payload, 0) for payload in offered[:30])
    for now_ms in range(0, 10**6, 10):
        body = child.queue.write(rng.choice((60, 205)), rng.random() < 0.5, 1, now_ms)
        assert len(body) <= 205
        if body and rng.random() < 0.6:
            parent.read(peer(2), bytearray(body), now_ms)
        if rng.random() < 0.2:
            answer(parent, child, now_ms)
        elif rng.random() < 0.2:
            parent.write_acks(6)
        if rng.random() < 0.3:
            arrived += payloads(parent.queue)
        if not child.queue.size:
            break
    assert sorted(arrived + payloads(parent.queue)) == offered[:30]


def test_only_the_batch_that_was_lost_is_sent_again():
    child, parent = child_lane(2), lane.Lane(1, 0, queue.Queue(), 4096, 5632)
    for number in range(3):
        child.offer(0, b"%d" % number, 0)
        body = child.queue.write(200, False, 1, number)
        if number != 1:
            parent.read(peer(2), bytearray(body), 0)
    assert not child.queue.has_fresh()
    answer(parent, child, 3)
    assert child.queue.has_fresh() and child.queue.count() == 1
    parent.read(peer(2), bytearray(child.queue.write(200, False, 1, 4)), 0)
    assert payloads(parent.queue) == [b"0", b"2", b"1"]


def test_a_child_sends_no_further_ahead_than_an_answer_can_cover():
    child = child_lane(2)
    sent = [child.offer(0, b"", 0) and child.queue.write(200, False, 1, 0) for _ in range(30)]
    assert [bool(body) for body in sent] == [True] * 24 + [False] * 6
    assert not child.queue.has_fresh()


def test_a_full_queue_shares_by_the_number_of_motes_behind_each_child():
    parent, weights = lane.Lane(1, 0, queue.Queue(), 4096, 5632), {2: 1, 3: 3, 4: 12}
    children, delivered = {number: child_lane(number) for number in weights}, Counter()
    for now_ms in range(0, 300_000, 100):
        parent.offer(0, bytes(50), 0)
        for number, child in children.items():
            while child.queue.size < 400:
                child.offer(0, bytes(50), 0)
            parent.read(
                peer(number), bytearray(child.queue.write(200, True, weights[number], now_ms)), 0
            )
            answer(parent, child, now_ms + 50)
        delivered[records.identify(parent.queue.pop(0))[0]] += 1
    for number, weight in {1: 1, **weights}.items():
        assert delivered[number] / weight == pytest.approx(3000 / 17, rel=0.25)


def test_a_closed_lane_answers_but_takes_nothing():
    child, parent = child_lane(2), lane.Lane(1, 0, queue.Queue(), 4096, 5632)
    child.offer(0, b"x", 0)
    parent.close()
    parent.read(peer(2), bytearray(child.queue.write(200, True, 1, 0)), 0)
    assert parent.owed
    answer(parent, child, 100)
    assert (parent.queue.size, child.queue.count()) == (0, 1)


@given(st.integers(0, MASK), st.integers(0, MASK), st.integers(0, 400_000_000))
def test_a_record_keeps_its_age_from_one_clock_to_another(child_ms, parent_ms, age_ms):
    child, parent = child_lane(2), lane.Lane(1, 0, queue.Queue(), 4096, 5632)
    child.offer(0, b"x", child_ms - age_ms & MASK)
    parent.read(peer(2), bytearray(child.queue.write(200, True, 1, child_ms)), parent_ms)
    assert records.age_ms(parent.queue.pop(0), parent_ms + 5 & MASK) == age_ms + 5


def test_a_date_that_ticks_could_not_hold_becomes_unknown_and_stays_so():
    child, parent, day_ms = child_lane(2), lane.Lane(1, 0, queue.Queue(), 4096, 5632), 86_400_000
    child.offer(0, b"in flight", 0)
    child.queue.write(200, True, 1, 0)
    child.offer(0, b"waiting", 0)
    child.offer(0, b"recent", 5 * day_ms)
    child.queue.forget_old_dates(6 * day_ms)
    parent.read(peer(2), bytearray(child.queue.write(200, True, 1, 6 * day_ms)), 77)
    assert [records.age_ms(each, 77) for each in drain(parent.queue)] == [None, None, day_ms]


@given(st.binary(max_size=220))
def test_any_section_is_refused_or_leaves_whole_records(body):
    parent = lane.Lane(1, 0, queue.Queue(), 4096, 5632)
    try:
        parent.read(peer(2), bytearray(body), 0)
    except ValueError:
        parent.forget(2)
    assert all(len(each) == records.HEADER_BYTES + each[0] for each in drain(parent.queue))
    assert parent.queue.size == 0


@given(st.lists(st.integers(0, 30)))
def test_the_root_knows_a_copy_in_any_order(numbers):
    seen = duplicates.Duplicates(Log())
    fresh = [n for n in numbers if seen.is_new(records.make(0, 7, 1, n, 0, b""))]
    assert fresh == list(dict.fromkeys(numbers))
    assert seen.is_new(records.make(0, 7, 2, 0, 0, b""))


def test_the_longest_reading_crosses_a_busy_keyed_relay():
    chain = running_chain(3, key="00" * 16)
    for number in (2, 3):
        chain[number].transport.readings.offer(0, bytes(180), 0)
        chain[number].stack.pacer.welcome(chain[number].log.now_ms)
        chain[number].stack.note_records(chain[number].log.now_ms)
    assert payloads(chain.run(1)[1].transport.readings.queue) == [bytes(180)] * 2


def test_a_report_passes_a_relay_that_is_full_of_readings():
    chain = running_chain(3)
    for mote in chain.motes.values():
        while mote.transport.readings.offer(0, bytes(64), 0):
            pass
    chain[3].transport.reports.offer(0, b"trouble", 0)
    chain[3].stack.note_records(chain[3].log.now_ms)
    assert payloads(chain.run(1)[1].transport.reports.queue) == [b"trouble"]


def flood(pocket, count, duration_s):
    """Send numbered messages as fast as the root takes them. Gives what each mote got."""
    root, got, sent = pocket[1], {number: [] for number in pocket.motes}, 0
    until_us = pocket.now_us + int(1e6 * duration_s)
    while pocket.now_us < until_us:
        if sent < count and root.transport.downlink.send(0xFFFF, downlink.APP, bytes([sent])):
            sent += 1
            root.stack.note_records(root.log.now_ms)
        pocket.step()
        for number, mote in pocket.motes.items():
            while mote.transport.downlink.inbox:
                got[number].append(mote.transport.downlink.take()[1][0])
    return got


def test_messages_reach_every_mote_once_and_in_order():
    assert flood(running_chain(4), 20, 5) == {n: list(range(20 * (n > 1))) for n in (1, 2, 3, 4)}


def test_a_dead_leaf_does_not_hold_up_messages_to_the_others():
    pocket = Pocket([(1, 2), (1, 3)]).run(12)
    del pocket.motes[3]
    assert flood(pocket, 20, 5)[2] == list(range(20))


@pytest.mark.parametrize(("count", "expected"), [(3, [0, 1, 2]), (9, [5, 6, 7, 8])])
def test_a_mote_that_was_away_gets_the_last_messages_and_says_if_it_missed_any(count, expected):
    pocket = Pocket([(1, 2), (1, 3)]).run(12)
    links = set(pocket.links)
    flood(pocket, 1, 1)
    pocket.cut(1, 3)
    flood(pocket, count, 1.5)
    pocket.links = links
    assert flood(pocket, 0, 15)[3] == expected
    assert ("missed" in pocket[3].printed) == (count > 4)
