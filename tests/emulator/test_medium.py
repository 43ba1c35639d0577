import itertools
import random
from dataclasses import replace
from statistics import fmean, median

import pytest
from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Antenna, Link, Medium, Transmission, airtime_us
from dband.emulator.profile import Profile
from emulator.bare import Bare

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


@pytest.mark.parametrize(
    ("capture_db", "first_dbm", "heard"), [(10, -50, ["a"]), (10, -55, []), (0, -20, [])]
)
def test_a_much_stronger_frame_outlasts_a_later_one(capture_db, first_dbm, heard):
    air = Air({"ab": 1, "cb": 1}, replace(PROMPT, capture_db=capture_db))
    air.antennas["a"].links[0].rssi_dbm = first_dbm
    air.antennas["c"].links[0].rssi_dbm = -61
    assert air.send(("a", 0), ("c", 1000)) == heard


def test_other_wifi_delays_frames_and_destroys_those_that_it_hides_from():
    def outcome(**wifi):
        air = Air({"ab": 1}, replace(PROMPT, **wifi))
        air.send(*[("a", 100_000 * n) for n in range(2000)])
        return len(air.arrivals) / 2000, fmean(us % 100_000 for _, us in air.arrivals)

    _, quiet_us = outcome()
    share, busy_us = outcome(wifi_share=0.5, wifi_hidden_share=0)
    assert (share, busy_us - quiet_us) == (1, pytest.approx(1500 + 360, rel=0.1))
    assert outcome(wifi_share=0.5, wifi_hidden_share=0.1)[0] == pytest.approx(0.87, abs=0.02)


def ratios_each_second(duration_s, **profile):
    scene = Bare("machine.lightsleep()", profile=profile, duration_s=duration_s)
    ways = [device.antenna.links[0] for device in scene.devices.values()]
    ratios = []
    scene.play(lambda *_: ratios.append([link.pdr for link in ways]))
    assert all(there == back for there, back in ratios)
    return [there for there, _ in ratios]


def test_fades_take_both_directions_for_seconds():
    ratios = ratios_each_second(20_000, fade_share=0.1, fade_mean_s=5)
    fades_s = [len(list(run)) for pdr, run in itertools.groupby(ratios) if not pdr]
    assert sum(fades_s) / 20_000 == pytest.approx(0.1, abs=0.02)
    assert fmean(fades_s) == pytest.approx(5.5, abs=1)


def test_links_wander_over_hours():
    ratios = ratios_each_second(86_400, link_wander_db=8, link_wander_hours=1)
    assert ratios[:50] == [1] * 50
    assert min(ratios) < 0.5 < 0.99 < median(ratios)
