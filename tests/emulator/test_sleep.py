import pytest
from dband import firmware
from dband.emulator.profile import Profile
from dband.topology import generate
from emulator.scenes import Scene, all_arrived, is_whole

SleepClock = firmware.load("sleep.clock").SleepClock


def sleeping(topology=None, **settings):
    defaults = {"loss": 0.1, "keyed": True, "pack": False, "interval_s": 20, "duration_s": 240}
    return Scene(topology or generate.grid(2, 3), sleep=True, **defaults | settings)


def radio_on(result):
    return {name: energy["radio_on"] for name, energy in result["energy"].items()}


def test_relays_sleep_too_and_every_reading_arrives_in_its_own_wake():
    result = sleeping(generate.line(5), interval_s=60, duration_s=600).play()
    assert is_whole(result, 5) and all_arrived(result) and result["problems"] == {}
    shares = radio_on(result)
    assert shares.pop("1") == 1 and max(shares.values()) < 0.03
    assert result["traffic"]["latency_ms"]["p95"] < 3000
    assert result["sampling_error_ms"]["p50"] <= 10


def test_a_powered_mote_stays_awake_and_holds_nobody_else_awake():
    result = sleeping(generate.line(4), powered=("3",)).play()
    shares = radio_on(result)
    assert all_arrived(result) and result["problems"] == {}
    assert shares["3"] == 1 and max(shares["2"], shares["4"]) < 0.06


def test_a_mote_that_is_not_set_to_sleep_keeps_to_the_wakes():
    scene = sleeping(generate.line(4))
    scene.configure("3", sleep=False)
    result = scene.play()
    assert is_whole(result, 4) and all_arrived(result)
    assert radio_on(result)["3"] == 1 and radio_on(result)["4"] < 0.06


def test_a_long_interval_is_split_and_network_time_may_wrap_in_a_sleep():
    result = sleeping(generate.line(3), interval_s=1200, duration_s=4800).play()
    assert all_arrived(result) and result["traffic"]["generated"] in range(6, 10)
    assert radio_on(result)["2"] < 0.003 and result["problems"] == {}


def test_a_slow_sensor_waits_with_the_radio_off(tmp_path):
    (tmp_path / "app.py").write_text(
        "import time\ndef read(mote):\n    time.sleep(3)\n    return 1\n"
    )
    result = sleeping(generate.line(3), app=tmp_path / "app.py").play()
    assert all_arrived(result) and radio_on(result)["2"] < 0.06
    assert result["traffic"]["by_mote"]["3"]["latency_ms"]["p50"] < 2000


def test_a_pin_wakes_a_mote_to_note_an_event(tmp_path):
    (tmp_path / "app.py").write_text(
        "import machine\n"
        "def setup(mote):\n"
        "    pin = machine.Pin(27, machine.Pin.IN)\n"
        "    pin.irq(lambda _: mote.send('pressed'), machine.Pin.IRQ_FALLING)\n"
        "    import esp32\n"
        "    esp32.wake_on_ext0(pin, esp32.WAKEUP_ALL_LOW)\n"
    )
    (tmp_path / "devices.toml").write_text(
        'format = 1\n[[device]]\nkind = "digital"\npin = 27\nlevel = [[0, 1], [93, 0], [93.2, 1]]\n'
    )
    files = {"app": tmp_path / "app.py", "devices": tmp_path / "devices.toml"}
    scene = sleeping(generate.line(2), duration_s=130, **files)
    scene.play()
    [(arrived_s, _, got)] = [
        x for x in scene.records if x[2].event == "got" and x[2].number("from") == 2
    ]
    assert arrived_s > 95
    assert arrived_s - got.number("age") / 1000 == pytest.approx(93, abs=0.1)


def test_a_command_waits_for_the_next_wake():
    scene = sleeping(generate.line(4), duration_s=160)
    scene.type_at(90, "1", b"send 4 open\n")
    scene.play()
    [time_s] = [time_s for time_s, name, record in scene.records if record.event == "down"]
    assert 95 < time_s < 112
    assert radio_on(scene.result)["4"] < 0.12


@pytest.mark.parametrize(
    ("fault", "motes"),
    [
        ("kill:2@90", 5),
        ("reboot:2@90", 6),
        ("reboot:1@90", 6),
        ("start:5@90", 6),
        ("driver:1,deaf@90", 6),
    ],
)
def test_a_sleeping_network_heals_and_sleeps_again(fault, motes):
    result = sleeping(faults=(fault,), duration_s=520).play()
    assert is_whole(result, motes) and result["faults"][0]["recovery_s"] <= 5 * 20
    assert result["account"]["unaccounted"] == 0
    assert sorted(radio_on(result)[name] for name in result["motes"])[-2] < 0.08


def test_a_network_outlasts_a_root_that_is_away_for_hours():
    faults = ("kill:1@200", "start:1@7600")
    result = sleeping(generate.line(4), interval_s=60, faults=faults, duration_s=7900).play()
    assert is_whole(result, 4) and all_arrived(result)
    assert result["faults"][1]["recovery_s"] < 120
    assert radio_on(result)["3"] < 0.07


def test_a_neighbour_that_can_never_join_flattens_no_battery():
    scene = sleeping(generate.line(3), interval_s=60, duration_s=2000)
    scene.configure("3", neighbors=[9])
    shares = radio_on(scene.play())
    assert max(shares["2"], shares["3"]) < 0.05


def test_a_board_stays_awake_after_power_on():
    scene, awake = (
        sleeping(generate.line(2), interval_s=2, faults=("reboot:2@40",), duration_s=70),
        {},
    )
    scene.play(lambda time_s, _: awake.update({time_s: scene.devices["2"].wlan["station"]}))
    assert all(awake[time_s] for time_s in range(42, 60))
    assert radio_on(scene.result)["2"] < 0.9


def test_a_slow_processor_sleeps_too():
    costs = {name: 3 * getattr(Profile(), name) for name in ("handle_us", "compose_us")}
    result = sleeping(profile=Profile(**costs)).play()
    assert all_arrived(result) and radio_on(result)["6"] < 0.08


@pytest.mark.parametrize("fast_ppm", [-5000, 0, 5000])
def test_the_sleep_clock_is_learnt_in_one_sleep(fast_ppm):
    clock, slips_ms, guards_ms = SleepClock(), [], []
    for _ in range(3):
        counted_ms = clock.stretch(60_000)
        believed_ms = counted_ms - clock.count(counted_ms)
        slips_ms.append(round(believed_ms - counted_ms / (1 + fast_ppm / 1e6)))
        guards_ms.append(clock.guard_ms())
        clock.learn(slips_ms[-1])
    assert all(abs(slip) < guard for slip, guard in zip(slips_ms, guards_ms, strict=True))
    assert abs(slips_ms[1]) <= 3 and guards_ms[1] < 40
