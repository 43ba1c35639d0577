"""One app that uses everything, linked and compiled, under MicroPython itself."""

import json
import signal
import subprocess

import pytest
from apps.playing import write_app
from dband.runs import lines
from virtual.harness import DBAND, needs_micropython, port_flags, running, virtual_bench, wait_for

pytestmark = needs_micropython

ACK = {"bytes_hex": b"ack hi".hex()}
FILES = {
    "app.py": """
        import asyncio, json
        from array import array
        from utime import *
        from machine import Timer
        import probe, scale

        UNITS = {"t": "°C"}
        IN_STEP = True
        asked = asyncio.Event()
        with open("calib.json") as file:
            OFFSET = json.load(file)["offset"]

        def descend(calls):
            try:
                return descend(calls - 1) + 1 if calls else sleep_ms(120) or 0
            except RuntimeError:
                return 0

        async def once(mote):
            await asked.wait()
            mote.send(array("h", [1, 2]))
            mote.send((1, "b"))
            descend(descend(-1) - 16)
            probe.fail()

        async def setup(mote):
            await asyncio.sleep_ms(50)
            mote.battery(3712.2)
            if not mote.is_root:
                asyncio.create_task(once(mote))
                Timer(0).init(period=1700, callback=lambda _: mote.send("timer"))

        async def read(mote):
            at_ms = mote.time_ms()
            sleep(0.75)
            return {"t": scale.halve(probe.RAW) + OFFSET, "at": at_ms}

        def receive(mote, sender, data):
            if not mote.is_root:
                mote.send(b"ack " + data)
                asked.set()
        """,
    "probe.py": "RAW = 43\n\ndef fail():\n    1 / 0\n",
    "lib/scale.py": "def halve(raw):\n    return raw / 2\n",
    "calib.json": '{"offset": 2}',
}


def readings_in(run):
    path = run / "readings.jsonl"
    rows = path.read_text().split("\n")[:-1] if path.exists() else []
    return [row["value"] for row in map(json.loads, rows) if row["mote"] == "b"]


def is_complete(values):
    since = values[values.index(ACK) :] if ACK in values else []
    timed = [value for value in since if isinstance(value, dict) and value.get("at")]
    return len(timed) >= 5


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Collected through the root's port alone."""
    folder = tmp_path_factory.mktemp("bench")
    with virtual_bench(folder, "a b\n") as bench:
        options = ("--topology", bench.topology, "--app", write_app(folder, FILES))
        command = [*DBAND, "flash", *port_flags(bench.ports), *options, "--interval", "1"]
        subprocess.run(command, cwd=folder, check=True, timeout=600)
        command = [*DBAND, "collect", "--port", bench.ports[0], "--out", "run", "--send", "b", "hi"]
        with running(command, cwd=folder) as process:
            wait_for(lambda: is_complete(readings_in(folder / "run")), "readings")
            process.send_signal(signal.SIGINT)
            process.wait(120)
    return folder / "run"


def relayed(run, event):
    records = map(lines.parse, (run / "serial.log").read_bytes().splitlines())
    return [x for x in records if x and x.event == "relayed" and x.text("event") == event]


def test_readings_of_every_origin_arrive_as_what_they_were(run):
    values = readings_in(run)
    assert "timer" in values and [1, "b"] in values and {"bytes_hex": "01000200"} in values
    assert {value["t"] for value in values if isinstance(value, dict) and "at" in value} == {23.5}


def test_the_declarations_arrive(run):
    assert relayed(run, "units")[0].items("fields") == ["t:%C2%B0C"]
    assert relayed(run, "battery")[0].number("mv") == 3712


def test_the_only_error_is_the_one_in_the_compiled_driver(run):
    assert {line.text("text") for line in relayed(run, "error")} == {
        'File "probe.py", line 4, in fail ZeroDivisionError: divide by zero'
    }


def test_a_sleep_with_no_stack_left_for_the_loop_blocks_and_is_named(run):
    assert any(line.number("took") >= 120 for line in relayed(run, "limit"))
