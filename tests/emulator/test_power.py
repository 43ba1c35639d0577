"""Sleep, clocks, currents and the heap of an emulated board."""

import itertools

import pytest
from dband import energy
from dband.emulator import Profile
from dband.emulator.core.device import DEEP_SLEEP_RESET, Reset
from emulator.bare import Bare

CYCLE = """
    while True:
        network.WLAN(0).active(True)
        time.sleep_ms(140)
        network.WLAN(0).active(False)
        machine.lightsleep(9800)
"""


def test_the_radio_takes_time_to_start_and_forgets_its_settings():
    assert Bare("""
        station = network.WLAN(0)
        station.active(True)
        station.config(channel=6, txpower=5)
        start = time.ticks_ms()
        station.active(False)
        station.active(True)
        print(42 <= time.ticks_diff(time.ticks_ms(), start) <= 62)
        print(station.config("channel"), station.config("txpower"))
    """).play() == ["True", "1 20"]


def test_a_sleeping_board_is_deaf_on_radio_and_console():
    scene = Bare("""
        start_radio()
        keys = select.poll()
        keys.register(sys.stdin, select.POLLIN)
        if is_root:
            for number in range(3):
                time.sleep(1)
                radio.send(ALL, b"%d" % number)
        machine.lightsleep(2500)
        print(keys.poll(0), radio.recv(2000)[1], sys.stdin.read(1))
    """)
    assert scene.play(lambda time_s, _: scene.board.type(b"%d" % time_s)) == ["[] b'2' 4"]


def sleep_errors_ppm(seed, hours=1, **profile):
    """Of ten-minute sleeps, which the board's own ticks take for exact."""
    scene = Bare(
        """
        while True:
            start = time.ticks_ms()
            machine.lightsleep(600_000)
            print(time.ticks_diff(time.ticks_ms(), start))
        """,
        seed=seed,
        profile=profile,
        duration_s=3600 * hours,
    )
    times_s = []
    scene.board.print_line = lambda time_s, _, raw: times_s.append((time_s, int(raw)))
    scene.play()
    assert {ticks_ms for _, ticks_ms in times_s} <= {*range(600_000, 600_005)}
    return [1e6 * (600 / (b - a) - 1) for (a, _), (b, _) in itertools.pairwise(times_s)]


def test_each_board_s_sleep_clock_is_off_by_its_own_amount():
    errors_ppm = [sleep_errors_ppm(seed)[0] for seed in range(12)]
    assert -5700 < min(errors_ppm) < -2500 and 2500 < max(errors_ppm) < 5700


def test_the_sleep_clock_follows_the_day_s_temperature():
    def swing_ppm(seed, **profile):
        errors_ppm = sleep_errors_ppm(seed, 24, sleep_jitter_ppm=0, **profile)
        return max(errors_ppm) - min(errors_ppm)

    assert swing_ppm(1, temperature_swing_c=0) < 1
    assert 500 < max(swing_ppm(seed) for seed in range(4)) <= 2020


def test_the_crystal_wanders_without_a_jump():
    scene = Bare("machine.lightsleep()", profile={"drift_ppm_per_c": 10}, duration_s=43_200)
    readings = []
    scene.play(lambda time_s, _: readings.append(scene.board.local_us(1e6 * time_s)))
    errors_ppm = [b - a - 1e6 for a, b in itertools.pairwise(readings)]
    assert max(errors_ppm) - min(errors_ppm) > 5
    assert max(abs(b - a) for a, b in itertools.pairwise(errors_ppm)) <= 3


@pytest.mark.parametrize(
    ("profile", "mean_ma"),
    [
        ({}, 0.02 * 100 + 0.98 * 0.8),
        ({"chip": "esp32-c3"}, 0.02 * 84 + 0.98 * 0.13),
        ({"board_ma": 15, "listening_ma": 50}, 15 + 0.02 * 50 + 0.98 * 0.8),
    ],
)
def test_energy_is_that_of_the_last_half_of_the_run(profile, mean_ma):
    body = "\n    start_radio(); time.sleep(100)" + CYCLE
    scene = Bare(body, profile=profile, duration_s=2000, battery_mah=1000)
    scene.play()
    assert scene.result["energy"]["2"] == pytest.approx(
        {"radio_on": 0.02, "mean_ma": mean_ma, "life_days": 1000 / mean_ma / 24}, rel=0.04
    )


def test_a_real_mote_s_estimate_agrees_with_the_emulated_meter():
    scene = Bare(CYCLE, duration_s=1000)
    scene.play()
    figures = scene.result["energy"]["2"]
    assert energy.mean_ma(figures["radio_on"], True) == pytest.approx(figures["mean_ma"], rel=0.01)


def test_sending_draws_more_than_listening():
    scene = Bare("start_radio()\nwhile not is_root:\n    radio.send(ALL, bytes(250))")
    scene.play()
    listener, sender = (scene.result["energy"][name]["mean_ma"] for name in "12")
    assert listener == 100 and 170 < sender < 240


def test_deep_sleep_draws_least_and_restarts_the_ticks():
    def fall_asleep():
        raise Reset(DEEP_SLEEP_RESET, 200e6)

    scene = Bare("print(time.ticks_ms() // 100)", duration_s=100)
    scene.board.call_at(1e6, fall_asleep)
    scene.play()
    assert scene.result["energy"]["2"]["mean_ma"] == 0.01
    scene = Bare("print(time.ticks_ms() // 10)", profile={"boot_s": 0.505}, duration_s=210)
    scene.board.call_at(1e6, fall_asleep)
    assert scene.play()[1] == "50"


def test_the_heap_grows_only_for_what_outlasts_a_collection():
    scene = Bare("", profile={"heap_first_kb": 56, "heap_most_kb": 154, "heap_live_kb": 46})
    board = scene.kernel.current = scene.board

    def collections_in_100_kb():
        board.collect(planned=True)
        before = board.unplanned_collections, board.now_us
        assert all(board.allocate(1000) for _ in range(100))
        count = board.unplanned_collections - before[0]
        assert board.now_us - before[1] == count * Profile.gc_pause_us
        return count

    assert collections_in_100_kb() == 9
    assert board.allocate(20_000) and not board.allocate(120_000)
    assert (collections_in_100_kb(), board.heap.size_bytes) == (1, 112_000)


@pytest.mark.parametrize(("stall_us", "longest_ms"), [(0, [0, 0]), (200_000, [200, 0])])
def test_usb_stalls_once_when_its_host_has_gone(stall_us, longest_ms):
    scene = Bare(
        """
        took = []
        for _ in range(30):
            start = time.ticks_us()
            sys.stdout.write("\\n")
            took.append(time.ticks_diff(time.ticks_us(), start) // 1000)
            time.sleep_ms(100)
        print(sorted(took)[:-3:-1])
        """,
        profile={"usb_stall_us": stall_us},
        faults=("host@1+2",),
    )
    scene.play()
    assert scene.printed["1"][-1] == str(longest_ms)
