"""A virtual board as mpremote and a person at a terminal meet it."""

import os
import signal
import subprocess
from pathlib import Path

import pytest
from dband.boards import ports
from dband.boards.repl import Repl
from dband.virtual import interpreter
from virtual.harness import mpremote, needs_micropython, virtual_bench, wait_for

pytestmark = needs_micropython


@pytest.fixture(scope="module")
def bench(tmp_path_factory):
    with virtual_bench(tmp_path_factory.mktemp("bench"), "a b\nb c\n") as bench:
        yield bench


def read_until(port, ending):
    heard = bytearray()
    wait_for(lambda: heard.extend(port.read(4096)) or ending in heard, repr(ending), 60)
    return bytes(heard)


def test_mpremote_copies_files_to_one_board_only(bench, tmp_path):
    data = tmp_path / "data.bin"
    data.write_bytes(bytes(range(256)) * 3)
    assert "768 data.bin" in mpremote(bench.ports[0], "cp", data, ":", "+", "ls").stdout
    assert "Up to date" in mpremote(bench.ports[0], "cp", data, ":").stdout
    assert "data.bin" not in mpremote(bench.ports[1], "ls").stdout
    mpremote(bench.ports[0], "cp", ":data.bin", tmp_path / "back.bin")
    assert (tmp_path / "back.bin").read_bytes() == data.read_bytes()


def test_mpremote_mount_is_binary_clean(bench, tmp_path):
    # The protocol sends this write's length as the byte of a line feed.
    code = "f = open('out', 'wb'); f.write(b'\\n\\r\\x03\\x04567890'); f.close()"
    assert mpremote(bench.ports[0], "mount", tmp_path, "exec", code).returncode == 0
    assert (tmp_path / "out").read_bytes() == b"\n\r\x03\x04567890"


def test_a_traceback_shows_only_the_users_code(bench):
    done = mpremote(bench.ports[0], "exec", "import time; time.sleep_ms(0.5)")
    assert done.returncode == 1
    assert (done.stdout + done.stderr).split("\n")[1:3] == [
        '  File "<stdin>", line 1, in <module>',
        "TypeError: can't convert float to int",
    ]


def test_the_heap_is_capped(bench):
    assert mpremote(bench.ports[0], "exec", "bytearray(100_000)").returncode == 0
    done = mpremote(bench.ports[0], "exec", "bytearray(260_000)")
    assert "MemoryError" in done.stdout + done.stderr


def test_main_runs_after_a_hard_reset_but_not_after_a_raw_soft_one(bench):
    with ports.opened(bench.ports[2]) as port:
        repl = Repl(port)
        repl.enter(60)
        repl.write_file(
            "main.py", b"import machine\nran = 1\nprint('cause', machine.reset_cause())"
        )
        repl.enter(60)
        assert repl.evaluate("'ran' in globals()") is False
        repl.reset()
        heard = read_until(port, b">>> ")
        assert b"SW_CPU_RESET" in heard
        assert b"cause 2\r\n" in heard
        port.write(b"for n in (6, 7):\r print(n * n)\r\r")
        read_until(port, b"36\r\n49\r\n>>> ")
        port.write(b"\x04")
        assert b"MPY: soft reboot\r\ncause 5\r\n" in read_until(port, b"cause 5\r\n")


@pytest.mark.parametrize("body", ["pass", "time.sleep(100)"])
def test_ctrl_c_stops_a_program(bench, body):
    with ports.opened(bench.ports[1]) as port:
        repl = Repl(port)
        repl.enter(60)
        repl.start(f"import time\nwhile True: {body}")
        port.write(b"\x03")
        read_until(port, b"KeyboardInterrupt")
        repl.enter(60, soft_reset=False)
        assert repl.evaluate("'time' in globals()")


def children(pid):
    listing = subprocess.run(["ps", "-A", "-o", "pid=,ppid="], capture_output=True, text=True)
    rows = (map(int, row.split()) for row in listing.stdout.splitlines())
    return [child for child, parent in rows if parent == pid]


def is_alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True).stdout
    return state.strip()[:1] not in (b"", b"Z")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_board_outlives_the_bench(tmp_path, number):
    with virtual_bench(tmp_path, "a b\n") as bench:
        boards = children(bench.process.pid)
        assert len(boards) == 2
        bench.process.send_signal(number)
        status = bench.process.wait(60)
    wait_for(lambda: not any(map(is_alive, boards)), "the boards to end")
    if number != signal.SIGKILL:
        assert status == 0
        assert not (tmp_path / "ports.txt").exists()


def test_a_crashed_board_reboots_with_its_files(tmp_path):
    with virtual_bench(tmp_path, "a\n", "--folder", tmp_path / "files") as bench:
        (folder,) = (tmp_path / "files").iterdir()
        (folder / "main.py").write_text("print('back again')")
        with ports.opened(bench.ports[0]) as port:
            os.kill(children(bench.process.pid)[0], signal.SIGKILL)
            assert b"rst:" in read_until(port, b"back again")


def test_a_file_that_is_no_list_of_ports_is_left_alone(dband, tmp_path):
    notes = tmp_path / "notes.txt"
    notes.write_text("my notes")
    outcome = dband("virtual", "line", "--ports-file", notes)
    assert (outcome.status, notes.read_text()) == (2, "my notes")
    assert "notes.txt: this is not a list of ports" in outcome.err


@pytest.mark.parametrize(
    ("machine", "advice"), [("x86_64", "dband[virtual]"), ("aarch64", "PyPI has no MicroPython")]
)
def test_a_missing_interpreter_is_explained(dband, monkeypatch, tmp_path, machine, advice):
    monkeypatch.setattr(interpreter.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(interpreter.sys, "platform", "linux")
    monkeypatch.setattr(interpreter.platform, "machine", lambda: machine)
    outcome = dband("virtual", "line", "--ports-file", Path(tmp_path, "ports"))
    assert outcome.status == 2
    assert advice in outcome.err


def test_files_behave_as_on_littlefs(bench):
    code = """
import os
os.mkdir('d'); os.chdir('d')
open('../../x', 'w').close(); open('y', 'w').close()
os.rename('/x', 'y')
print(os.getcwd(), os.listdir(), 'x' in os.listdir('/'))
os.chdir('/'); os.remove('d/y'); os.remove('d')
"""
    assert mpremote(bench.ports[1], "exec", code).stdout == "/d ['y'] False\n"
