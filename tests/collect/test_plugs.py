"""What plugs into a running collect: outlets, standard output and other dband processes."""

import json
import subprocess
import threading
from concurrent.futures import wait
from contextlib import closing
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client

import pytest
from collect.puppets import bench_of
from dband.boards import bench as bench_file
from dband.collect import guests
from dband.collect.outlet import Outlet
from dband.collect.running import collect
from dband.errors import InputError
from dband.runs.feed import Command
from virtual import harness


class Keeper(Outlet):
    def __init__(self):
        self.calls, self.ended = [], threading.Event()

    def open(self, run):
        self.run, self.future = run, run.submit(Command("c", "blink"))

    def status(self, status):
        self.last = status
        if self.future.done() and all(each.status == "online" for each in status.motes.values()):
            self.ended.set()

    def outcome(self, outcome):
        self.calls.append("outcome")

    def close(self):
        self.calls.append("close")


def test_an_outlet_follows_a_run_and_every_command_gets_an_outcome(
    tmp_path, chain, devices, capsys
):
    keeper = Keeper()
    bench = bench_of(tmp_path, chain)
    result = collect(
        devices, bench, tmp_path / "run", outlets=[keeper], interrupts=keeper.ended.is_set
    )
    assert keeper.calls == ["outcome", "close"] and keeper.last.motes["c"].parent == "b"
    assert "too old" in keeper.future.result().cause and result["commands"]["failed"] == 1
    late = keeper.run.submit(Command("c", "reboot"))
    assert wait([late], 0).done and not late.result().confirmed
    assert capsys.readouterr() == ("", "")


def test_an_outlet_that_cannot_open_leaves_the_last_run_in_place(tmp_path, chain, devices):
    class Refused(Outlet):
        def open(self, run):
            raise InputError("wrong password")

    folder, bench, keeper = tmp_path / "run", bench_of(tmp_path, chain), Keeper()
    collect(devices, bench, folder, duration_s=0.1)
    before = {path.name: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match="password"):
        collect(devices, bench, folder, outlets=[keeper, Refused()])
    assert {path.name: path.read_bytes() for path in folder.iterdir()} == before
    assert "close" in keeper.calls and keeper.future.done()


def test_jsonl_prints_only_readings_and_ends_with_its_reader(tmp_path, chain, devices):
    bench_file.save(bench_of(tmp_path, chain))
    command = [*harness.DBAND, "collect", "--port", devices[0], "--jsonl", "--out", "run"]
    reading = {"from": 3, "tag": 7, "age": 5, "type": "literal", "data": "{'t': -0.5}"}
    with harness.running(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        harness.wait_for(lambda: "links" in chain[0].commands, "the first questions")
        chain[0].say("got", n=0, **reading)
        assert json.loads(process.stdout.readline())["value"] == {"t": -0.5}
        process.stdout.close()
        chain[0].say("got", n=1, **reading)
        said = process.stderr.read()
    assert b"Error" not in said and (tmp_path / "run" / "result.json").exists()


def test_the_door_is_the_users_alone_and_goes_with_its_collect():
    with closing(guests.Door()) as door:
        door.announce("/dev/ttyUSB0", "240ac4000001")
        (path,) = guests.notes_folder().iterdir()
        note = json.loads(path.read_text())
        assert path.stat().st_mode & 0o077 == 0
        with pytest.raises(AuthenticationError):
            Client(note["address"], authkey=b"wrong")
        assert not list(door.arrivals())
        with Client(note["address"], authkey=bytes.fromhex(note["key"])):
            (guest,) = harness.wait_for(lambda: list(door.arrivals()), "the guest")
        harness.wait_for(lambda: guest.done, "its leaving")
    assert not path.exists()


def test_send_passes_over_a_killed_collect_and_refuses_a_released_root(dband, tmp_path, devices):
    note = {"format": 1, "address": str(tmp_path / "gone"), "key": "00", "port": devices[0]}
    (guests.notes_folder() / "1.json").write_text(json.dumps(note))
    told = dband("send", "c", "hi", "--port", devices[0])
    assert told.status == 2 and "too old" in told.err
    assert not list(guests.notes_folder().iterdir())


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(["c"], "Give a TEXT"), (["c", "x" * 65], "1 to 64 bytes"), (["c", "--pin", 2], "--blink")],
)
def test_send_refuses_bad_input_in_one_line(dband, arguments, cause):
    told = dband("send", *arguments)
    assert (told.status, told.err.count("\n")) == (2, 1) and cause in told.err
