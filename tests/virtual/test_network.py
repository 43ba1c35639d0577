"""From blank boards to a schedule and readings: flash, the firmware under MicroPython, collect."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest
from dband.runs import lines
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

EDGES = "a b\nb c\nc d\nb e\ne f\n"
PARENTS = {"a": None, "b": "a", "c": "b", "d": "c", "e": "b", "f": "e"}
SER2NET = shutil.which("ser2net", path=os.defpath + ":/usr/sbin:/usr/local/sbin:/opt/homebrew/sbin")


def flash(bench, ports):
    command = [*DBAND, "flash", *port_flags(ports), "--topology", bench.topology, "--interval", "1"]
    done = subprocess.run(command, cwd=bench.folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stdout + done.stderr


def has_settled(log):
    """All six keep one frame, each has had a reading delivered, and the message is through."""
    rows = log.read_bytes().splitlines() if log.exists() else []
    records = [record for row in rows if (record := lines.parse(row))]
    states = {record.id: record.fields for record in records if record.event == "state"}
    frames = {(state["phase"], state["round"], state["edition"]) for state in states.values()}
    origins = {record.number("from") for record in records if record.event == "got"}
    return (
        (len(states), len(origins)) == (6, 5)
        and [phase for phase, *_ in frames] == ["run"]
        and any(record.event == "down" for record in records)
    )


def collect(bench, ports):
    # A busy host can cost a mote its parent just as a run ends, so a run may be taken again.
    for attempt in range(3):
        run = bench.folder / f"run{attempt}"
        command = [
            *DBAND,
            "collect",
            *port_flags(ports),
            "--out",
            run,
            "--send",
            "d",
            "hi",
            "--json",
        ]
        with running(command, cwd=bench.folder, stdout=subprocess.PIPE) as process:
            wait_for(lambda run=run: has_settled(run / "serial.log"), "the network", 300)
            process.send_signal(signal.SIGINT)
            result = json.loads(process.communicate(timeout=120)[0])
        if result["formed"]:
            break
    assert (process.returncode, result["valid"]) == (0, True), result
    return run, result


def check_network(dband, bench, ports):
    run, result = collect(bench, ports)
    assert {name: place["parent"] for name, place in result["motes"].items()} == PARENTS
    assert dband("verify", bench.topology, run / "result.json").status == 0
    readings = (run / "readings.csv").read_text().splitlines()[1:]
    assert {row.split(",")[1] for row in readings} == set("bcdef")
    assert result["traffic"]["duplicates"] == 0
    assert result["downlink"]["arrived"] == {"d": 1}
    kinds = {problem["kind"] for found in result["problems"].values() for problem in found}
    assert not kinds & {"error", "traceback", "reboot"}, result["problems"]
    return run


def test_six_flashed_boards_form_a_multi_hop_network(dband, tmp_path):
    # ticks_us wraps four seconds after each board's reset, while the network is forming.
    with virtual_bench(tmp_path, EDGES, "--uptime", 1069.7) as bench:
        flash(bench, bench.ports)
        run = check_network(dband, bench, bench.ports)
        assert json.loads(mpremote(bench.ports[3], "cat", "mote.json").stdout)["name"] == "d"
    info = dband("topology", "info", run / "links.csv", "--json").json
    assert (info["motes"], info["links"]) == (6, 10)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def ser2net(folder, device):
    """The set-up of docs/boards.md, on loopback."""
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        port = placeholder.getsockname()[1]
    (folder / "ser2net.yaml").write_text(
        "connection: &mote\n"
        f"  accepter: telnet(rfc2217),tcp(nodelay),127.0.0.1,{port}\n"
        f"  connector: serialdev,{device},115200n81,local\n"
    )
    command = [SER2NET, "-n", "-u", "-c", "ser2net.yaml", "-P", "ser2net.pid"]
    with running(command, cwd=folder, stderr=subprocess.DEVNULL):
        wait_for(lambda: is_listening(port), "ser2net")
        yield f"rfc2217://127.0.0.1:{port}"


@pytest.mark.skipif(SER2NET is None, reason="ser2net is not installed")
def test_the_same_with_the_root_behind_ser2net(dband, tmp_path):
    with virtual_bench(tmp_path, EDGES) as bench, ser2net(tmp_path, bench.ports[0]) as url:
        ports = [url, *bench.ports[1:]]
        flash(bench, ports)
        check_network(dband, bench, ports)
