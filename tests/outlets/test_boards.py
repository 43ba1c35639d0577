"""From virtual boards, with only the root on a cable, to a broker, a browser and a program."""

import json
import re
import signal
import subprocess

import pytest
from dband import live
from dband.errors import InputError
from report.pages import health, hover
from virtual.harness import (
    DBAND,
    mpremote,
    needs_micropython,
    port_flags,
    running,
    virtual_bench,
    wait_for,
)

pytestmark = needs_micropython

APP = """
UNITS = {"vent": "%"}
state = {"vent": 0}

def read(mote):
    return None if mote.is_root else state

def receive(mote, sender, data):
    if not mote.is_root:
        state["vent"] = int(data)
"""


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "vent.py").write_text(APP)
    with virtual_bench(folder, "hub relay\nrelay pond\n") as bench:
        options = ["--topology", bench.topology, "--interval", "1", "--app", "vent.py"]
        command = [*DBAND, "flash", *port_flags(bench.ports), *options]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stdout + done.stderr
        yield bench


def stored(folder):
    return [json.loads(row) for row in (folder / "readings.jsonl").read_text().split("\n")[:-1]]


def test_a_program_reads_and_commands(bench, tmp_path, capfd):
    heard = []
    with live.connect(bench.ports[0], bench=bench.folder / "bench.toml", out=tmp_path) as network:
        outcome = network.send("pond", "35")
        for reading in network.readings(120):
            heard.append(reading)
            if (reading.mote, reading.value) == ("pond", {"vent": 35}):
                break
        assert heard[-1].value == {"vent": 35} and outcome.result(120).confirmed
        assert "no mote" in network.blink("nobody").result(120).cause
        wait_for(lambda: network.health()["pond"].parent == "relay", "the mote's health")
        assert network.result is None
    heard += network.readings()
    assert [reading.to_json() for reading in heard] == stored(tmp_path)
    assert network.result["commands"]["confirmed"] == 1
    assert not network.send("pond", "too late").result(5).confirmed
    assert capfd.readouterr() == ("", "")


def test_a_program_hears_of_a_bad_port(tmp_path):
    with pytest.raises(InputError, match="missing"), live.connect(str(tmp_path / "missing")):
        pytest.fail("the block must not be entered")


def test_a_broker_and_a_browser_follow_the_network(bench, mosquitto, visit, tmp_path):
    pytest.importorskip("cheroot", reason="install dband[web]")
    listener = mosquitto.start().listen()
    run, log = tmp_path / "run", tmp_path / "stderr.txt"
    command = [*DBAND, "collect", "--port", bench.ports[0], "--out", run]
    command += ["--mqtt", mosquitto.url, "--serve", 0]
    with log.open("w") as stderr, running(command, cwd=bench.folder, stderr=stderr) as collect:
        page = visit(
            wait_for(lambda: re.search(r"http://\S+/\n", log.read_text()), "a URL")[0][:-1]
        )
        wait_for(lambda: listener.objects("dband/pond/reading"), "a reading")

        mosquitto.stop()
        before = len(stored(run))
        wait_for(lambda: len(stored(run)) > before + 5, "readings during the outage")
        mosquitto.start()
        wait_for(lambda: "is back" in log.read_text(), "the collector to reconnect")

        listener.publish("dband/pond/command", "80")
        (outcome, *_) = wait_for(lambda: listener.objects("dband/pond/outcome"), "an outcome")
        assert outcome["confirmed"] and outcome["text"] == "80"
        wait_for(lambda: health(page)["pond"][:2] == ["online", "vent 80 %"], "the new value")
        wait_for(lambda: hover(page, "vent", 0.99, 0.01).startswith("pond 80 %"), "its plot")

        mpremote(bench.ports[2], "exec", "pass")  # This stops its firmware.
        try:
            page.wait_for_selector("#health .silent >> text=pond", timeout=120_000)
            wait_for(lambda: listener.last["dband/pond/availability"] == "offline", "offline")
            collect.send_signal(signal.SIGINT)
            assert collect.wait(120) == 1
        finally:
            mpremote(bench.ports[2], "reset")
    page.wait_for_selector("#lost >> text=does not answer")
    wait_for(lambda: listener.last["dband/status"] == "offline", "the farewell")
    published = {text for topic, text in listener.heard if topic.endswith("/reading")}
    assert published == set(map(json.dumps, stored(run)))
    sensors = [json.loads(text) for topic, text in listener.last.items() if "/vent_" in topic]
    devices = {(each["device"]["name"], each["unit_of_measurement"]) for each in sensors}
    assert devices == {("pond", "%"), ("relay", "%")}
