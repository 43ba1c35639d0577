"""An app's file or folder becomes the files of a mote."""

import functools
import http.server
import json
import threading
from pathlib import Path

import pytest
from dband.app_files import read_app
from dband.errors import InputError


def folder_of(files, name="app"):
    for path, content in files.items():
        Path(name, path).parent.mkdir(parents=True, exist_ok=True)
        Path(name, path).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


@pytest.fixture
def index(monkeypatch):
    """A package index on loopback. Gives the list of the paths asked for."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_message(self, *arguments):
            asked.append(self.path)

    packages = {
        "package/py/probe/latest.json": {"hashes": [["probe.py", "ab12"]], "deps": [["bus", "1"]]},
        "package/py/bus/1.json": {"urls": [["bus/__init__.py", "bus.py"]]},
        "package/py/escape/latest.json": {"hashes": [["../../main.py", "ab12"]]},
        "package/py/odd/latest.json": [],
    }
    files = {"file/ab/ab12": "import bus\n", "package/py/bus/bus.py": "SPEED = 1\n"}
    served = folder_of(files | {path: json.dumps(x) for path, x in packages.items()}, "index")
    handler = functools.partial(Handler, directory=served.resolve())
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.setenv("DBAND_MIP_INDEX", f"http://127.0.0.1:{server.server_port}")
        yield asked
        server.shutdown()


def test_a_folder_goes_whole_but_for_what_only_a_computer_needs():
    kept = {"app.py": "import probe\n", "lib/deep/probe.py": "x = 1\n", "table.bin": b"\0\r\n\xff"}
    left = ["bench.key", "bench.toml", ".git/x", "__pycache__/a.pyc", "test_app.py", "app.mpy"]
    app = read_app(folder_of(kept | dict.fromkeys([*left, "env/pyvenv.cfg", "runs/1/a"], "?")))
    assert app.sources.keys() == {f"/appdir/{name}" for name in kept}
    compiled = app.compiled()
    assert compiled["/appdir/table.bin"] == kept["table.bin"]
    assert b"lib/deep/probe.py" in compiled["/appdir/lib/deep/probe.mpy"]


def test_native_code_is_left_for_the_board_to_compile():
    fast = "@micropython.native\ndef f():\n    pass\n"
    compiled = read_app(folder_of({"app.py": "", "fast.py": fast})).compiled()
    assert list(compiled) == ["/appdir/app.mpy", "/appdir/fast.py"]


@pytest.mark.parametrize(
    "listed",
    [
        {"mip.txt": "\ufeff# drivers\r\nprobe\r\n"},
        {"package.json": '{"deps":[["probe","latest"]]}'},
    ],
)
def test_packages_are_fetched_once_with_what_they_need(index, listed, capsys):
    folder = folder_of({"app.py": ""} | listed)
    first = read_app(folder)
    assert list(first.sources)[1:] == ["/appdir/lib/bus/__init__.py", "/appdir/lib/probe.py"]
    index.clear()
    assert read_app(folder) == first
    assert not index and not capsys.readouterr().out


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"main.py": ""}, "app: an app's folder must hold app.py"),
        ({"app.py": "", "lib/x.py": "\ndef f(:\n"}, r"lib/x.py, line 2: MicroPython cannot"),
        ({"app.py": "", "film.bin": bytes(600_000)}, "an app may have 100 files and 512 kB"),
        ({"app.py": "", "mip.txt": "\nlost\n"}, "mip.txt, line 2: cannot fetch lost: Package not"),
        ({"app.py": "", "mip.txt": "escape"}, "outside lib/"),
        ({"app.py": "", "mip.txt": "odd"}, "not as mip expects"),
        ({"app.py": "", "mip.txt": "probe bus"}, "line 1: name one package"),
        ({"app.py": "", "package.json": '{"deps": ["probe"]}'}, "deps must be a list of"),
    ],
)
def test_what_no_board_could_load_is_refused(index, files, cause):
    with pytest.raises(InputError, match=cause):
        read_app(folder_of(files))
