"""`dband flash` and `dband boards` on virtual boards, which run the real firmware."""

import json
import stat
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from dband.boards import bench, confirm, job, listing, payload, ports, repl, symptoms
from dband.boards.errors import PortError
from dband.runs import lines
from virtual.harness import wait_for


def kinds(outcome):
    return [board["error"] and board["error"]["kind"] for board in outcome.boards]


def hello(board):
    """The running firmware's answer to `state`."""
    with ports.opened(board.port, 0.5) as port:
        for _ in range(40):
            port.write(b"state\r")
            for raw in iter(port.readline, b""):
                if (record := lines.parse(raw)) and record.event == "hello":
                    return record
    raise AssertionError("the firmware is not running")


@pytest.fixture
def line():
    Path("line.txt").write_text("x y\ny z\n")
    return "line.txt"


def test_blank_boards_become_the_topology_and_a_second_run_uploads_nothing(boards, flash, line):
    first = flash(boards[:3], "--topology", line, "--root", "y", "--no-pack")
    assert first.status == 0, first.err
    configs = [board.config for board in boards[:3]]
    assert [(c["name"], c["id"], c["root"], c["neighbors"]) for c in configs] == [
        ("x", 1, False, [2]),
        ("y", 2, True, [1, 3]),
        ("z", 3, False, [2]),
    ]
    assert not any(config["pack"] for config in configs)
    assert not any(path.startswith("/mote/") and path.endswith(".py") for path in boards[0].files())

    key = Path("bench.key").read_text().strip()
    assert {config["key"] for config in configs} == {key}
    assert stat.S_IMODE(Path("bench.key").stat().st_mode) == 0o600
    assert key not in first.out + first.err + Path("bench.toml").read_text()

    stamps = {path: path.stat().st_mtime_ns for path in boards[0].folder.rglob("*")}
    again = flash(boards[2::-1], "--topology", line, "--no-pack")
    assert [(b["name"], b["upload"]) for b in again.boards] == [("z", []), ("y", []), ("x", [])]
    assert stamps == {path: path.stat().st_mtime_ns for path in boards[0].folder.rglob("*")}

    assert flash(boards[:1]).boards[0]["upload"] == []
    freed = flash(boards[:1], "--afresh")
    assert freed.boards[0]["upload"] == ["/mote.json"]
    assert boards[0].config["neighbors"] is None
    assert "no longer imposed" in freed.err and "earlier settings: y, z" in freed.err


def test_each_mote_has_its_own_and_flashing_one_leaves_the_rest(boards, flash, line):
    Path("probe/lib").mkdir(parents=True)
    Path("probe/app.py").write_text("import scale\n")
    Path("probe/lib/scale.py").write_text("FACTOR = 2\n")
    Path("all.py").write_text("x = 1\n")
    Path("bench.toml").write_text(
        "[network.settings]\nunit = 'C'\nlimit = 5\n"
        f"[boards.'{boards[1].mac}']\nname = 'y'\napp = 'probe'\ninterval_s = 3\nled = 4\n"
        "settings = { limit = 9 }\n"
    )
    first = flash(boards[:3], "--topology", line, "--app", "all.py", "--powered", "z")
    assert first.status == 0, first.out
    x, y, z = (board.config for board in boards[:3])
    assert (x["interval_ms"], y["interval_ms"], y["led"], z["powered"]) == (10_000, 3000, 4, True)
    assert (x["settings"], y["settings"]) == ({"unit": "C", "limit": 5}, {"unit": "C", "limit": 9})
    apps = [{path for path in board.files() if path.startswith("/app")} for board in boards[:2]]
    assert apps == [{"/app.py"}, {"/appdir/app.mpy", "/appdir/lib/scale.mpy"}]

    alone = flash(boards[:1], "--interval", 5)
    assert (alone.boards[0]["upload"], alone.boards[0]["remove"]) == (["/mote.json"], [])
    assert boards[0].config == x | {"interval_ms": 5000}
    assert "`dband update` gives them the new interval_s" in alone.err
    assert len(bench.load().topology.links) == 4 and bench.load().flashed["app"] == "all.py"

    Path("bench.toml").write_text(Path("bench.toml").read_text().replace("app = 'probe'", ""))
    assert flash(boards[1:2], "--app", "all.py").status == 0
    assert not (boards[1].folder / "appdir").exists()


