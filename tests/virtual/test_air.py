from dataclasses import replace

import pytest
from dband.emulator.profile import Profile
from dband.topology.model import Topology
from dband.virtual.air import Air
from dband.virtual.bench import address_of

ALL = b"\xff" * 6
PUNCTUAL = Profile(send_delay_min_us=0, send_delay_max_us=0.5, send_tail_share=0)


def air_over(pairs, pdr=1.0, profile=PUNCTUAL, interference=()):
    links = {link: pdr for a, b in pairs for link in ((a, b), (b, a))}
    topology = Topology("test", tuple("abcd"), links, interference=frozenset(interference))
    air = Air(topology, {name: address_of(name) for name in "abcd"}, profile, seed=1)
    air.listening.update(dict.fromkeys("abcd", 1))
    return air


def test_hidden_senders_collide_only_while_they_overlap():
    air = air_over(["ab", "bc"])
    first, second = air.send("a", 1, 0, ALL, 250), air.send("c", 1, 1800, ALL, 250)
    third = air.send("a", 1, second.end_us, ALL, 250)
    assert first.end_us - first.start_us == 2536
    assert [air.receivers(frame) for frame in (first, second, third)] == [[], [], ["b"]]


def test_senders_in_range_take_turns():
    air = air_over(["ab", "bc", "ac"])
    first, second = air.send("a", 1, 0, ALL, 250), air.send("c", 1, 700, ALL, 250)
    assert second.start_us > first.end_us
    assert "b" in air.receivers(first)
    assert "b" in air.receivers(second)


def test_a_frame_reported_late_still_meets_the_one_it_overlapped():
    air = air_over(["ab", "bc"])
    for at_us in range(0, 100_000, 10_000):
        air.send("a", 1, at_us, ALL, 250)
    assert air.receivers(air.send("c", 1, 21_000, ALL, 10)) == []
    assert air.receivers(air.send("c", 1, 25_000, ALL, 10)) == ["b"]


@pytest.mark.parametrize(("channel", "receivers"), [(1, []), (6, ["b"])])
def test_interference_destroys_frames_on_its_own_channel(channel, receivers):
    air = air_over(["ab"], interference=[("d", "b")])
    air.send("d", channel, 0, ALL, 100)
    assert air.receivers(air.send("a", 1, 0, ALL, 100)) == receivers


def test_loss_multiplies_the_links_own_ratio():
    air = air_over(["ab"], pdr=0.8, profile=replace(PUNCTUAL, loss=0.25))
    heard = sum(len(air.receivers(air.send("a", 1, 5000 * n, ALL, 9))) for n in range(2000))
    assert heard / 2000 == pytest.approx(0.6, abs=0.04)
