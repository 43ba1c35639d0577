"""The firmware pays for its work, and a slower profile makes all of it dearer."""

from operator import attrgetter
from types import SimpleNamespace

import pytest
from dband.emulator import Profile, hooks
from dband.emulator.charges import PIECES
from dband.topology import generate
from emulator.bare import Bare
from emulator.scenes import Scene

RELEASED_COSTS = [name for name in vars(Profile()) if name.startswith(("handle", "compose"))][:7]
SLOW = {
    name: 4 * getattr(Profile, name) for name in (*RELEASED_COSTS, "authenticate_us", "print_us")
}


def test_every_hook_hangs_on_a_function_that_the_firmware_has():
    scene = Bare("")
    scene.kernel.current, platform = scene.board, scene.platform
    for place in (place for table in platform.hooks for place in table):
        module, path = place.split(":")
        assert attrgetter(path)(platform.module(module)).__module__ == hooks.__name__


def test_a_slow_profile_slows_the_work_per_record_unless_that_is_set():
    assert (Profile().slowness(), Profile(**SLOW).slowness()) == (1, 4)
    assert Profile(**SLOW, traffic_cost_factor=2).slowness() == 2


@pytest.mark.parametrize(
    ("changes", "cost_us"),
    [
        ({}, SLOW["handle_forming_us"] + SLOW["authenticate_us"]),
        ({"neighbors": {9}}, 4 * PIECES["drop"].time_us),
        ({"network": 2}, 4 * PIECES["drop"].time_us),
    ],
)
def test_a_dropped_frame_costs_only_its_check(changes, cost_us):
    scene, frames = Scene(generate.line(2), duration_s=4), []
    scene.medium.taps.append(lambda _, address, frame: frames.append((address, frame)))
    scene.play()
    address, frame = frames[0]
    bare = Bare("", profile=SLOW)
    bare.kernel.current = bare.board
    config = SimpleNamespace(**{"id": 7, "network": 1, "neighbors": None} | changes)
    receiver = bare.platform.module("link.receiver").Receiver(config, bytes(6), None, None)
    receiver.check(bytearray(frame), len(frame), address)
    assert bare.board.now_us == cost_us


def test_a_heap_with_little_room_is_collected_at_unplanned_moments():
    def unplanned_share(heap_kb):
        profile = Profile(heap_first_kb=heap_kb, heap_most_kb=heap_kb, heap_live_kb=50)
        counts = Scene(generate.line(3), profile=profile, duration_s=20).play()["collections"]
        return counts["unplanned"] / sum(counts.values())

    assert unplanned_share(120) < 0.01 < 0.05 < unplanned_share(52)
