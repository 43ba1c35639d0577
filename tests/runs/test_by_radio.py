"""What the root's port alone shows of a network."""

import json

import pytest
from dband.runs import wording
from dband.runs.folder import rebuild
from dband.runs.show import show_result
from runs.deployed import NAMES, Deployed
from runs.scripted import chain

OTHERS = NAMES[1:]


def kinds(result, name):
    return [problem["kind"] for problem in result["problems"].get(name, [])]


@pytest.mark.parametrize("known", [True, False])
def test_a_healthy_network_is_seen_whole(known):
    result = Deployed(known=known).report(0.5).live(10, 100, *OTHERS).finish(100)
    assert wording.verdict(result) == "Valid schedule: 4 motes in 3 slots"
    assert (result["silent"], result["warnings"], result["problems"]) == ({}, [], {})
    place = {"parent": "shed", "depth": 3, "color": 3, "slot": 0, "extra_slots": []}
    assert result["motes"]["pond"] == place and result["valid_share"] == 1
    pond = result["health"]["pond"]
    assert (pond["status"], pond["rssi_dbm"], pond["readings"]) == ("online", -64, 9)
    assert pond["last_seen_s"] == pytest.approx(90.2, abs=0.01)
    assert pond["last_reading"]["value"] == 21.5
    assert result["traffic"]["latency_ms"]["p50"] == pytest.approx(100, abs=1)


def test_a_dead_relay_is_named_with_all_behind_it(tmp_path, capsys):
    run = Deployed(tmp_path).report(0.5).live(10, 20, *OTHERS).live(20, 60, "hall")
    assert run.recorder.status().motes["shed"].status == "online"
    run.recorder.advance(61)
    assert run.recorder.status().motes["shed"].status == "silent"
    result = run.live(62, 70, "hall").finish(70)
    assert result["silent"] == pytest.approx({"shed": 10.1, "pond": 10.2}, abs=0.01)
    assert show_result(result, as_json=False) == 1
    out = capsys.readouterr().out
    assert "shed: silent, last heard 10 s into the run, behind hall\n" in out
    assert "pond: silent, last heard 10 s into the run, behind shed, which is silent too" in out
    assert "100%" not in out and "Valid" not in out
    assert rebuild(tmp_path) == json.loads(json.dumps(result))


def test_a_mote_that_comes_back_is_no_longer_silent():
    run = Deployed().report(0.5).live(10, 80, "hall", "shed").live(80, 100, *OTHERS)
    result = run.finish(100)
    assert wording.succeeded(result) and kinds(result, "pond") == ["silence"]


def test_a_mote_never_heard_is_unknown_at_first_and_silent_in_the_end():
    run = Deployed().report(0.5, *NAMES[:3])
    early = run.live(5, 10, "hall", "shed").recorder.result()
    assert (early["silent"], early["valid"], wording.succeeded(early)) == ({}, True, False)
    assert wording.verdict(early).startswith("Not known yet")
    assert early["health"]["pond"]["status"] == "unknown"
    assert run.live(15, 40, "hall", "shed").finish(40)["silent"] == {"pond": None}


def test_an_unknown_parent_is_no_fault_of_the_schedule():
    result = Deployed().report(0.5, "gate", "shed", "pond").finish(3)
    assert result["valid"] and wording.verdict(result).startswith("Not known yet")


def test_a_backlog_of_old_readings_is_no_silence():
    run = Deployed().report(0.5)
    for time_s in range(10, 200, 10):
        run.live(time_s, time_s + 1, "hall", "shed").got(time_s + 1, "pond", age=900 * time_s)
    assert run.finish(200)["problems"] == {}


def test_a_sleeping_network_is_given_its_beat():
    run = Deployed().report(0.5)
    for mote in NAMES:
        run.hello(2, mote, beat=600, sleep=1, interval_ms=600_000)
    assert run.live(10, 1200).recorder.result()["silent"] == {}
    assert list(run.live(1200, 1230).finish(1230)["silent"]) == list(OTHERS)


