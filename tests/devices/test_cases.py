"""Apps as newcomers wrote them, under the firmware, in the emulator and on virtual boards."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest
from dband import topology
from dband.boards import ports
from dband.boards.repl import Repl
from emulator.scenes import Scene
from pytest import approx
from virtual.harness import DBAND, needs_micropython, port_flags, running, virtual_bench, wait_for

CASES = Path(__file__).with_name("cases")
EXAMPLES = Path(__file__).parents[2] / "examples"
BUTTON = 'format = 1\n[[device]]\nkind = "digital"\npin = 0\nlevel = [[0, 1], [2, 0]]\nrepeat_s = 3'
ADC2 = "cannot read ADC2 (GPIO 26) with the radio on"


@pytest.fixture
def play():
    def play(app, duration_s=15, **settings):
        network = topology.load(CASES / "chain.txt")
        settings = {"app": CASES / app, "duration_s": duration_s, "interval_s": 2, **settings}
        scene = Scene(network, **settings)
        scene.play()
        readings = [record for record in scene.said("got") if record.number("from") == 4]
        scene.values = [
            (ast.literal_eval if got.text("type") == "literal" else str)(got.text("data"))
            for got in readings
        ]
        scene.errors = {record.text("text") for record in scene.said("error", "pond")}
        return scene

    return play


@pytest.mark.parametrize(
    ("app", "value"),
    [
        ("bare_const.py", 68),
        ("dht_sensor.py", (approx(21.5, abs=1.1), approx(45, abs=3.1))),
        ("ds_sensor.py", [approx(21.5, abs=1.1)]),
        ("timer.py", "tick"),
    ],
)
def test_readings_arrive_from_the_far_end(play, app, value):
    scene = play(app, duration_s=30)
    assert len(scene.values) >= 8 and not scene.errors
    assert scene.values == [value] * len(scene.values)


@pytest.mark.parametrize(("app", "words"), [("i2c_bus.py", "ENODEV"), ("adc2.py", ADC2)])
def test_what_fails_on_a_board_fails_here(play, app, words):
    """The first reads an SHT3x without having started a measurement."""
    scene = play(app)
    assert not scene.values
    assert scene.errors and all(words in error and "app.py" in error for error in scene.errors)


def test_each_press_of_a_button_is_sent(play, tmp_path):
    (tmp_path / "button.toml").write_text(BUTTON)
    scene = play("button.py", duration_s=31, devices=tmp_path / "button.toml")
    assert scene.values in (["pressed"] * 9, ["pressed"] * 10)  # it may boot after the first


@pytest.mark.parametrize(("interval_s", "boots"), [(10, 1), (3600, 2)])
def test_the_watchdog_resets_a_mote_that_reads_too_seldom(play, interval_s, boots):
    scene = play("watchdog.py", duration_s=45, interval_s=interval_s)
    assert len(scene.said("boot", "pond")) == boots


def test_a_mote_in_deep_sleep_is_away_for_that_long(play):
    scene = play("sleeper.py", duration_s=30)
    boots_s = [at_s for at_s, name, line in scene.records if (name, line.event) == ("pond", "boot")]
    assert len(boots_s) == 2 and 20 < boots_s[1] - boots_s[0] < 24


def flash(bench, chosen, *flags):
    command = [*DBAND, "flash", *port_flags(chosen), "--interval", "1", *map(str, flags)]
    done = subprocess.run(command, cwd=bench.folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.fixture(scope="module")
def pond(tmp_path_factory):
    """A flashed virtual board that is its own root, and so prints its own readings."""
    folder = tmp_path_factory.mktemp("pond")
    (folder / "button.toml").write_text(BUTTON)
    with virtual_bench(folder, "a b\n", "--devices", folder / "button.toml") as bench:
        flash(bench, bench.ports[:1])
        with ports.opened(bench.ports[0]) as port:
            yield port


@needs_micropython
@pytest.mark.parametrize(
    ("app", "words"),
    [
        ("bare_const.py", "data=68"),
        ("dht_sensor.py", "data=(2"),
        ("ds_sensor.py", "data=[2"),
        ("timer.py", "data=tick"),
        ("button.py", "data=pressed"),
        ("i2c_bus.py", "ENODEV"),
        ("adc2.py", "ADC2"),
        ("watchdog.py", "data=1"),
        ("sleeper.py", "DEEPSLEEP_RESET"),
    ],
)
def test_the_same_on_a_virtual_board(pond, app, words):
    repl = Repl(pond)
    repl.enter(60)
    source = (CASES / app).read_text().replace("20000", "500").replace('== "pond"', "")
    repl.write_file("app.py", source.encode())
    repl.reset()
    heard = bytearray()
    wait_for(lambda: heard.extend(pond.read(pond.in_waiting)) or words.encode() in heard, words, 60)


def test_the_examples_own_tests_pass(tmp_path):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "greenhouse"]
    done = subprocess.run(command, cwd=EXAMPLES, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0 and "3 passed" in done.stdout, done.stdout


@needs_micropython
def test_the_greenhouse_runs_unchanged_on_virtual_boards(tmp_path):
    edges = (EXAMPLES / "greenhouse.edges").read_text()
    with virtual_bench(tmp_path, edges, "--devices", EXAMPLES / "greenhouse-devices.toml") as bench:
        flash(bench, bench.ports, "--app", EXAMPLES / "greenhouse", "--topology", bench.topology)
        command = [*DBAND, "collect", "--port", bench.ports[0], "--out", "run"]
        log = tmp_path / "run" / "readings.jsonl"

        def from_cucumbers():
            rows = map(json.loads, log.read_bytes().split(b"\n")[:-1] if log.exists() else [])
            return [row["value"] for row in rows if row["mote"] == "cucumbers"]

        with running(command, cwd=tmp_path, stdout=subprocess.DEVNULL):
            values = wait_for(from_cucumbers, "a reading", 300)
    assert values[0] == {"temperature": 22.5, "humidity": 70, "vent": 0}