def test_the_firmware_runs_after_a_flash_and_listing_does_not_restart_it(boards, flash, dband):
    assert flash(boards[:1], "--root", "[red]küche 1").status == 0
    before = hello(boards[0])
    assert before.text("name") == "[red]küche 1"

    listed = dband("boards", "--port", boards[0].port, "--port", boards[1].port)
    ours, blank = listed.out.splitlines()[1:]
    assert all(
        word in ours for word in (boards[0].mac, "ESP32", "[red]küche 1", before.text("build"))
    )
    assert boards[1].mac in blank and "dband not running" in blank
    assert hello(boards[0]).text("tag") == before.text("tag")


def test_listing_waits_for_a_slow_mote_and_leaves_a_mute_one_alone(
    boards, flash, dband, monkeypatch
):
    Path("app.py").write_text(
        "import os\n"
        "def read(mote):\n"
        "    while 'busy' in os.listdir('/'):\n"
        "        open('/waiting', 'w').close()\n"
    )
    assert flash(boards[:1], "--app", "app.py", "--interval", 0.1).status == 0
    tag, busy = hello(boards[0]).text("tag"), boards[0].folder / "busy"
    busy.touch()
    wait_for((boards[0].folder / "waiting").exists, "the app to be busy")
    monkeypatch.setattr(listing, "HELLO_S", 0.1)
    with monkeypatch.context() as patch:
        patch.setattr(listing, "SLOW_HELLO_S", 0.3)
        assert "left alone" in dband("boards", "--port", boards[0].port).out
    threading.Timer(0.5, busy.unlink).start()
    assert dband("boards", "--port", boards[0].port).status == 0
    assert hello(boards[0]).text("tag") == tag


def test_identical_bridges_keep_their_names_when_ports_shuffle(boards, flash, usb):
    usb.plug(boards[0], "1-1")
    usb.plug(boards[1], "1-2")
    assert [board["name"] for board in flash([]).boards] == ["mote1", "mote2"]
    usb.unplug_all()
    usb.plug(boards[1], "1-1")
    usb.plug(boards[0], "1-2")
    assert [board["name"] for board in flash([]).boards] == ["mote2", "mote1"]
    assert bench.load().boards[boards[0].mac].location == "1-2"


def test_a_busy_port_fails_alone_and_keeps_its_name_for_the_next_run(boards, flash, line):
    with ports.opened(boards[1].port):
        outcome = flash(boards[:3], "--topology", line)
    assert (outcome.status, kinds(outcome)) == (1, [None, "busy", None])
    assert "port busy" in outcome.boards[1]["error"]["message"]
    again = flash(boards[:3], "--topology", line)
    assert [(b["name"], bool(b["upload"])) for b in again.boards] == [
        ("x", False),
        ("y", True),
        ("z", False),
    ]


def test_a_dry_run_writes_nothing_anywhere(boards, dband):
    (boards[0].folder / "main.py").write_text("print('mine')")
    outcome = dband("flash", "--port", boards[0].port, "--dry-run")
    assert outcome.status == 0 and "RENAME /main.py" in outcome.out
    assert boards[0].files() == {"/main.py": b"print('mine')"}
    assert not list(Path().glob("bench.*"))


def test_other_peoples_files_need_consent_and_are_kept(boards, flash):
    mine = {"main.py": "print('mine')", "main.py.bak": "older", "app.py": "1/0", "data.csv": "1"}
    for name, text in mine.items():
        (boards[0].folder / name).write_text(text)
    refused = flash(boards[:2])
    assert kinds(refused) == ["consent", None]
    assert "--yes" in refused.boards[0]["error"]["message"]
    assert len(boards[0].files()) == len(mine)

    assert flash(boards[:1], "--yes").status == 0
    files = boards[0].files()
    kept = [
        files[path] for path in ("/main.py.bak.bak", "/main.py.bak", "/app.py.bak", "/data.csv")
    ]
    assert kept == [text.encode() for text in mine.values()]
    assert "/app.py" not in files


