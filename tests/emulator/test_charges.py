"""The firmware pays for its work, and a slower profile makes all of it dearer."""

from dataclasses import replace
from types import SimpleNamespace

import pytest
from dband.emulator import Profile
from dband.emulator.charges import Charges
from dband.emulator.profile import USUAL_COSTS_US
from dband.topology import generate
from emulator.bare import Bare
from emulator.scenes import Scene

RELEASED_COSTS = [name for name in vars(Profile()) if name.startswith(("handle", "compose"))][:7]
SLOW = {
    name: 4 * getattr(Profile, name) for name in (*RELEASED_COSTS, "authenticate_us", "print_us")
}


def test_every_charge_hangs_on_a_function_that_the_firmware_has():
    scene = Bare("")
    scene.kernel.current, platform = scene.board, scene.platform
    for module, functions in Charges(scene.kernel, Profile()).table.items():
        for path in functions:
            function = platform.module(module)
            for name in path.split("."):
                function = getattr(function, name)
            assert function.__module__ == Charges.__module__


@pytest.mark.parametrize("name", USUAL_COSTS_US)
def test_a_cost_follows_the_released_ones_unless_it_is_set(name):
    assert Profile().cost_us(name) == USUAL_COSTS_US[name]
    assert Profile(**SLOW).cost_us(name) == 4 * USUAL_COSTS_US[name]
    assert replace(Profile(**SLOW), **{name: 7}).cost_us(name) == 7


@pytest.mark.parametrize(
    ("changes", "cost_us"),
    [
        ({}, Profile.handle_forming_us + Profile.authenticate_us),
        ({"neighbors": {9}}, USUAL_COSTS_US["drop_us"]),
        ({"network": 2}, USUAL_COSTS_US["drop_us"]),
    ],
)
def test_a_dropped_frame_costs_only_its_check(changes, cost_us):
    scene, frames = Scene(generate.line(2), duration_s=4), []
    scene.medium.taps.append(lambda _, address, frame: frames.append((address, frame)))
    scene.play()
    address, frame = frames[0]
    bare = Bare("")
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

    assert unplanned_share(120) < 0.05 < 0.5 < unplanned_share(53)
