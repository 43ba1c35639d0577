"""The firmware and the host together, in the emulator, with only the root on a cable."""

import csv
import json
from pathlib import Path

import pytest
from dband import topology
from dband.emulator import Settings, emulate
from dband.emulator.emulation import Emulation
from dband.runs import wording
from dband.runs.folder import rebuild
from dband.runs.lines import ticks_diff
from runs.scripted import chain

APPS = Path(__file__).with_name("apps")
CHAIN = chain(("gate", "hall", "shed", "pond"))


def play(network=CHAIN, app=None, out=None, **settings):
    settings = Settings(app=app and APPS / app, **{"root_only": True} | settings)
    emulation = Emulation(network, settings, out)
    emulation.readings = []
    emulation.recorder.on_reading(emulation.readings.append)
    return emulation, emulation.run()


def numbers(emulation, mote):
    return sorted(reading.n for reading in emulation.readings if reading.mote == mote)


def error_s(emulation, reading):
    """The reading is the mote's own ticks, and the emulator knows when they had that value."""
    local_ms = emulation.devices[reading.mote].local_us(1e6 * reading.sampled_s) // 1000
    return ticks_diff(local_ms, reading.value) / 1000


def assert_same_from_the_root_alone(network, tmp_path, **settings):
    wired, alone = (
        emulate(network, Settings(root_only=each, loss=0.1, **settings), tmp_path / str(each))
        for each in (False, True)
    )
    for key in ("motes", "frame_slots", "formed", "valid"):
        assert alone[key] == wired[key]
    assert alone["traffic"]["delivered"] == wired["traffic"]["delivered"] > 0
    files = [(tmp_path / each / "readings.jsonl").read_text() for each in ("False", "True")]
    assert files[0] == files[1]
    assert rebuild(tmp_path / "True") == json.loads(json.dumps(alone))
    return alone


def test_the_root_alone_shows_what_all_cables_do(tmp_path):
    result = assert_same_from_the_root_alone(topology.load("desk"), tmp_path, duration_s=90)
    assert wording.succeeded(result) and result["warnings"] == []
    assert all(each["rssi_dbm"] for each in result["health"].values() if not each["is_root"])


def test_a_dead_relay_is_named_within_a_minute_with_the_mote_behind_it(dband, tmp_path):
    (tmp_path / "chain.txt").write_text("gate hall\nhall shed\nshed pond\n")
    run = ["emulate", tmp_path / "chain.txt", "--app", APPS / "echo.py", "--duration", 90]
    told = dband(*run, "--fault", "kill:shed@30", "--root-only")
    assert told.status == 1 and told.out.splitlines()[-1] == "Silent: shed, pond (2 of 4 motes)"
    assert "behind hall\n" in told.out and "behind shed, which is silent too" in told.out
    wired = dband(*run, "--fault", "kill:shed@30", "--json")
    assert (wired.status, list(wired.json["silent"])) == (0, ["shed"])


def test_a_remote_error_is_shown_with_its_line_and_latency_is_true():
    _, alone = play(app="remote_error.py", duration_s=80)
    _, wired = play(app="remote_error.py", duration_s=80, root_only=False)
    [problem] = alone["problems"]["pond"]
    assert "line 8" in problem["text"] and "OSError" in problem["text"]
    assert alone["traffic"]["latency_ms"] == wired["traffic"]["latency_ms"]
    assert alone["traffic"]["by_mote"]["pond"]["latency_ms"]["p50"] > 10