def test_verify_agrees_that_unseen_is_not_invalid(tmp_path, dband):
    from dband.topology.writing import save

    save(chain(NAMES), tmp_path / "chain.json")
    Deployed(tmp_path / "run").report(0.5, "gate", "hall").finish(3)
    told = dband("verify", tmp_path / "chain.json", tmp_path / "run")
    assert told.status == 0 and "not seen by the run, so not checked: shed, pond" in told.out


def test_reports_that_overtake_each_other_or_repeat_change_nothing():
    run = Deployed().report(0.5)
    run.place(5, "pond", serial=9)
    run.place(6, "pond", serial=8, slot=1)
    for _ in range(2):
        run.say(7, "pond", "error", serial=7, where="app", text="line 8 OSError: 19")
    result = run.finish(10)
    assert result["valid"] and result["motes"]["pond"]["slot"] == 0
    [problem] = result["problems"]["pond"]
    assert (problem["text"], problem["count"]) == ("in app: line 8 OSError: 19", 1)


def test_a_reboot_is_reported_and_the_old_boot_cannot_come_back():
    run = Deployed().report(0.5)
    run.tags["pond"] = 8
    run.hello(10, "pond", "boot", serial=0, cause="watchdog")
    assert run.recorder.motes["pond"].phase == "unknown"
    run.place(12, "pond", serial=1)
    run.tags["pond"] = 7
    run.place(13, "pond", serial=50, slot=1, age=8000)
    result = run.finish(15)
    assert result["valid"]
    assert [each["text"] for each in result["problems"]["pond"]] == ["it restarted, cause watchdog"]


def test_editions_reported_late_or_not_at_all_are_no_break():
    run = Deployed().report(0.5)
    run.place(10, "gate", edition=1)
    run.place(12, "gate", edition=2)
    run.place(13, "hall", edition=1)
    for time_s, mote in enumerate(OTHERS, 16):
        run.place(time_s, mote, edition=2)
    result = run.finish(19)
    assert (result["formed"], result["valid_share"]) == (True, 1)


def test_valid_share_counts_the_time_of_a_conflict():
    run = Deployed().report(0.4).live(10, 20, *OTHERS)
    run.place(21, "pond", slot=2)
    run.place(31, "pond")
    assert run.finish(41)["valid_share"] == pytest.approx(0.75, abs=0.01)


def test_a_list_of_links_in_parts_replaces_the_last_once_it_is_whole():
    run = Deployed().report(0.5)
    run.say(5, "hall", "links", heard="4:20", rssi="4:-91", part=2, parts=2, serial=21)
    assert run.recorder.motes["hall"].heard == {1: 0.95, 3: 0.95, 4: 0.2}
    run.say(9, "hall", "links", heard="1:80", rssi="1:-70", part=1, parts=2, serial=20)
    assert run.recorder.status().motes["hall"].links == {"gate": (0.8, -70), "pond": (0.2, -91)}


def test_a_board_may_move_from_its_cable_to_a_charger():
    from dband.runs.lines import compose

    run = Deployed().report(0.5)
    run.recorder.line(2, "pond", compose(4, 1, 1, "app", {"text": "on the desk"}))
    run.place(3, "pond", slot=1)  # its cable says all, so this is not listened to
    assert run.recorder.motes["pond"].slot == 0
    run.recorder.event(5, "unplugged", ["pond"])
    run.got(5.1, "pond", age=500)
    assert run.recorder.motes["pond"].phase == "off"
    result = run.report(20, "pond").finish(25)
    assert len(result["motes"]) == 4 and wording.succeeded(result)


def test_readings_wait_for_a_name_and_names_that_were_cut_alike_stay_apart():
    run = Deployed(known=False).report(0.5, "gate")
    for mote in OTHERS:
        run.got(1, mote)
    for mote in ("hall", "shed"):
        run.hello(3, mote, name="\u6e29\u5ba4" * 10, cut=1)
    run.live(10, 70)
    names = [reading.mote for reading in run.readings]
    assert names == ["\u6e29\u5ba4" * 10, "\u6e29\u5ba4" * 10 + "#3", "#4"]


