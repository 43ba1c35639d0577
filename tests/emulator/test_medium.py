import itertools
import random

import pytest
from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Antenna, Link, Medium, Transmission, airtime_us
from dband.emulator.profile import Profile

PROMPT = Profile(send_delay_min_us=300, send_delay_max_us=300, send_tail_share=0)


class Air:
    def __init__(self, links, profile=PROMPT):
        self.kernel = Kernel()
        self.medium = Medium(self.kernel, profile, random.Random(1))
        self.antennas = {name: Antenna(name.encode()) for name in "abc"}
        self.arrivals = []
        self.antennas["b"].listener = self
        for (sender, receiver), pdr in links.items():
            link = Link(sender.encode(), self.antennas[receiver], pdr, 0, profile.burst_share)
            self.antennas[sender].links.append(link)

    def arrive(self, link, payload, time_us):
        self.arrivals.append((link.address.decode(), time_us))

    def send(self, *calls):
        for name, time_us in calls:
            self.medium.send(Transmission(self.antennas[name], bytes(250)), time_us)
        Task(self.kernel).block(max(time_us for _, time_us in calls) + 1e5)
        return [name for name, _ in self.arrivals]


def test_airtime_is_that_of_one_megabit_with_a_long_preamble():
    assert [airtime_us(size) for size in (1, 100, 250)] == [544, 1336, 2536]


def test_hidden_senders_destroy_each_other():
    air = Air({"ab": 1, "cb": 1})
    assert air.send(("a", 0), ("c", 1000)) == []
    assert air.medium.collisions == 2


def test_senders_that_hear_each_other_take_turns():
    air = Air({"ab": 1, "cb": 1, "ac": 1, "ca": 1})
    assert air.send(("a", 0), ("c", 1000)) == ["a", "c"]
    assert air.arrivals[1][1] - air.arrivals[0][1] > airtime_us(250)


def test_a_mote_that_sends_hears_nothing():
    assert Air({"ab": 1}).send(("b", 0), ("a", 1000)) == []


def test_a_link_has_a_direction_and_a_channel():
    assert Air({"ba": 1}).send(("a", 0)) == []
    air = Air({"ab": 1})
    air.antennas["b"].channel = 6
    assert air.send(("a", 0)) == []


def test_loss_keeps_its_mean_and_comes_in_bursts():
    air = Air({"ab": 0.8})
    air.send(*[("a", 10_000 * n) for n in range(30_000)])
    frames = [int(time_us // 10_000) for _, time_us in air.arrivals]
    assert len(frames) / 30_000 == pytest.approx(0.8, abs=0.015)
    # Without bursts, ten losses in a row would come once in 400 such tests.
    assert sum(b - a > 10 for a, b in itertools.pairwise(frames)) > 20


def test_send_delay_has_a_long_tail():
    air = Air({"ab": 1}, Profile())
    air.send(*[("a", 100_000 * n) for n in range(3000)])
    delays_us = sorted(time_us % 100_000 - airtime_us(250) for _, time_us in air.arrivals)
    assert 300 < delays_us[0] < delays_us[2850] < 1600
    assert delays_us[-1] > 10_000
