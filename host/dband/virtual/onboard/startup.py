"""One life of a virtual board, from a reset to the next, after ports/esp32/main.c."""

import builtins
import gc
import os
import sys

import vfs
from onboard import fake_sys, link, repl, uart, wire
from onboard.files import Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FAKES = ("espnow", "machine", "micropython", "network", "os", "select", "sys", "time")
_print = print
_builtins: "Any" = builtins  # Its members are replaced and added to.


def _print_to_console(*values: object, file: "Any" = uart.console, **options: "Any") -> None:
    _print(*values, file=file, **options)


def _print_result(value: object) -> None:
    if value is not None:
        _builtins._ = value
        uart.console.write(repr(value) + "\n")


def _install_fakes() -> None:
    # All are imported before any is installed, since they build on the real modules.
    fakes = {name: __import__("onboard.fake_" + name, None, None, ["*"]) for name in _FAKES}
    for name, module in fakes.items():
        sys.modules[name] = module
        if name in ("machine", "os", "select", "sys", "time"):
            sys.modules["u" + name] = module
    _builtins.print = _print_to_console
    _builtins.input = repl.read_input
    _builtins.__repl_print__ = _print_result


def _mount_files() -> None:
    files = Files(link.settings["folder"])
    vfs.umount("/")
    vfs.mount(files, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", "/lib"]
    sys.argv.clear()


def _run_file(name: str) -> bool:
    try:
        with open(name, "rb") as file:
            source = file.read()
    except OSError:
        return True
    return repl.execute(source, name)


def _banner() -> str:
    about = fake_sys.implementation
    text = 'MicroPython v%d.%d.%d; %s\nType "help()" for more information.\n'
    return text % (about.version[:3] + (about._machine,))


def run() -> None:
    _install_fakes()
    _mount_files()
    repl.raw = link.settings["raw_repl"]
    repl.namespace.update(gc=gc, vfs=vfs)  # What the port's own _boot.py leaves behind.
    gc.collect()
    link.driver.write(bytes([wire.UP]))
    try:
        try:
            if _run_file("boot.py") and not repl.raw:
                _run_file("main.py")
            repl.serve(_banner())
        except SystemExit:
            uart.write(b"MPY: soft reboot\r\n")
            link.reset(wire.SOFT_RESET, repl.raw)
    except link.Orphaned:
        return