def test_a_bench_knows_a_long_name_whole():
    name = "\u6e29\u5ba4" * 300
    run = Deployed(names=("gate", name)).report(0.5, "gate")
    run.hello(1, name, name=name[:20], cut=1)
    run.place(1.1, name)
    assert list(run.finish(5)["motes"]) == ["gate", name]


def test_a_motes_own_counts_show_readings_that_never_came():
    run = Deployed().report(0.5)
    run.say(2, "pond", "stats", tag=7, offered=100, refused=30)
    for n in (101, 102, 106):
        run.got(10, "pond", n=n)
    run.say(20, "pond", "stats", tag=7, offered=110, refused=35)
    result = run.finish(45)
    assert (result["traffic"]["generated"], result["traffic"]["delivered"]) == (10, 3)
    assert (result["account"]["refused"], result["account"]["unaccounted"]) == (5, 2)


def test_a_reading_that_the_last_count_overtook_is_not_missed():
    run = Deployed().report(0.5).live(10, 50, "pond")
    run.say(50.5, "pond", "stats", tag=7, offered=5, refused=0)
    result = run.finish(51)
    assert result["traffic"]["delivery"] == 1 and result["account"]["queued"] == 1


@pytest.mark.parametrize(
    ("congested", "kind", "words"),
    [
        (NAMES, "port", "the serial port of the root, gate, was the limit"),
        (NAMES[2:], "relay", "the relay shed was the limit"),
        (NAMES[3:], "link", "the link from pond to shed, which delivers 95%, was the limit"),
    ],
)
def test_an_overload_is_blamed_on_the_top_of_the_backlog(congested, kind, words):
    run = Deployed().report(0.5)
    for time_s in (2, 42):
        for mote in NAMES:
            load = time_s * (mote in congested)
            run.say(time_s, mote, "stats", uptime_s=time_s, backlog_s=load, refused=load)
    limit = run.finish(45)["bottleneck"]
    assert (limit["kind"], limit["held_back"]) == (kind, list(congested[1:]))
    assert wording.bottleneck(limit).startswith(words)


def test_a_sleeping_motes_life_follows_from_its_late_time_awake(capsys):
    run = Deployed(chips={"pond": "ESP32-C3"}, battery_mah=1000, powered=["hall"]).report(0.5)
    run.hello(1.5, "hall", sleep=1, beat=300)
    run.say(1.6, "hall", "stats", tag=7, uptime_s=50, awake_ms=50_000)
    run.hello(2, "pond", sleep=1, beat=300)
    run.say(3, "pond", "battery", mv=3712)
    for time_s, awake_ms in ((10, 9000), (500, 200_000), (990, 204_900)):
        run.live(time_s, time_s + 1, "hall", "shed")
        run.say(time_s + 1, "pond", "stats", tag=7, uptime_s=time_s, awake_ms=awake_ms)
    result = run.finish(1000)
    mean_ma = 0.01 * 84 + 0.99 * 0.13
    expected = {"radio_on": 0.01, "mean_ma": mean_ma, "life_days": 1000 / mean_ma / 24}
    assert result["energy"]["pond"] == pytest.approx(expected, rel=0.01)
    show_result(result, as_json=False)
    out = capsys.readouterr().out
    assert "3.71 V" in out and "1,000 mAh would last 43 days at pond" in out


def test_an_app_fails_the_run_only_if_it_loads_nowhere():
    run = Deployed().report(0.5)
    for mote in NAMES:
        assert wording.succeeded(run.recorder.result())
        run.say(2, mote, "error", where="app", stage="load", text="ImportError: probe")
    assert wording.verdict(run.finish(5)) == "The app loaded on no mote"
