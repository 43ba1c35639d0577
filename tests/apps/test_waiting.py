"""Sleeps, callbacks, blocking, and what comes for `receive` meanwhile."""

import random
import sys
from itertools import pairwise

import pytest
from apps.playing import CASES, FAR, FAR_ID, ROOT
from dband import firmware
from emulator.scenes import all_arrived, is_whole

TIMED = """
import {module} as time
def read(mote):
    start = time.ticks_us()
    {sleep}
    return time.ticks_diff(time.ticks_us(), start)
"""


def test_a_slow_thermometer_leaves_the_network_whole(play):
    scene = play(CASES / "wait750.py", motes=5, duration_s=30)
    assert is_whole(scene.result, 5) and all_arrived(scene.result)
    assert len(scene.values(5)) >= 26 and not scene.said("limit")
    assert 750 <= scene.apps[FAR].read_took_ms < 790


@pytest.mark.parametrize(
    ("module", "sleep", "least_us", "most_us"),
    [
        ("time", "time.sleep_us(60)", 60, 300),
        ("time", "time.sleep_us(1500)", 1500, 1800),
        ("time", "time.sleep_ms(18)", 18_000, 18_300),
        ("time", "time.sleep_ms(300); start = time.ticks_us(); time.sleep_ms(18)", 18_000, 18_300),
        ("utime", "time.sleep(0.3)", 300_000, 330_000),
        ("utime", "time.sleep_us(300_500)", 300_500, 330_000),
        ("time", "time.sleep(2.5)", 2_500_000, 2_530_000),
        ("time", "[time.sleep_ms(5) for _ in range(100)]", 500_000, 1_200_000),
    ],
)
def test_sleeps_last_as_long_as_asked_in_emulated_time(play, module, sleep, least_us, most_us):
    scene = play(TIMED.format(module=module, sleep=sleep), interval_s=3, duration_s=20)
    assert len(scene.values()) >= 4 and not scene.said("limit")
    assert least_us <= min(scene.values()) and max(scene.values()) <= most_us


def test_a_read_that_outlasts_the_interval_is_named_and_leaves_time_to_receive(play):
    app = """
        import time
        def read(mote):
            time.sleep_ms(1500)
        def receive(mote, sender, data):
            mote.is_root or mote.send(data)
        """
    scene = play(app, send=(f"{FAR}:hi@10",))
    assert scene.values() == [b"hi"]
    assert scene.texts("warning")[0].startswith("read takes longer than the interval")


def test_an_app_that_blocks_is_named_with_its_time_once_a_minute(play):
    spin = "while time.ticks_diff(time.ticks_us(), start) < 120_000: time.sleep_us(900)"
    scene = play(TIMED.format(module="time", sleep=spin), interval_s=2)
    limits = scene.said("limit", FAR)
    assert 1 <= len(limits) <= 2
    assert (limits[0].text("what"), limits[0].text("where")) == ("app", "read")
    assert limits[0].number("max") < 120 <= limits[0].number("took") <= 122


def test_a_main_loop_in_setup_counts_as_started(play):
    app = """
        from time import *
        def setup(mote):
            while True:
                mote.send(1)
                sleep(1)
        def read(mote):
            return 2
        """
    scene = play(app)
    assert set(scene.values()) == {1} and len(scene.values()) > 10 and scene.apps[FAR].failure == ""
    assert scene.texts("warning")[0].startswith("the app is still in setup")


CALLBACK = """
import time
from machine import Timer
count = 0

def strike(mote):
    global count
    count += 1
    {action}

def setup(mote):
    if mote.id == 3:
        Timer(0).init(period={period}, callback=lambda _: strike(mote))

def read(mote):
    time.sleep_ms(400)
"""


def test_what_callbacks_send_arrives_once_in_order_and_dated_at_the_call(play):
    scene = play(CALLBACK.format(period=97, action="mote.send(count)"))
    assert scene.values() == list(range(1, len(scene.values()) + 1)) and len(scene.values()) > 130
    dates = [ticks_ms - got.age_ms for got, ticks_ms in scene.got(after_s=8)]
    assert all(abs((later - earlier) % 2**30 - 97) <= 20 for earlier, later in pairwise(dates))


def test_a_callback_may_strike_at_any_line_of_the_firmware(stage):
    scene, draws, taken = stage(CASES / "wait750.py"), random.Random(1), []
    far, folder = scene.devices[FAR], str(firmware.PACKAGE_DIR)

    def trace(frame, event, _):
        file = frame.f_code.co_filename
        if not file.startswith(folder) or scene.kernel.current is not far:
            return None
        share = 0.005 if "baton" in file or "services/app" in file else 0.0005
        is_time = FAR in scene.apps and 6e6 < far.now_us < 12e6 and draws.random() < share
        if is_time and scene.apps[FAR].api.send(len(taken)):
            taken.append(len(taken))
        return trace

    sys.settrace(trace)
    try:
        scene.play()
    finally:
        sys.settrace(None)
    assert len(taken) > 40 and sorted(x for x in scene.values() if x != 21.5) == taken
    assert not scene.said("error")