@pytest.mark.parametrize("answer", ["y", "n"])
def test_a_terminal_is_asked(boards, flash, monkeypatch, answer):
    (boards[0].folder / "main.py").write_text("print('mine')")
    monkeypatch.setattr("sys.stdin", SimpleNamespace(isatty=lambda: True))
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda prompt: answer)
    outcome = flash(boards[:1])
    assert kinds(outcome) == [None if answer == "y" else "declined"]
    assert ("/mote.json" in boards[0].files()) == (answer == "y")


def test_an_interrupted_upload_and_damaged_files_are_mended(boards, flash, monkeypatch):
    write_file, written = repl.Repl.write_file, []

    def fail_in_the_fourth(self, path, data, progress):
        written.append(path)
        if len(written) == 4:
            write_file(self, path, data[:100])
            self.port.write(b"\x05A\x01print('cut off in a paste")
            self.port.close()
            raise PortError("disconnected", "pulled out")
        write_file(self, path, data, progress)

    with monkeypatch.context() as patch:
        patch.setattr(repl.Repl, "write_file", fail_in_the_fourth)
        assert kinds(flash(boards[:1])) == ["disconnected"]
    mended = flash(boards[:1])
    assert mended.status == 0 and "/mote.json" not in mended.boards[0]["upload"]

    whole = boards[0].files()
    for path in ("/main.py", "/mote/link/auth.mpy"):
        (boards[0].folder / path[1:]).write_bytes(whole[path][:20])
    (boards[0].folder / "mote/link/auth.py").write_text("raise SystemExit('I shadow auth.mpy')")
    mended = flash(boards[:1])
    assert (mended.status, mended.boards[0]["upload"]) == (0, ["/mote/link/auth.mpy", "/main.py"])
    assert boards[0].files().keys() - whole.keys() == {"/mote/link/auth.py.bak"}


def test_an_app_is_uploaded_checked_and_taken_off(boards, flash, monkeypatch):
    Path("app.py").write_text("raise ValueError('no sensor')\n")
    with monkeypatch.context() as patch:
        patch.setattr(confirm, "SETTLE_S", 5)
        broken = flash(boards[:1], "--app", "app.py")
    assert kinds(broken) == ["app"] and "no sensor" in broken.boards[0]["error"]["message"]
    without = flash(boards[:1])
    assert (without.status, without.boards[0]["remove"]) == (0, ["/app.py"])


def test_an_app_that_never_returns_fails_but_a_slow_one_does_not(boards, flash, monkeypatch):
    Path("app.py").write_text("import time\nwhile True:\n    time.ticks_ms()\n")
    with monkeypatch.context() as patch:
        patch.setattr(confirm, "ANSWER_S", 0.5)
        stuck = flash(boards[:1], "--app", "app.py")
    assert (stuck.status, kinds(stuck)) == (1, ["no-answer"])
    Path("app.py").write_text("import time\ndef setup(mote):\n    time.sleep(1)\n")
    assert flash(boards[:1], "--app", "app.py").status == 0


def test_a_board_that_cannot_load_our_bytecode_gets_sources():
    program = payload.Payload(None)
    assert program.files(6, (1, 24, 0))["/mote/link/auth.mpy"].startswith(b"M\x06")
    assert (
        program.files(7, (2, 0, 0))["/mote/link/auth.py"] == program.sources["/mote/link/auth.py"]
    )


def test_a_schedule_gives_each_mote_its_place(boards, flash, dband, line):
    made = dband("schedule", line, "--algorithm", "greedy", "--root", "z", "--json")
    Path("plan.json").write_text(made.out)
    assert flash(boards[:3], "--topology", line, "--schedule", "plan.json").status == 0
    places = [board.config["schedule"] for board in boards[:3]]
    assert [place["parent"] for place in places] == [2, 3, None]
    assert [place["slot"] for place in places] == [made.json["motes"][n]["slot"] for n in "xyz"]


