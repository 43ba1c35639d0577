import csv
import io
import json
import signal
import subprocess

import pytest
from collect.puppets import bench_of, collect, loopback_server, problems, running
from dband import topology
from dband.boards import bench as bench_file
from dband.collect import live, reader
from dband.collect.collector import has_failures
from dband.collect.downlink import Downlink, Message
from rich.console import Console
from virtual import harness


def until_running(recorder):
    yield running(recorder, *"abc")


@pytest.mark.parametrize("with_bench_file", [True, False])
def test_it_attaches_to_a_formed_network_by_asking(tmp_path, chain, devices, with_bench_file):
    bench = bench_of(tmp_path, chain if with_bench_file else [])
    result = collect(tmp_path / "run", devices[::-1], bench, until_running)
    assert (result["valid"], result["root"], result["attached_late"]) == (True, "a", True)
    assert result["motes"]["c"] == {"parent": "b", "depth": 2, "color": 2, "slot": 2}
    assert result["warnings"] == []
    for puppet in chain:
        assert set(puppet.commands) == {"", "state", "links"}
        assert puppet.commands.count("state") >= 2


def test_the_last_ask_finds_a_change_that_no_line_told(tmp_path, chain, devices):
    def scenario(recorder):
        yield running(recorder, *"abc")
        chain[2].slot = 0

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    assert not result["valid"]
    assert {conflict["slot"] for conflict in result["conflicts"]} == {0}


def test_a_lost_line_makes_it_ask_again(tmp_path, chain, devices):
    def scenario(recorder):
        yield lambda: recorder.motes["c"].links_s
        chain[2].slot = 1
        chain[2].line("state")
        chain[2].say("app", text="after the gap")
        yield lambda: recorder.motes["c"].slot == 1

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    assert problems(result, "c")["lost_lines"]["count"] == 1


def test_the_measured_links_can_be_read_back_root_first(tmp_path, chain, devices):
    collect(tmp_path / "run", devices[::-1], bench_of(tmp_path, []), until_running)
    measured = topology.load(tmp_path / "run" / "links.csv")
    assert measured.motes[0] == "a"
    assert measured.links == {
        ("a", "b"): 0.95,
        ("b", "a"): 0.85,
        ("b", "c"): 0.95,
        ("c", "b"): 0.85,
    }


def test_noise_cut_lines_and_tracebacks_are_survived_and_reported(tmp_path, chain, devices):
    a, b, _ = chain

    def scenario(recorder):
        yield lambda: all(mote.links_s for mote in recorder.motes.values())
        b.write(b.line("app", text="garbled").replace(b"gar", b"g\xe4r"))
        b.write(b'Traceback (most recent call last):\r\n  File "app.py", line 3\r\nKeyError: x\r\n')
        got = a.line("got", **{"from": 3}, tag=7, n=0, data="21.5")
        a.write(b"\xff" * 20_000 + got[:17])
        yield lambda: any(each.kind == "traceback" for each in recorder.motes["b"].problems.found())
        a.write(got[17:])
        yield lambda: recorder.delivered == 1

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    assert result["valid"]
    assert "KeyError: x" in problems(result, "b")["traceback"]["text"]
    assert "garbled_lines" in problems(result, "b")
    (row,) = csv.DictReader((tmp_path / "run" / "readings.csv").read_text().splitlines())
    assert (row["mote"], row["text"]) == ("c", "21.5")


def test_the_root_alone_is_enough_to_gather_readings(tmp_path, chain, devices):
    def scenario(recorder):
        yield running(recorder, "a")
        chain[0].say("got", **{"from": 3}, tag=7, n=0, data="x")
        yield lambda: recorder.delivered

    result = collect(tmp_path / "run", devices[:1], bench_of(tmp_path, chain), scenario)
    assert (result["valid"], result["formed"], has_failures(result)) == (True, True, False)
    assert list(result["traffic"]["by_mote"]) == ["c"]
    assert any("on no port, so not checked: b, c" in text for text in result["warnings"])


def test_a_board_at_the_prompt_is_named_and_not_typed_at(tmp_path, chain, devices):
    typed = []
    chain[2].obey = lambda command: (typed.append(command), chain[2].write(b"\r\n>>> "))

    def scenario(recorder):
        yield running(recorder, *"ab")
        yield lambda: devices[2] in recorder.motes

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    assert has_failures(result)
    assert "firmware is not running" in result["ports"][2]["error"]
    assert typed.count("state") <= 1  # Only if the prompt was slow to come.


def test_boards_with_the_same_trouble_share_one_warning(tmp_path, chain, devices):
    for board in chain[1:]:
        board.obey = lambda _, board=board: board.write(b"\r\n>>> ")

    def scenario(recorder):
        yield lambda: all(device in recorder.motes for device in devices[1:])

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario)
    (warning,) = [text for text in result["warnings"] if "firmware is not running" in text]
    assert warning.startswith(", ".join(devices[1:]) + ": ")