@pytest.mark.parametrize(
    ("faults", "duration_s"),
    [
        (("pause:gate@40+20",), 120),
        (("kill:gate@40", "start:gate@640"), 720),
        (("host@40+600",), 700),
        (("host:crash@40+60", "reboot:gate@70"), 160),
    ],
)
def test_readings_are_dated_through_an_outage(faults, duration_s):
    emulation, _ = play(app="own_ticks.py", faults=faults, duration_s=duration_s, loss=0.1)
    readings = [reading for reading in emulation.readings if reading.mote != "gate"]
    assert len(readings) >= 3 * (duration_s // 10 - 2)
    assert max(abs(error_s(emulation, reading)) for reading in readings) <= 0.02


@pytest.mark.parametrize("fault", ["host@30+15", "host:crash@30+15", "host:crash@30+1"])
def test_nothing_falls_between_two_hosts(fault):
    emulation, result = play(app="counter.py", interval_s=1, faults=(fault,), duration_s=70)
    for mote in ("hall", "shed", "pond"):
        assert numbers(emulation, mote) == list(range(len(numbers(emulation, mote))))
        assert len(numbers(emulation, mote)) > 60
    assert wording.succeeded(result) and result["traffic"]["duplicates"] == 0


@pytest.mark.parametrize(
    "faults", [("pause:pond@29+8",), ("kill:pond@29", "start:pond@37"), ("reboot:gate@30.02",)]
)
def test_a_command_survives_a_short_absence(faults):
    emulation, result = play(app="echo.py", send=("pond:valve@30",), faults=faults, duration_s=70)
    assert (result["commands"]["confirmed"], result["commands"]["failed"]) == (1, 0)
    assert [reading.value for reading in emulation.readings].count(b"ack valve") == 1


def test_a_command_that_the_console_cuts_short_is_not_carried_out():
    emulation = Emulation(
        CHAIN, Settings(app=APPS / "echo.py", send=("pond:open 10@30",), duration_s=40)
    )
    type_whole, acks = emulation.cable.type, []

    def cut_once(text):
        if text.startswith(b"tell"):
            emulation.cable.type, text = type_whole, text[: text.index(b"10 ") + 1]
        type_whole(text)

    emulation.cable.type = cut_once
    emulation.recorder.on_reading(lambda reading: acks.append(reading.value))
    assert emulation.run()["commands"]["confirmed"] == 1
    assert [value for value in acks if value != "up"] == [b"ack open 10"]


def test_a_command_to_a_dead_mote_fails_the_run():
    _, result = play(send=("pond:valve@30",), faults=("kill:pond@20",), root_only=False)
    assert wording.verdict(result) == "1 command failed"


@pytest.mark.parametrize("loss", [0, 0.1])
def test_thirty_commands_cross_a_chain_in_order_within_ten_seconds(loss):
    sends = tuple(f"pond:{n}@30" for n in range(30))
    emulation, result = play(app="echo.py", send=sends, loss=loss, duration_s=50)
    assert result["commands"]["confirmed"] == 30
    assert max(each["took_s"] for each in result["commands"]["last"]) <= 10
    acks = [reading.value for reading in emulation.readings if reading.value != "up"]
    assert acks == [b"ack %d" % n for n in range(30)]


def test_a_mote_with_a_very_long_name_reports_like_any_other(tmp_path):
    name = "\u6e29\u5ba4 \U0001f331" * 200
    _, result = play(chain(("gate", name)), out=tmp_path, duration_s=30)
    assert wording.succeeded(result) and result["health"][name]["beat_s"]
    with (tmp_path / "values.csv").open(newline="") as file:
        assert {row["mote"] for row in csv.DictReader(file)} == {name}


def test_a_sleeping_network_is_commanded_and_never_taken_for_silent():
    sends = tuple(f"pond:{n}@200" for n in range(6))
    _, result = play(app="echo.py", sleep=True, interval_s=120, send=sends, duration_s=700)
    assert wording.succeeded(result) and result["problems"] == {}
    assert result["commands"]["confirmed"] == 6 and result["energy"]["pond"]["since_boot"]


def test_a_sleeping_motes_own_account_of_its_radio_is_near_the_truth():
    settings = {
        "sleep": True,
        "interval_s": 7,
        "duration_s": 800,
        "network": chain(("gate", "pond")),
    }
    alone, wired = (play(**settings, root_only=each)[1]["energy"] for each in (True, False))
    assert alone["pond"]["radio_on"] == pytest.approx(wired["pond"]["radio_on"], rel=0.25)


def test_a_loaded_root_is_asked_for_dense_lines_and_an_overload_is_named(tmp_path):
    _, result = play(
        app="bulky.py",
        interval_s=0.03,
        duration_s=35,
        faults=("host@15+1",),
        out=tmp_path,
        root_only=False,
    )
    log = (tmp_path / "serial.log").read_bytes()
    assert b" batch " in log and b" caught_up lost=0" in log.partition(b" held ")[2]
    assert result["bottleneck"]["mote"] in ("gate", "hall") and result["bottleneck"]["refused"]
    assert result["account"]["unaccounted"] == 0