def test_a_quick_timer_loses_nothing_while_read_sleeps(play):
    action = "(count % 20 == 0 or 800 < count < 1200) and mote.send(count)"
    scene = play(CALLBACK.format(period=10, action=action).replace("400", "900"), interval_s=2)
    assert len(scene.said("sent", FAR, after_s=8)) > 400 and not scene.said("limit")


def test_a_flood_from_a_callback_is_refused_aloud(play):
    action = "count == 1 and mote.log(sum([mote.send(n) for n in range(70)]))"
    scene = play(CALLBACK.format(period=2200, action=action))
    assert scene.values() == list(range(64))
    assert scene.said("limit", FAR)[0].text("what") == "calls_from_callbacks"


def test_a_sleep_in_a_callback_blocks_and_is_named(play):
    scene = play(CALLBACK.format(period=3000, action="time.sleep_ms(80); mote.send(count)"))
    assert scene.values()[:4] == [1, 2, 3, 4] and not scene.said("error")
    limit = scene.said("limit", FAR)[0]
    assert (limit.text("where"), limit.number("took")) == ("callback", 80)


def test_receive_gets_all_in_order_and_never_inside_another_call(play):
    app = """
        import time
        inside = False

        def read(mote):
            global inside
            inside = True
            time.sleep_ms(600)
            inside = False
            return None if mote.is_root else "up"

        def receive(mote, sender, data):
            assert not inside
            mote.log("%d %s" % (sender, data.decode()))
            time.sleep_ms(30)
        """
    scene = play(app, duration_s=20, send=tuple(f"{FAR}:{n}@10" for n in range(12)))
    assert scene.texts("app") == [f"1 {n}" for n in range(12)] and not scene.said("error")
    assert 0 <= len(scene.got()) - scene.texts("app", ROOT).count(f"{FAR_ID} up") <= 1


def test_a_root_whose_app_cannot_keep_up_still_prints_every_reading(play):
    app = """
        import time
        def read(mote):
            return None if mote.is_root else "x" * 150
        def receive(mote, sender, data):
            time.sleep(60)
        """
    scene = play(app, interval_s=0.5, duration_s=20)
    assert all_arrived(scene.result)
    assert scene.said("limit", ROOT)[0].text("what") == "bytes_waiting_for_receive"


@pytest.mark.parametrize(
    ("app", "cause"),
    [("read = print", "no_receive"), ("import apples", "app_failed"), ("receive = print", "-")],
)
def test_a_command_that_no_app_can_take_fails(play, app, cause):
    scene = play(app, send=(f"{FAR}:hi@8",), duration_s=12, interval_s=100)
    assert {line.text("cause") for line in scene.said("confirm", FAR)} == {cause}


def test_an_idle_app_is_due_only_for_its_reading_which_can_be_moved(stage):
    scene, due_in_ms = stage(CASES / "wait750.py", interval_s=3600), []

    def look():
        app, now_ms = scene.apps[FAR], scene.mote(FAR).log.now_ms
        due_in_ms.append((app.due_ms - now_ms) % 2**30 if app.is_idle() else None)
        return app, now_ms

    def move():
        app, now_ms = look()
        app.sample_at((now_ms + 2500) % 2**30)

    scene.actions = {8: move} | dict.fromkeys(range(9, 14), look)
    scene.play()
    assert due_in_ms[0] > 10_000 and due_in_ms[1] < 2500 and due_in_ms[-1] > 3_590_000
    assert scene.values() == [21.5]


def test_the_stack_that_a_sleep_asks_for_is_enough_for_the_loop(stage):
    app = """
        import time
        def setup(mote):
            while True:
                mote.send({"t": 1})
                time.sleep(1)
        """
    scene, deepest = stage(app, keyed=True, duration_s=9), 0
    folder = str(firmware.PACKAGE_DIR)

    def measure(frame, event, _):
        nonlocal deepest
        if event == "call" and frame.f_code.co_filename.startswith(folder):
            depth = 0
            while frame and frame.f_code.co_qualname != "Runner.wait":
                depth += frame.f_code.co_filename.startswith(folder)
                frame = frame.f_back
            deepest = max(deepest, depth if frame else 0)

    sys.setprofile(measure)
    try:
        scene.play()
    finally:
        sys.setprofile(None)
    assert 10 < deepest <= scene.platform.module("platform.baton")._LOOP_CALLS - 2