def test_a_brownout_at_radio_start_is_named_and_resets_are_staggered(boards, flash, monkeypatch):
    (boards[0].folder / "boot.py").write_text(
        "import machine, os\n"
        "if 'main.py' in os.listdir():\n"
        "    print('Brownout detector was triggered')\n"
        "    machine.reset()\n"
    )
    reset, times = repl.Repl.reset, []
    monkeypatch.setattr(job, "STAGGER_S", 0.2)
    monkeypatch.setattr(repl.Repl, "reset", lambda s: (times.append(time.monotonic()), reset(s)))
    outcome = flash(boards[:2])
    assert kinds(outcome) == ["brownout", None]
    assert "powered hub" in outcome.boards[0]["error"]["message"]
    assert times[1] - times[0] >= 0.2


def test_a_firmware_that_does_not_start_is_a_failure(boards, flash):
    (boards[0].folder / "boot.py").write_text("import sys\nsys.modules['mote'] = 0\n")
    outcome = flash(boards[:1])
    assert (outcome.status, kinds(outcome)) == (1, ["stopped"])


def test_a_radio_that_does_not_start_is_named(boards, flash, monkeypatch):
    (boards[0].folder / "boot.py").write_text(
        "import network\ndef fail(*_): raise OSError('WiFi Out of Memory')\n"
        "network.WLAN.active = fail\n"
    )
    monkeypatch.setattr(symptoms, "_REBOOTS_IN_A_LOOP", 2)
    error = flash(boards[:1]).boards[0]["error"]
    assert error["kind"] == "radio" and "Out of Memory" in error["message"]


def test_blinking_drives_the_pin_of_the_chosen_board(boards, dband, monkeypatch):
    monkeypatch.setattr(listing, "BLINKS", 1)
    (boards[1].folder / "boot.py").write_text(
        "import machine\n"
        "def note(pin, level):\n"
        "    with open('levels', 'a') as file:\n"
        "        file.write('%d=%d ' % (pin._number, level))\n"
        "machine.Pin.value = note\n"
    )
    named = [word for board in boards[:2] for word in ("--port", board.port)]
    outcome = dband("boards", *named, "--blink", boards[1].mac.upper(), "--led", 5, "--json")
    assert [board["port"] for board in outcome.json["boards"]] == [boards[1].port]
    assert boards[1].files()["/levels"] == b"5=1 5=0 "


def test_virtual_boards_are_told_to_name_their_ports_and_a_slip_lists_the_names(boards, dband):
    assert "collect, with the same ports" in dband("flash", "--port", boards[0].port).out
    slip = dband("boards", "--port", boards[0].port, "--blink", "mot1")
    assert slip.status == 2
    assert "'mot1'; the attached boards are mote1" in slip.err


def test_no_boards_is_a_failure_with_advice(flash):
    outcome = flash([])
    assert (outcome.status, outcome.boards) == (1, [])
    assert outcome.err.startswith("error: no boards found")


SCHEDULE = {"root": "x", "frame_slots": 2, "motes": {"x": {"parent": None, "slot": 0}}}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--topology line.txt --root nobody", "no mote is called 'nobody'"),
        ("--topology line.txt --port p1 --port p2 --port p3 --port p4", "line.txt: 4 ports were"),
        ("--topology grid --slot-ms 6", "may share a slot"),
        ("--topology line.txt --schedule plan.json", "no slot to y, z"),
        ("--topology grid --schedule plan.json", "plan.json: its mote 'x' is not in grid"),
        ("--schedule plan.json --root y", "its root is 'x'"),
        ("--schedule plan.json --mac csma", "takes no schedule"),
        ("--app app.py", "app.py, line 2: MicroPython cannot compile"),
        ("--image app.py", "this is text"),
        ("--port p1 --port ./p1", "given twice"),
        ("--port socket://127.0.0.1", "HOST:PORT"),
        ("--slot-ms nan", "--slot-ms"),
    ],
)
def test_bad_input_is_one_line_and_changes_nothing(dband, line, arguments, cause):
    Path("plan.json").write_text(json.dumps(SCHEDULE))
    Path("app.py").write_text("x = 1\nmatch x:\n    case 1: pass\n")
    outcome = dband("flash", *arguments.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert not list(Path().glob("bench.*"))
