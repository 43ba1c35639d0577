from types import SimpleNamespace

import pytest
from dband import firmware
from dband.emulator.profile import Profile
from dband.topology import generate, load
from emulator.scenes import Scene

_HARDWARE = dict.fromkeys(("espnow", "machine", "network", "select", "time"))
Loop = firmware.Image(_HARDWARE).module("runtime.loop").Loop


class Bench:
    """A board, a radio and a stack, as far as sending a frame needs them."""

    slack_us = 1000

    def __init__(self, stall_us, send_us):
        self.us, self.stall_us, self.send_us = 0, stall_us, send_us
        self.sent_at, self.dated = [], []
        self.sender = SimpleNamespace(sent=self.dated.append)
        self.loop = Loop(self, self, None, None, SimpleNamespace(now_ms=0), None, None)
        self.loop._stack = self

    def now_us(self):
        return self.us

    def sleep_us(self, duration_us):
        self.us += duration_us + self.stall_us

    def send(self, _frame):
        self.sent_at.append(self.us)
        self.us += self.send_us
        return True


@pytest.mark.parametrize(
    ("stall_us", "send_us", "sent_at", "dated", "late", "overruns"),
    [
        (0, 2000, [5000], [7000], 0, 0),
        (1000, 2000, [6000], [8000], 0, 0),
        (1001, 2000, [], [], 1, 0),
        (0, 6000, [5000], [11_000], 0, 1),
        (0, 20_000, [5000], [], 0, 1),
    ],
)
def test_a_frame_goes_at_its_turn_or_not_at_all(stall_us, send_us, sent_at, dated, late, overruns):
    bench = Bench(stall_us, send_us)
    assert bench.loop.transmit(b"frame", 5000, bench.slack_us) == 5000
    assert (bench.sent_at, bench.dated) == (sent_at, dated)
    assert (bench.loop.late, bench.loop.overruns) == (late, overruns)


def test_collections_are_planned():
    collections = Scene(load("office"), keyed=True, interval_s=1, duration_s=40).play()[
        "collections"
    ]
    assert collections["unplanned"] <= collections["planned"] / 100


def test_a_root_whose_usb_port_has_stalled_speaks_as_soon_as_a_host_is_back():
    profile = Profile(usb_stall_us=200_000)
    scene = Scene(
        generate.line(2), profile=profile, interval_s=1, faults=("host@10+8",), duration_s=25
    )
    scene.play()
    back_s = min(time_s for time_s, name, _ in scene.records if name == "1" and time_s > 18)
    assert back_s < 20
