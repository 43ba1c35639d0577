"""Updates in an emulated network, through the same driver as `dband update`."""

import itertools
import json
from dataclasses import replace
from pathlib import Path

import pytest
from dband.boards.update_history import Part
from dband.topology import generate
from dband.update import bundle
from dband.update.bundle import WIRE
from emulator.scenes import Scene
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

APPS = {
    "old/app.py": "import scale\ndef read(mote):\n    return 'old' + scale.UNIT\n",
    "old/lib/scale/__init__.py": "UNIT = 'C'\n",
    "old/table.bin": "t" * 3000,
    "new/app.py": "import scale\ndef read(mote):\n    return 'new' + scale.UNIT\n",
    "new/lib/scale.py": "UNIT = 'F'\n",
    "new/table.bin": "t" * 3000,
    "large.py": "def read(mote):\n    return 'large'\n" + "#" * 9000,
    "broken.py": "x = 1\nraise ValueError('no + sensor')\n",
    "deaf.py": "import network\ndef setup(mote):\n    network.WLAN(0).config(channel=mote.id)\n",
    "stuck.py": "import time\ndef setup(mote):\n    while mote.id > 1:\n        time.ticks_ms()\n",
}


@pytest.fixture(autouse=True)
def apps(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in APPS.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def chain(motes, *updates, **options):
    options = {"duration_s": 60, "interval_s": 2, "app": Path("old")} | options
    return Scene(generate.line(motes), update=updates, **options)


def states(scene, update=0):
    return [mote["state"] for mote in scene.result["updates"][update]["motes"].values()]


def last_values(scene):
    values = {record.number("from"): record.text("data") for record in scene.said("got", "1")}
    return [values[mote] for mote in sorted(values)]


def assert_whole(scene):
    assert not list(scene.rehearsal.half_updated(scene.devices))
    for device in scene.devices.values():
        assert not any(path.startswith(("update/plan", "update/old")) for path in device.files)


def test_an_app_reaches_all_with_only_what_differs_and_no_reading_is_lost():
    scene = chain(4, "app=new@10", loss=0.1)
    result = scene.play()
    assert states(scene) == ["kept"] * 4 and last_values(scene) == ["newF"] * 4
    assert max(record.number("total") or 0 for record in scene.said("update")) == 2
    assert not result["account"]["lost"] and result["account"]["unaccounted"] == 0
    assert_whole(scene)
    files = scene.devices["4"].files
    listed = {path[1:] for path in json.loads(files["dband.json"])["files"]}
    assert listed == {path for path in files if path.startswith("appdir/")}


def test_a_setting_changes_alone_and_the_same_again_restarts_nobody():
    scene = chain(3, "interval=7@8", "interval=7@45")
    scene.play()
    assert states(scene, 0) == states(scene, 1) == ["kept"] * 3
    assert len(scene.said("boot")) == 6
    config = json.loads(scene.devices["3"].files["mote.json"])
    assert config == json.loads(scene.configs["3"].to_json()) | {"interval_ms": 7000}
    assert last_values(scene) == ["oldC"] * 3


def test_a_broken_app_is_taken_back_and_the_host_is_told_why():
    scene = chain(3, "app=broken.py@8")
    scene.play()
    for mote in scene.result["updates"][0]["motes"].values():
        assert mote["state"] == "failed"
        assert "line 2" in mote["cause"] and "ValueError: no + sensor" in mote["cause"]
    assert last_values(scene) == ["oldC"] * 3
    assert_whole(scene)


def test_an_app_that_failed_before_does_not_hold_up_a_setting():
    scene = chain(2, "interval=7@8", app=Path("broken.py"), duration_s=35)
    scene.play()
    assert states(scene) == ["kept"] * 2


@pytest.mark.parametrize(("app", "cause"), [("deaf.py", "did not rejoin"), ("stuck.py", "hung")])
def test_a_version_that_cuts_its_mote_off_is_taken_back(monkeypatch, app, cause):
    monkeypatch.setattr(bundle, "TRIAL_S", 10)
    scene = chain(2, f"app={app}@8", duration_s=130, interval_s=5)
    scene.play()
    outcome = scene.result["updates"][0]["motes"]["2"]
    assert outcome["state"] == "failed" and cause in outcome["cause"]
    assert last_values(scene)[1] == "oldC"


def test_a_mote_that_was_off_for_two_updates_catches_up_with_no_host():
    faults = ("kill:3@7", "start:3@110", "host@100+100")
    scene = chain(3, "app=new@8", "interval=3@60", faults=faults, duration_s=200, interval_s=5)
    scene.play()
    assert states(scene, 1) == ["kept", "kept", "waiting"]
    assert scene.said("boot", "3")[-1].number("interval_ms") == 3000
    assert last_values(scene)[2] == "newF"
    assert "update/root.waiting" not in scene.devices["1"].files


@pytest.mark.parametrize("fault", ["reboot:1@10", "reboot:1@15", "reboot:2@15", "host@9+5"])
def test_an_update_rides_out_a_restart_or_an_absent_host(fault):
    scene = chain(3, "app=large.py@8", faults=(fault,), duration_s=75, interval_s=5)
    scene.play()
    assert states(scene) == ["kept"] * 3 and last_values(scene) == ["large"] * 3


def end_once_settled(scene, time_s):
    if scene.rehearsal.steps[0].done:
        scene.settings = replace(scene.settings, duration_s=time_s)


@pytest.mark.parametrize("app", ["new", "broken.py"])
def test_power_may_go_at_any_write(app):
    ends = set()
    for write in itertools.count(1):
        faults = (f"powercut:2,{write}@5",)
        scene = chain(2, f"app={app}@5", faults=faults, duration_s=70, interval_s=5)
        scene.play(lambda time_s, _, scene=scene: end_once_settled(scene, time_s))
        state, files = states(scene)[1], scene.devices["2"].files
        is_old = files.get("appdir/app.py") == APPS["old/app.py"].encode()
        assert (state, is_old) in (("kept", False), ("failed", True)), write
        assert not list(scene.rehearsal.half_updated(scene.devices)), write
        ends.add(state)
        if scene.devices["2"].on_flash_write:  # this write never came
            break
    assert write > 20 and ends == ({"kept", "failed"} if app == "new" else {"failed"})


def test_a_full_flash_fails_the_update_and_nothing_else():
    scene = chain(2, "app=large.py@8", duration_s=45)
    device = scene.devices["2"]
    device.files["ballast"] = bytes(int(1024 * device.profile.flash_kb) - 14 * 4096)
    scene.play()
    assert scene.result["updates"][0]["motes"]["2"]["cause"] == "its flash is full"
    assert last_values(scene)[1] == "oldC"


def flood(scene, time_s, key, number, spoil=bytes):
    """As a root would that had been taken over: a whole update, with no questions asked."""
    packed = bundle.pack([Part("app", (2,), files={"/appdir/app.py": b"#"}, stamp="0")], 120)
    messages = [WIRE.address_offer(WIRE.make_offer(key, 1, number, packed.manifest), [2])]
    messages += [WIRE.make_piece(number, n, spoil(data)) for n, data in enumerate(packed.pieces)]
    for at_s, message in enumerate([*messages, WIRE.make_switch(number, 0)], time_s):
        scene.actions[at_s] = lambda x=message: scene.devices["1"].main.runner.send_down(x)


@pytest.mark.parametrize("attack", ["none", "forged", "replayed", "older", "tampered"])
def test_only_a_signed_new_and_whole_update_changes_anything(attack):
    scene = chain(2, "interval=3@5", "interval=2@30", duration_s=75, faults=("reboot:2@55",))
    key = bytes(16) if attack == "forged" else bytes.fromhex(scene.configs["2"].key)
    spoil = (lambda data: data.replace(b"#", b"1")) if attack == "tampered" else bytes
    flood(scene, 60, key, {"replayed": 2, "older": 1}.get(attack, 3), spoil)
    scene.play()
    assert states(scene, 1) == ["kept"] * 2
    is_unchanged = scene.devices["2"].files["appdir/app.py"] == APPS["old/app.py"].encode()
    assert is_unchanged == (attack != "none")


def test_the_root_takes_no_update_under_another_key():
    scene = chain(2, "interval=3@5", duration_s=8)
    for name in scene.configs:
        scene.configure(name, key="ab" * 16)
    assert "another key" in scene.play()["updates"][0]["error"]


def test_a_host_that_has_forgotten_the_number_takes_it_from_the_root():
    scene = chain(2, "interval=3@5", duration_s=35)
    scene.devices["1"].files["update/41.flashed"] = b""
    assert scene.play()["updates"][0]["number"] == 42 and states(scene) == ["kept"] * 2


words = st.sampled_from(["begin", "put", "offer", "1", "0", "-1", "2,3", "9" * 30, "AAAA", "", "="])
reports = st.sampled_from(["number=1", "state=fetching", "state=kept", "need=0,1", "need=3,-9"])


@settings(max_examples=8, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(words | st.text("af09,%", max_size=8), max_size=4), max_size=8),
    st.lists(st.lists(reports | st.text(max_size=5) | st.just("missed=1"), max_size=5), max_size=8),
)
def test_nonsense_at_the_console_or_in_reports_does_no_harm(commands, texts):
    scene = chain(2, "app=large.py@4", duration_s=12)

    def meddle():
        for text in texts:
            scene.devices["1"].main.runner.services.updates.reported(2, " ".join(["update", *text]))

    scene.actions[9] = meddle
    scene.type_at(
        3, "1", "".join(f"update {' '.join(x)}\r" for x in commands).encode()[:240] + b"\r"
    )
    scene.play()
    assert not scene.said("error") and len(scene.said("boot")) == 2


def test_sleep_is_turned_on_and_off_and_the_interval_changed_meanwhile():
    scene = chain(3, "sleep=on@8", "interval=8@80", "sleep=off@160", duration_s=220, interval_s=5)
    scene.play()
    assert [states(scene, update) for update in range(3)] == [["kept"] * 3] * 3
    boots = [(x.number("sleep"), x.number("interval_ms")) for x in scene.said("boot", "3")]
    assert boots == [(0, 5000), (1, 5000), (1, 8000), (0, 8000)]
    assert not scene.result["account"]["lost"]