def test_a_remote_port_is_reconnected_when_it_drops_or_falls_silent(
    tmp_path, chain, devices, monkeypatch
):
    server, url = loopback_server()
    remote = chain[2]
    remote.unplug()
    remote.accept(server)

    def scenario(recorder):
        yield running(recorder, *"abc")
        remote.write(b"Brownout detector was triggered")
        remote.unplug()
        yield lambda: recorder.motes["c"].unplugged
        remote.accept(server)
        yield running(recorder, "c")
        monkeypatch.setattr(reader, "REMOTE_SILENCE_S", 0)
        yield lambda: remote.commands.count("") >= 3
        monkeypatch.setattr(reader, "REMOTE_SILENCE_S", 75)
        yield running(recorder, "c")

    with server:
        result = collect(tmp_path / "run", [*devices[:2], url], bench_of(tmp_path, chain), scenario)
        remote.unplug()
    assert {"brownout", "unplugged"} <= problems(result, "c").keys()
    assert problems(result, "c")["unplugged"]["count"] >= 2


def test_messages_go_to_the_root_and_are_repeated_while_it_is_full(tmp_path, chain, devices):
    root = chain[0]
    root.answers_to_send = ["full", None, None, "malformed"]
    downlink = Downlink([Message("c", b"a b*\r"), Message(None, b"hi")])
    downlink.follow(io.BytesIO(b"nobody x\n\nb\t" + b"y" * 65 + b"\nb typed\n"))

    def sends():
        return [command for command in root.commands if command.startswith("send")]

    def scenario(recorder):
        yield lambda: len(sends()) == 4
        chain[2].say("down", data="hi")

    result = collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario, downlink)
    assert set(sends()) == {"send 3 a%20b%2A%0D", "send all hi", "send 2 typed"}
    assert result["downlink"] == {"accepted": 2, "failed": 3, "arrived": {"c": 1}}
    assert has_failures(result)


def test_the_live_table_shows_each_mote_and_takes_names_as_text(tmp_path, chain, devices):
    chain[1].name = "[red]b\x1b[2J"
    screen = io.StringIO()
    console = Console(file=screen, force_terminal=True, force_interactive=True, _environ={})

    def scenario(recorder):
        yield lambda: "3 of 3 motes running" in screen.getvalue()

    collect(tmp_path / "run", devices, bench_of(tmp_path, chain), scenario, console=console)
    assert "\x1b[2J" not in screen.getvalue()
    rows = [row.split()[:5] for row in screen.getvalue().splitlines()]
    assert ["c", "run", "[red]b\\x1b[2J", "2", "2"] in rows


def test_a_short_terminal_shows_the_motes_in_trouble():
    rows = [(f"m{n}", "search" if n == 40 else "run", "-", "-", "-", "") for n in range(64)]
    shown = live.table(rows, "summary", height=10).plain.splitlines()
    assert len(shown) < 10
    assert shown[1].split()[:2] == ["m40", "search"]
    assert shown[-1] == "summary (57 not shown)"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupt_or_a_kill_loses_nothing(dband, tmp_path, chain, devices, number):
    bench_file.save(bench_of(tmp_path, chain))
    run = tmp_path / "run"
    command = [*harness.DBAND, "collect", *harness.port_flags(devices), "--out", run, "--json"]

    def logged(text, times):
        log = run / "serial.log"
        return lambda: log.exists() and log.read_bytes().count(text) >= times

    with harness.running(command, stdout=subprocess.PIPE) as process:
        harness.wait_for(logged(b" links ", 3), "the first answers")
        for n in range(50):
            chain[0].say("got", **{"from": 2}, tag=7, n=n, data="x")
        harness.wait_for(logged(b" got ", 50), "the readings")
        process.send_signal(number)
        printed, _ = process.communicate(timeout=60)
    rebuilt = dband("collect", "--rebuild", run, "--json")
    assert (rebuilt.status, rebuilt.json["account"]["delivered"]) == (0, 50)
    assert len(topology.load(run / "links.csv").links) == 4
    if number != signal.SIGKILL:
        assert (process.returncode, json.loads(printed)) == (0, rebuilt.json)


def test_a_duration_ends_the_run_and_a_failed_port_gives_status_1(dband, tmp_path, chain):
    chain[0].mute = True
    outcome = dband("collect", "--port", chain[0].plug().device, "--duration", 1, "--json")
    assert (outcome.status, outcome.json["valid"]) == (1, False)
    (folder,) = (tmp_path / "runs").iterdir()
    assert json.loads((folder / "result.json").read_text()) == outcome.json


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no boards found"),
        (["--port", "absent"], "absent: no such port"),
        (["--port", "http://127.0.0.1:1"], "a remote port is"),
        (["--duration", "nan"], "not a finite number"),
        (["--send", "z", "hi"], "bench.toml: no mote is called 'z'; the motes are a, b"),
        (["--send-all", "x" * 65], "1 to 64 bytes"),
        (["--rebuild", "."], "not a run"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(dband, tmp_path, chain, arguments, cause):
    bench_file.save(bench_of(tmp_path, chain))
    outcome = dband("collect", *arguments)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert [path.name for path in tmp_path.iterdir()] == ["bench.toml"]


def test_a_link_table_of_the_users_is_not_replaced(dband, tmp_path, devices):
    (tmp_path / "links.csv").write_text("mine")
    assert dband("collect", "--port", devices[0], "--out", tmp_path).status == 2
    assert (tmp_path / "links.csv").read_text() == "mine"
