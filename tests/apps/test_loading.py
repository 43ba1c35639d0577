"""Folders, errors, and what an app declares."""

import json

import pytest
from apps.playing import CASES, FAR, ROOT

FOLDER = {
    "app.py": """
        import os, probe
        from scale import linear

        def read(mote):
            with open("calib.txt") as file:
                return linear.apply(probe.RAW, int(file.read())), "calib.txt" in os.listdir()
        """,
    "probe.py": "RAW = 7",
    "lib/scale/linear.py": "def apply(raw, gain):\n    return raw * gain",
    "calib.txt": "3",
}


def test_a_module_beside_the_app_goes_along(play):
    assert set(play(CASES / "two_files").values()) == {21.5}


def test_a_folder_has_its_library_and_its_data(play):
    assert set(play(FOLDER).values()) == {(21, True)}


def test_a_library_that_extends_time_is_used_and_its_sleeps_do_not_block(play):
    files = {
        "app.py": "import time\ndef read(mote):\n    time.sleep_ms(300)\n    return time.ZONE",
        "lib/time.py": "from utime import *\nZONE = 'UTC'",
    }
    scene = play(files)
    assert set(scene.values()) == {"UTC"} and not scene.said("limit")


def test_the_firmware_keeps_its_own_files_out_of_the_folder(play):
    scene = play(FOLDER, duration_s=20, faults=("host@8+12",))
    files = scene.devices[ROOT].files
    assert "held.txt" in files
    assert {name for name in files if name.startswith("appdir")} == {f"appdir/{x}" for x in FOLDER}


def test_an_error_names_the_file_and_line_of_the_driver(play):
    scene = play(
        FOLDER | {"calib.txt": "0", "lib/scale/linear.py": "\n#\napply = lambda a, b: a / b"}
    )
    assert scene.texts("error")[0].startswith(
        'File "lib/scale/linear.py", line 2, in <lambda> Zero'
    )


def test_a_failed_import_is_told_again_to_a_host_that_asks(stage):
    scene = stage(FOLDER | {"probe.py": "RAW = 1\nimport apples"})
    scene.type_at(12, FAR, b"state\n")
    scene.play()
    for error in scene.said("error", FAR)[0], scene.said("error", FAR, after_s=12)[0]:
        assert error.text("stage") == "load"
        assert error.text("text") == (
            "File \"probe.py\", line 2, in <module> ImportError: no module named 'apples'"
        )
    assert not scene.values() and "apples" in scene.apps[FAR].failure


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("return 'x' * 181", "read: ValueError: 181 bytes is over the limit of 180"),
        ("mote.send('x' * 181)", 'File "app.py", line 2, in read ValueError: 181 bytes'),
        ("mote.battery(3.7)", 'File "app.py", line 2, in read ValueError: battery takes milli'),
        ("next(iter(()))", 'File "app.py", line 2, in read StopIteration'),
        ("raise SystemExit", 'File "app.py", line 2, in read SystemExit'),
        ("raise OSError('é' * 200)", "app.py:2 OSError: ééé"),
    ],
)
def test_errors_in_read(play, body, words):
    scene = play(f"def read(mote):\n    {body}", duration_s=4)
    errors = scene.texts("error")
    assert len(errors) > 1 and all(error.startswith(words) for error in errors)


def test_an_app_with_no_known_function_is_warned_of(play):
    scene = play(CASES / "misnamed.py")
    assert "no known function" in scene.texts("warning")[0]
    assert "no known function" in json.dumps(scene.result)


def test_units_settings_and_the_battery_reach_the_host(stage):
    scene = stage(
        """
        UNITS = {"t": "°C", "a,b:c": "%"}
        UNITS.update({"field_%d" % n: "m/s" for n in range(20)})
        level = 4000

        def read(mote):
            global level
            level -= 30
            mote.battery(level + 0.4)
            return mote.settings.get("gain")
        """
    )
    scene.configure(FAR, settings={"gain": 5})
    scene.play()
    assert set(scene.values()) == {5} and not scene.values(2)
    relayed = [line for line in scene.said("relayed") if line.number("origin") == 3]
    items = {x for line in relayed if line.text("event") == "units" for x in line.items("fields")}
    assert len(items) == 22 and {"t:%C2%B0C", "a%2Cb%3Ac:%25"} < items
    levels = [line.number("mv") for line in relayed if line.text("event") == "battery"]
    assert sorted(set(levels), reverse=True)[:3] == [3970, 3850, 3730]


@pytest.mark.parametrize(
    ("units", "event", "key", "text"),
    [
        ("'lx'", "units", "fields", ":lx"),
        ("['lx']", "warning", "text", "UNITS must be a text, or a dict of field names and units"),
        ("{'a' * 200: 'lx'}", "warning", "text", "UNITS is too long to send whole"),
    ],
)
def test_other_units(play, units, event, key, text):
    scene = play(f"UNITS = {units}\nread = print", duration_s=2)
    assert scene.said(event, FAR)[0].text(key) == text
