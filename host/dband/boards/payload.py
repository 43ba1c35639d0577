"""The program that goes on a board: the linked, compiled firmware and an app."""

import functools
import hashlib
import json
import threading
from pathlib import Path

from dband import app_files, bundled, firmware
from dband.bytecode import Target, compile_for
from dband.linker.small import link_small

PACKAGE = "/mote"
LINES = "/mote/lines.txt"
MAIN = "/main.py"
APP = app_files.SINGLE_FILE
BUILD = "/build.txt"
LISTING = "/dband.json"
LISTING_FORMAT = 1
STAMP_DIGITS = 4
"""build.txt has this many for the firmware, and then as many for the app."""
_COMPILING = threading.Lock()


class Payload:
    """Safe to share between threads. Raises InputError for an app that does not compile."""

    def __init__(self, app: Path | None) -> None:
        self.app = app_files.read_app(app)
        self.sources = firmware_sources()
        self.build = firmware_stamp() + app_stamp(self.app)
        self._app_for = functools.cache(self.app.compiled)

    def files(self, mpy_version: int, micropython: tuple[int, ...]) -> dict[str, bytes]:
        """Contents by path, in the order of upload: build.txt, last, vouches for the rest."""
        target = Target(mpy_version, micropython)
        with _COMPILING:
            files = firmware_files(target) | self._app_for(target)
        main = (bundled.FIRMWARE_DIR / "main.py").read_bytes()
        return files | {MAIN: main, BUILD: self.build.encode()}


def firmware_sources() -> dict[str, bytes]:
    return {f"{_path_of(name)}.py": text for name, text in firmware.sources().items()}


def firmware_stamp() -> str:
    return hashlib.sha256(repr(firmware.sources()).encode()).hexdigest()[:STAMP_DIGITS]


def app_stamp(app: app_files.App) -> str:
    return app.digest[:STAMP_DIGITS]


def listing(digests: dict[str, list[str]]) -> bytes:
    return json.dumps({"format": LISTING_FORMAT, "files": digests}).encode()


def firmware_files(target: Target) -> dict[str, bytes]:
    """Linked bytecode that the board can load, or else the sources for it to compile."""
    return _linked_files(tuple(firmware.sources().items()), target) or firmware_sources()


@functools.cache
def _linked_files(sources: tuple[tuple[str, bytes], ...], target: Target) -> dict[str, bytes]:
    linked = link_small(dict(sources))
    files = {LINES: linked.lines.encode()}
    for name, source in linked.modules.items():
        if not (code := compile_for(target, source.encode(), firmware.PACKAGE)):
            return {}
        files[f"{_path_of(name)}.mpy"] = code
    return files


def _path_of(module: str) -> str:
    return f"{PACKAGE}/{module.replace('.', '/')}"
