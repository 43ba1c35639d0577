import http.server
import json
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pytest
from dband.boards import confirm, connection, job, loader, ports, repl

NAMES = "abcde"


@dataclass
class VirtualBoard:
    port: str
    mac: str
    folder: Path

    @property
    def config(self):
        return json.loads((self.folder / "mote.json").read_text("utf-8"))

    def files(self):
        paths = (path for path in self.folder.rglob("*") if path.is_file())
        return {f"/{path.relative_to(self.folder)}": path.read_bytes() for path in paths}

    def wipe(self):
        for path in self.folder.iterdir():
            shutil.rmtree(path) if path.is_dir() else path.unlink()

    def restart_blank(self):
        self.wipe()
        with ports.opened(self.port) as port:
            console, heard = repl.Repl(port), b""
            console.enter(8, soft_reset=False)
            console.start("import machine\nmachine.reset()")
            for _ in range(1000):
                heard += console.read()
                if heard.endswith(b">>> "):
                    break


@pytest.fixture(autouse=True)
def isolated(tmp_path, monkeypatch, usb):
    """A folder and cache of its own, no real ports, no downloads, and less patience."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DBAND_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("DBAND_MIRROR", (tmp_path / "no-mirror").as_uri())
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(job, "FIRST_START_S", 0)
    monkeypatch.setattr(job, "STAGGER_S", 0)
    monkeypatch.setattr(confirm, "SETTLE_S", 0.05)
    monkeypatch.setattr(loader, "CONNECT_ATTEMPTS", 2)


@pytest.fixture
def impatient(monkeypatch):
    """For tests in which some port never answers."""
    monkeypatch.setattr(repl, "ENTER_S", 1.0)
    monkeypatch.setattr(connection, "_AFTER_RESET_S", 1.0)


@pytest.fixture
def usb(monkeypatch):
    """What the system lists as attached. `plug` takes anything that has a `port`."""
    plugged = []

    class Info(SimpleNamespace):
        def __lt__(self, other):
            return self.location < other.location

    def comports():
        return [Info(device=device.port, **facts) for device, facts in plugged]

    def plug(device, location, vid=0x1A86, pid=0x7523):
        facts = {"location": location, "vid": vid, "pid": pid, "serial_number": "0001"}
        plugged.append((device, facts))

    monkeypatch.setattr(ports.list_ports, "comports", comports)
    return SimpleNamespace(plug=plug, unplug_all=plugged.clear)


@pytest.fixture
def attach():
    """Closes fake devices after the test."""
    devices = []
    yield lambda device: devices.append(device) or device
    for device in devices:
        device.close()


@pytest.fixture(scope="package")
def _virtual_bench(tmp_path_factory):
    if shutil.which("micropython", path=Path(sys.executable).parent) is None:
        pytest.skip("needs the virtual extra")
    folder = tmp_path_factory.mktemp("virtual")
    (folder / "desk.txt").write_text("".join(f"{a} {b}\n" for a in NAMES for b in NAMES if a < b))
    command = [sys.executable, "-m", "dband", "virtual", "desk.txt", "--folder", "."]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            rows = [process.stdout.readline().split() for _ in NAMES]
            yield [VirtualBoard(port, mac, folder / mac.replace(":", "")) for port, mac, _ in rows]
        finally:
            process.terminate()


@pytest.fixture
def boards(_virtual_bench):
    """Five blank MicroPython boards that all hear each other."""
    yield _virtual_bench
    for board in _virtual_bench:
        if any(board.folder.iterdir()):
            board.restart_blank()


@pytest.fixture
def flash(dband):
    """`dband flash --json` on the given boards. The outcome's `boards` are its entries."""

    def run(devices, *arguments):
        named = [word for device in devices for word in ("--port", device.port)]
        outcome = dband("flash", *named, *arguments, "--json")
        outcome.boards = outcome.json["boards"] if outcome.out else None
        return outcome

    return run


@pytest.fixture
def mirror(monkeypatch):
    """A loopback download server. It sends `body`, having promised `length` bytes."""
    state = SimpleNamespace(body=b"", length=None, status=200, requests=[])

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests.append(self.path)
            self.send_response(state.status)
            self.send_header("Content-Length", str(state.length or len(state.body)))
            self.end_headers()
            self.wfile.write(state.body)

        def log_message(self, *arguments):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("DBAND_MIRROR", f"http://127.0.0.1:{server.server_port}/")
        yield state
        server.shutdown()
