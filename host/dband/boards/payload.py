"""The program that goes on every board: the linked, compiled firmware and the app."""

import functools
import hashlib
import re
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import Any

import mpy_cross

from dband import bundled, firmware
from dband.errors import InputError
from dband.linker.small import Linked, link_small
from dband.textfile import read_text

PACKAGE = "/mote"
NAMES = "/mote/names.txt"
MAIN = "/main.py"
APP = "/app.py"
BUILD = "/build.txt"


class Payload:
    """Safe to share between threads. Raises InputError for an app that does not compile."""

    def __init__(self, app: Path | None) -> None:
        modules = firmware.sources()
        self.sources = {f"{_path_of(name)}.py": text for name, text in modules.items()}
        self._linked = _linked(tuple(modules.items()))
        self._scripts = {APP: _checked_app(app)} if app else {}
        self._scripts[MAIN] = (bundled.FIRMWARE_DIR / "main.py").read_bytes()
        everything = repr(self.sources | self._scripts).encode()
        self.build = hashlib.sha256(everything).hexdigest()[:8]
        self._lock = threading.Lock()
        self._packages: dict[tuple[int, tuple[int, ...]], dict[str, bytes]] = {}

    def files(self, mpy_version: int, micropython: tuple[int, ...]) -> dict[str, bytes]:
        """Contents by path, in the order of upload: build.txt, last, vouches for the rest."""
        key = mpy_version, micropython
        with self._lock:
            if key not in self._packages:
                self._packages[key] = self._package(*key)
        return self._packages[key] | self._scripts | {BUILD: self.build.encode()}

    def _package(self, mpy_version: int, micropython: tuple[int, ...]) -> dict[str, bytes]:
        """Linked bytecode that the board can load, or else the sources for it to compile."""
        linked = self._linked
        names = "".join(f"{alias} {name}\n" for alias, name in linked.functions.items())
        # mpy-cross ships older compilers too, for boards that cannot read its own format.
        for options in ([], ["--compat", ".".join(map(str, micropython))]):
            compiled = {NAMES: names.encode()}
            for name, source in linked.modules.items():
                # -O3 leaves out the line numbers, which are not those of any file.
                bytecode, _ = _compile(source.encode(), "mote", "-O3", *options)
                if bytecode[:2] != bytes([ord("M"), mpy_version]):
                    break
                compiled[f"{_path_of(name)}.mpy"] = bytecode
            else:
                return compiled
        return self.sources


def _path_of(module: str) -> str:
    return f"{PACKAGE}/{module.replace('.', '/')}"


@functools.cache
def _linked(modules: tuple[tuple[str, bytes], ...]) -> Linked:
    return link_small(dict(modules))


def _compile(source: bytes, name: str, *options: str) -> tuple[bytes, str]:
    """The bytecode, empty if mpy-cross failed, and its complaint."""
    arguments = [*options, "-s", name, "-o", "out", "in.py"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "in.py").write_bytes(source)
        where: dict[str, Any] = {"cwd": folder, "stderr": subprocess.PIPE}
        if "--compat" in options:  # Only its slower Python wrapper knows this option.
            process = subprocess.Popen([sys.executable, "-m", "mpy_cross", *arguments], **where)
        else:
            process = mpy_cross.run(*arguments, **where)
        _, complaint = process.communicate()
        bytecode = Path(folder, "out").read_bytes() if process.returncode == 0 else b""
    return bytecode, complaint.decode(errors="replace")


def _checked_app(path: Path) -> bytes:
    source = read_text(path).encode()
    # Any architecture will do: the app goes up as source, and may use the native emitter.
    _, complaint = _compile(source, "app.py", "-march=xtensawin")
    if error := re.search(r"^(?:Syntax|Indentation)Error.*", complaint, re.MULTILINE):
        line = re.search(r"line (\d+)", complaint)
        cause = f"MicroPython cannot compile this: {error[0].strip()}"
        raise InputError(cause, path, int(line[1]) if line else None)
    return source
