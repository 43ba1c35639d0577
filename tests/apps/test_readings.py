"""What a reading may be, and when it is taken."""

import csv
import json
import struct

from apps.playing import CASES, ROOT
from dband.emulator.internals import firmware_of


def emulate(dband, folder, app):
    (folder / "pair.txt").write_text("gate hall\n")
    flags = ("--app", CASES / app, "--interval", 1, "--duration", 14, "--out", folder / "run")
    assert dband("emulate", folder / "pair.txt", *flags).status == 0
    rows = map(json.loads, (folder / "run/readings.jsonl").read_text("utf-8").splitlines())
    return [row["value"] for row in rows if row["mote"] == "hall"]


def test_each_arrives_as_what_it_was(dband, tmp_path):
    assert emulate(dband, tmp_path, "shapes.py")[:9] == [
        {"t": 21.5, "rh": 40.25, "ok": True},
        [21.5, 40.25, 1013.2],
        {"bytes_hex": struct.pack("<hH", 2150, 4025).hex()},
        {"bytes_hex": "010002000300"},
        {"bytes_hex": b"abc".hex()},
        -3.5,
        "21.5°C",
        "",
        {"t": 21.5, "rh": 40.25, "ok": True},
    ]


def test_a_long_text_arrives(dband, tmp_path):
    assert json.loads(emulate(dband, tmp_path, "long_json.py")[0])["battery"] == 3.71


def test_frost_is_unaltered_for_a_script_and_safe_in_a_spreadsheet(dband, tmp_path):
    assert emulate(dband, tmp_path, "frost.py")[:2] == ["1.5,80", "-0.5,80"]
    with (tmp_path / "run/readings.csv").open(encoding="utf-8-sig") as file:
        assert [row["text"] for row in csv.DictReader(file)][:2] == ["1.5,80", "'-0.5,80"]


def test_the_longest_reading_crosses_signed_hops(play):
    scene = play("def read(mote):\n    return bytes(range(180))", keyed=True)
    assert set(scene.values()) == {bytes(range(180))}


def test_receive_is_given_the_text_of_a_value_and_other_objects_go_as_text(play):
    app = """
        class Level:
            def __str__(self):
                return "12"
        def read(mote):
            if mote.id == 3:
                for value in {"a": 1.5}, (1, "b"), None, Level():
                    mote.send(value)
        def receive(mote, sender, data):
            mote.log(data.decode())
        """
    scene = play(app)
    assert scene.texts("app", ROOT)[-4:] == ["{'a': 1.5}", "(1, 'b')", "None", "12"]
    assert scene.values()[-4:] == [{"a": 1.5}, (1, "b"), None, "12"]


def test_an_app_finds_the_network_time_among_what_it_is_offered(play):
    offered = [
        "battery",
        "id",
        "is_root",
        "log",
        "name",
        "send",
        "send_down",
        "settings",
        "time_ms",
    ]
    assert play(CASES / "stamp.py", duration_s=2).texts("app") == [str(offered)]


def test_motes_in_step_sample_at_one_true_instant(stage):
    app = """
        IN_STEP = True
        def read(mote):
            mote.settings["note"]()
            return mote.time_ms() or 0
        """
    scene = stage(app, motes=5, interval_s=2, duration_s=40, drift_ppm=100, loss=0.1)
    instants_ms = {name: [] for name in scene.devices}

    def plant_notes():
        for name, device in scene.devices.items():
            note = lambda name=name, at=device: instants_ms[name].append(at.now_us / 1000)  # noqa: E731
            firmware_of(device).config.settings["note"] = note

    scene.actions[3] = plant_notes
    scene.play()
    steady = [[at for at in instants if 20_000 < at < 38_000] for instants in instants_ms.values()]
    assert len(steady[0]) == 9
    assert all(max(same) - min(same) < 3 for same in zip(*steady, strict=True))
    assert all(time_ms % 2000 < 3 for time_ms in scene.values(5, after_s=20))
