"""Virtual boards under real MicroPython, of which collect is given only the root's port."""

import csv
import json
import os
import signal
import statistics
import subprocess
import time
from contextlib import contextmanager
from datetime import datetime
from itertools import pairwise

import pytest
from dband.boards import bench as bench_file
from virtual.harness import DBAND, needs_micropython, port_flags, running, virtual_bench, wait_for

pytestmark = needs_micropython

NAMES = ["gate", "hall", "shed", "pond"]
INTERRUPT, SOFT_RESET = b"\x03", b"\x04"
APP = """
def read(mote):
    return None if mote.is_root else {"id": mote.id}

def receive(mote, sender, data):
    if not mote.is_root:
        mote.send(b"ack " + data)
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("deployed")
    (folder / "app.py").write_text(APP)
    with virtual_bench(folder, "gate hall\nhall shed\nshed pond\n") as bench:
        flags = "--topology", bench.topology, "--app", "app.py", "--interval", "1"
        command = [*DBAND, "flash", *port_flags(bench.ports), *flags]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        # As in a building, nothing tells the host who hears whom.
        settings = bench_file.load(folder / "bench.toml")
        settings.topology = None
        bench_file.save(settings)
        yield bench


@pytest.fixture(autouse=True)
def at_the_bench(bench, usb, monkeypatch):
    monkeypatch.chdir(bench.folder)


def press(bench, name, key):
    port = os.open(bench.ports[NAMES.index(name)], os.O_WRONLY | os.O_NOCTTY)
    os.write(port, key)
    os.close(port)


class Collect:
    def __init__(self, folder, process):
        self.folder, self._process = folder, process

    def said(self):
        return self.folder.with_suffix(".err").read_text()

    def readings(self, mote=None):
        lines = self.folder.with_suffix(".out").read_text().split("\n")[:-1]
        return [each for each in map(json.loads, lines) if mote in (None, each["mote"])]

    def await_readings(self, count=2):
        wait_for(lambda: all(len(self.readings(name)) >= count for name in NAMES[1:]), "readings")

    def end(self):
        self._process.send_signal(signal.SIGINT)
        return self._process.wait(120), json.loads((self.folder / "result.json").read_text())


@contextmanager
def collecting(bench, name, *flags):
    folder = bench.folder / name
    command = [*DBAND, "collect", "--port", bench.ports[0], "--out", folder, "--jsonl", *flags]
    with (
        folder.with_suffix(".out").open("w") as out,
        folder.with_suffix(".err").open("w") as err,
        running(command, stdout=out, stderr=err) as process,
    ):
        yield Collect(folder, process)


def test_one_cable_shows_and_commands_the_whole_network(dband, bench):
    with collecting(bench, "whole", "--send", "pond", "valve") as run:
        run.await_readings()
        wait_for(lambda: "'valve' to pond: confirmed" in run.said(), "the confirmation")
        told = dband("send", "shed", "one", "two", "--blink", "--pin", 2)
        assert (told.status, told.out.count("confirmed")) == (0, 3), told
        wait_for(lambda: b"ack two".hex() in str(run.readings("shed")), "the answer")
        status, result = run.end()
    assert (status, result["silent"]) == (0, {}), run.said()
    parents = {name: place["parent"] for name, place in result["motes"].items()}
    assert parents == dict(zip(NAMES, [None, *NAMES], strict=False))
    assert run.folder.with_suffix(".out").read_text() == (run.folder / "readings.jsonl").read_text()
    assert {"id": 4} in [each["value"] for each in run.readings("pond")]
    assert dband("verify", bench.topology, run.folder).status == 0
    assert dband("report", run.folder).status == 0

    with (run.folder / "links.csv").open() as file:
        links = list(csv.DictReader(file))
    assert len(links) == 6 and all(int(link["rssi_dbm"]) < 0 for link in links)
    replayed = dband("emulate", run.folder / "links.csv", "--duration", 40, "--json").json
    assert len(replayed["motes"]) == 4 and replayed["traffic"]["delivered"]


def test_nothing_is_lost_or_repeated_between_two_collects(dband, bench):
    with collecting(bench, "first") as first:
        first.await_readings()
        first.end()
    assert dband("send", "pond", "meanwhile", "--port", bench.ports[0]).status == 0
    time.sleep(5)
    with collecting(bench, "second") as second:
        wait_for(lambda: any(r["sampled_s"] > 2 for r in second.readings("pond")), "readings")
        second.end()
    for name in NAMES[1:]:
        numbers = sorted(each["n"] for each in first.readings(name) + second.readings(name))
        assert numbers == list(range(numbers[0], numbers[-1] + 1))
    both = sorted(first.readings("hall") + second.readings("hall"), key=lambda each: each["n"])
    times_s = [datetime.fromisoformat(each["time"]).timestamp() for each in both]
    assert statistics.median(b - a for a, b in pairwise(times_s)) == pytest.approx(1, abs=0.2)
    assert min(each["sampled_s"] for each in second.readings()) < -3


def test_a_stopped_root_is_not_typed_at_and_what_waited_for_it_is_dated(bench):
    with collecting(bench, "outage") as run:
        run.await_readings()
        press(bench, "gate", INTERRUPT)
        wait_for(lambda: "the firmware is not running" in run.said(), "the notice")
        before = len(run.readings("pond"))
        time.sleep(5)
        press(bench, "gate", SOFT_RESET)
        run.await_readings(before + 7)
        run.end()
    assert (run.folder / "serial.log").read_text().count("SyntaxError") <= 1
    times_s = sorted(each["sampled_s"] for each in run.readings("pond"))[-7:]
    assert statistics.median(b - a for a, b in pairwise(times_s)) == pytest.approx(1, abs=0.2)


def test_a_stopped_relay_is_named_live_and_at_the_end(bench):
    with collecting(bench, "stopped") as run:
        wait_for(lambda: "4 of 4 motes running" in run.said(), "the reports")
        press(bench, "shed", INTERRUPT)
        wait_for(lambda: "shed: silent" in run.said() and "pond: silent" in run.said(), "silence")
        status, result = run.end()
    press(bench, "shed", SOFT_RESET)
    assert (status, sorted(result["silent"])) == (1, ["pond", "shed"])
    assert [result["health"][name]["behind"] for name in ("shed", "pond")] == ["hall", "shed"]
