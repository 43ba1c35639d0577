import networkx as nx
import pytest
from dband.bundled import FIRMWARE_DIR
from dband.emulator.internals import FLAGS_AT, FURTHER
from dband.schedule import make_schedule
from dband.topology import generate, load
from emulator.scenes import Scene, all_arrived, is_whole, named


@pytest.fixture
def app(tmp_path):
    def write(source):
        (tmp_path / "mine.py").write_text(source)
        return tmp_path / "mine.py"

    return write


@pytest.mark.parametrize("slot_ms", [5, 10])
def test_readings_arrive_once_and_clocks_agree_while_ticks_wrap(slot_ms):
    scene = Scene(generate.grid(3, 3), loss=0.2, drift_ppm=75, slot_ms=slot_ms, duration_s=1100)
    stamps = {name: [] for name in scene.devices}
    result = scene.play()
    for _, name, record in scene.records:
        stamps[name].append(record.ticks_ms)
    assert any(times[-1] < times[0] for times in stamps.values())
    assert all_arrived(result)
    assert result["sync_error_us"]["p99"] < 500


def test_full_queues_refuse_readings_and_lose_none():
    result = Scene(generate.line(6), interval_s=0.01, duration_s=25).play()
    account = result["account"]
    assert account["refused"] > 0
    assert account["delivered"] > 1000
    assert (account["lost"], account["unaccounted"], result["traffic"]["duplicates"]) == ({}, 0, 0)


def test_a_mote_sends_only_in_its_own_slot():
    scene = Scene(generate.grid(3, 3), pack=False, interval_s=0.5, duration_s=30)
    names = {device.antenna.address: name for name, device in scene.devices.items()}
    hits = []

    def tap(time_us, address, _payload):
        if time_us > 15e6:
            mac = scene.mote("1").mac
            since_us = (scene.devices["1"].local_us(time_us) - mac.origin_us) % 2**30
            slot = since_us % mac.frame_us // 10_000
            hits.append(slot == scene.mote(names[address]).mac.slot)

    scene.medium.taps.append(tap)
    scene.play()
    assert len(hits) > 300
    assert sum(hits) / len(hits) > 0.98  # the rest is the driver's long tail


def test_a_wrong_schedule_collides_and_loses_where_a_right_one_does_not():
    star = nx.relabel_nodes(nx.star_graph(8), str)
    right = make_schedule(star, "0", "strict").to_result()
    wrong = {
        **right,
        "motes": {
            name: {**mote, "slot": int(name != "0")} for name, mote in right["motes"].items()
        },
    }
    good, bad = (
        Scene(star, schedule=schedule, interval_s=0.1, duration_s=40).play()
        for schedule in (right, wrong)
    )
    assert good["valid"] and all_arrived(good)
    assert not bad["valid"]
    assert bad["radio"]["tree_collisions"] > 50 * good["radio"]["tree_collisions"]
    assert bad["traffic"]["delivered"] < 0.9 * bad["traffic"]["generated"]


def test_a_schedule_from_the_host_runs_unchanged():
    topology = load("office")
    schedule = make_schedule(topology, "1", "greedy").to_result()
    result = Scene(topology, schedule=schedule, duration_s=40).play()
    assert result["frame_slots"] == schedule["frame_slots"]
    for name, mote in schedule["motes"].items():
        assert [result["motes"][name][key] for key in ("parent", "slot")] == [
            mote["parent"],
            mote["slot"],
        ]
    assert all_arrived(result)


def test_plain_contention_delivers_too_and_has_the_cheap_frames():
    scene = Scene(generate.grid(3, 3), mac="csma", loss=0.1, interval_s=1, duration_s=30)
    flags = []
    scene.medium.taps.append(lambda time_us, address, frame: flags.append(frame[FLAGS_AT]))
    result = scene.play()
    assert is_whole(result, 9) and all_arrived(result)
    assert sum(bool(each & FURTHER) for each in flags) > result["traffic"]["delivered"] / 2


def test_under_contention_a_root_with_many_children_still_has_time_to_print():
    scene = Scene(named(nx.star_graph(11)), mac="csma", interval_s=0.5, duration_s=30)
    assert scene.play()["traffic"]["latency_ms"]["p50"] < 2000


def test_messages_go_down_to_one_mote_or_all_once_and_in_order():
    scene = Scene(generate.line(5), loss=0.2, duration_s=40)
    scene.type_at(20, "1", b"send all a%20b\nsend 4 second\r\nsend all third\n")
    scene.play()
    heard = {name: [record.data("data") for record in scene.said("down", name)] for name in "2345"}
    assert heard.pop("4") == [b"a b", b"second", b"third"]
    assert list(heard.values()) == [[b"a b", b"third"]] * 3


def test_the_console_pushes_back_and_answers_nonsense():
    scene = Scene(generate.line(3), duration_s=25)
    scene.type_at(15, "1", b"send all x\n" * 5 + b"send x y\nsend all %z\n\xff\xfe\n")
    scene.type_at(16, "2", b"send all x\nstate\nlinks\n")
    scene.play()
    causes = [record.text("cause") for name in "12" for record in scene.said("command", name)]
    assert causes == ["-"] * 4 + ["full", "malformed", "malformed", "unknown", "not_root"]
    assert scene.said("hello", "2")[0].text("name") == "2"
    assert sorted(item[0] for item in scene.said("links", "2")[0].items("heard")) == ["1", "3"]


def test_the_example_app_reads_and_commands():
    example = FIRMWARE_DIR.parent / "examples" / "light_sensor.py"
    scene = Scene(generate.grid(3, 3), app=example, interval_s=5, duration_s=120)
    result = scene.play()
    assert all_arrived(result) and result["problems"] == {}
    assert all(record.data("data").startswith(b"light=") for record in scene.said("got"))
    assert b"on" in {record.data("data") for record in scene.said("down")}


def test_each_mote_has_an_app_of_its_own(app):
    source = "calls = []\ndef read(mote):\n    calls.append(mote.id)\n    return len(set(calls))\n"
    scene = Scene(generate.line(3), app=app(source), interval_s=2, duration_s=20)
    scene.play()
    assert {record.data("data") for record in scene.said("got")} == {b"1"}


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ("def read(mote):\n    return 1 / 0\n", 'File "app.py", line 2'),
        ("import sys\ndef read(mote):\n    sys.exit()\n", "SystemExit"),
        (
            "def read(mote):\n    return 'x' * 181\n",
            "read: ValueError: 181 bytes is over the limit",
        ),
        ("def read(mote):\n    mote.send('x' * 181)\n", '"app.py", line 2, in read ValueError'),
        ("import numpy\n", "line 1, in <module> ImportError: no module named 'numpy'"),
    ],
)
def test_a_failing_app_is_logged_and_does_not_stop_the_mac(app, source, complaint):
    scene = Scene(generate.line(3), app=app(source), interval_s=2, duration_s=15)
    assert is_whole(scene.play(), 3)
    assert complaint in scene.said("error", "2")[0].text("text")
