"""One life of a virtual board, from a reset to the next, after ports/esp32/main.c."""

import builtins
import gc
import os
import sys

import vfs
from onboard import fake_sys, heap, link, peripherals, repl, uart, wire
from onboard.files import FROZEN, Files

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FAKES = ("espnow", "machine", "micropython", "network", "os", "select", "sys", "time")
_NOT_IN_UNIX_PORT = ("aioespnow", "bluetooth", "btree", "esp", "ntptime", "umqtt", "webrepl")
_print = print
_builtins: "Any" = builtins  # Its members are replaced and added to.


def _print_to_console(*values: object, file: "Any" = uart.console, **options: "Any") -> None:
    _print(*values, file=file, **options)


def _print_result(value: object) -> None:
    if value is not None:
        _builtins._ = value
        uart.console.write(repr(value) + "\n")


class _Module:
    """MicroPython cannot make a true module without a file."""

    def __init__(self, members: "dict[str, Any]") -> None:
        for name, member in members.items():
            setattr(self, name, member)


def _small_fakes(ticks_ms: "Any") -> "dict[str, Any]":
    peripherals.members["esp32"].update(HEAP_DATA=4, HEAP_EXEC=1, idf_heap_info=heap.idf_heap_info)
    fakes: dict[str, Any] = {
        name: _Module(peripherals.members[name]) for name in ("_onewire", "errno", "esp32")
    }
    # MicroPython's own asyncio runs on these. Its C code would read the host's clock.
    tasks = peripherals.tasks
    fakes["_asyncio"] = _Module({"Task": tasks.Task, "TaskQueue": tasks.queue_class(ticks_ms)})
    fakes.update({name: peripherals.Gap(name) for name in _NOT_IN_UNIX_PORT})
    return fakes


def _install_fakes() -> None:
    # All are imported before any is installed, since they build on the real modules.
    fakes = {name: __import__("onboard.fake_" + name, None, None, ["*"]) for name in _FAKES}
    fakes.update(_small_fakes(fakes["time"].ticks_ms))
    for name, module in fakes.items():
        sys.modules[name] = module
        if name in ("errno", "machine", "os", "select", "sys", "time"):
            sys.modules["u" + name] = module
    _builtins.print = _print_to_console
    _builtins.input = repl.read_input
    _builtins.__repl_print__ = _print_result


def _mount_files() -> None:
    files = Files(link.settings["folder"], link.settings["frozen"])
    vfs.umount("/")
    vfs.mount(files, "/")
    os.chdir("/")
    sys.path[:] = ["", ".frozen", FROZEN, "/lib"]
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
    heap.release()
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
