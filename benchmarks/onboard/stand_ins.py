"""The ESP32's modules, on top of a tape. They hold what the port's driver holds in the heap.

A meter's `pause` is told of every call, and its `resume` of every return.
"""

import gc
import json
import os
import random
import sys

import tape
from tape import OTHER, RECEIVE, SEND, WRITE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_FLAGS_AT = 4
_ADDRESS_BYTES = 6
_MAX_SENDERS = 256
_MAX_DATA_LEN = 1470  # as in 1.29


class Meter:
    def pause(self, event: int) -> None:
        """The firmware has stopped, to make a call."""

    def resume(self, flags: int = -1) -> None:
        """The firmware goes on. `flags` are those of a frame that was just heard or sent."""


class Module:
    def __init__(self, **members: object) -> None:
        for name, member in members.items():
            setattr(self, name, member)


def numeric_call(meter: Meter, number: int) -> object:
    def call(first: int = 0, second: int = 0) -> int:
        meter.pause(number)
        result = tape.call(number, first, second)
        meter.resume()
        return result

    return call


class Remote:
    """An object of the emulator, for calls so rare that their speed does not matter."""

    def __init__(self, meter: Meter, name: str) -> None:
        self._meter, self._name = meter, name

    def __getattr__(self, method: str) -> object:
        return lambda *values, **named: self._ask(method, values, named)

    def _ask(self, method: str, values: tuple[object, ...], named: "dict[str, Any]") -> "Any":
        self._meter.pause(OTHER)
        question = repr((self._name, method, values, sorted(named.items())))
        tape.call(OTHER, 0, 0, question.encode())
        answer = json.loads(tape.data[: tape.record[5]])  # type: ignore[type-var]  # any buffer
        self._meter.resume()
        return bytes(answer["bytes"]) if isinstance(answer, dict) else answer


class Radio(Remote):
    def __init__(self, meter: Meter) -> None:
        super().__init__(meter, "radio")
        self.peers_table: dict[bytes | None, list[int]] = {}
        self._addresses: list[bytes | None] = [None] * _MAX_SENDERS
        self._ring: bytearray | None = None
        self._ring_bytes = 526
        self._view = memoryview(tape.data)
        self._data: list[bytearray | None] = []

    def open(self) -> "Radio":
        self._data = [None, bytearray(_MAX_DATA_LEN)]  # the espnow module's own inbox
        return self

    def config(self, **settings: int) -> None:
        self._ring_bytes = settings.get("rxbuf", self._ring_bytes)
        self._ask("config", (), settings)

    def active(self, flag: bool) -> bool:
        self._ring = bytearray(self._ring_bytes) if flag else None
        return self._ask("active", (flag,), {})

    def recvinto(self, inbox: "list[Any]", timeout_ms: int) -> int:
        self._meter.pause(RECEIVE)
        stamp_ms = tape.call(RECEIVE, timeout_ms)
        length = max(0, tape.record[5] - _ADDRESS_BYTES)
        if length:
            sender = tape.record[4]
            if self._addresses[sender] is None:
                self._addresses[sender] = bytes(tape.data[:_ADDRESS_BYTES])
                self.peers_table[self._addresses[sender]] = [0, 0]
            inbox[0], inbox[2], inbox[3] = self._addresses[sender], -60, stamp_ms
            inbox[1][:] = self._view[_ADDRESS_BYTES : _ADDRESS_BYTES + length]
        self._meter.resume(inbox[1][_FLAGS_AT] if length else -1)
        return length

    def send(self, _address: bytes, frame: bytearray, sync: bool = True) -> bool:
        self._meter.pause(SEND)
        tape.call(SEND, 0, int(sync), frame)
        self._meter.resume(frame[_FLAGS_AT])
        return True


def _confine() -> None:
    """The firmware's absolute paths must lead into this folder, and not to the host's own root."""
    if (folder := os.getcwd()) != "/":
        import vfs

        vfs.umount("/")
        vfs.mount(vfs.VfsPosix(folder), "/")  # type: ignore[attr-defined]  # unix only
        os.chdir("/")


def install(meter: Meter, seed: int) -> None:
    def write(text: str) -> None:
        meter.pause(WRITE)
        tape.call(WRITE, 0, 0, text.encode() if isinstance(text, str) else text)
        meter.resume()

    def own(measure: "Callable[[], int]") -> object:
        def call() -> int:
            meter.pause(tape.OWN)
            figure = tape.own(measure())
            meter.resume()
            return figure

        return call

    def interface(number: int) -> Remote:
        wlan: Any = Remote(meter, "wlan%d" % number)
        wlan.PM_NONE = 0
        return wlan

    radio = Radio(meter)
    keyboard = Module(register=lambda *_: None, poll=lambda _: [], ipoll=lambda _: ())
    modules: dict[str, Any] = {
        "espnow": Module(ESPNow=radio.open, MAX_DATA_LEN=_MAX_DATA_LEN),
        "gc": Module(
            mem_alloc=own(gc.mem_alloc), mem_free=own(gc.mem_free), threshold=gc.threshold
        ),
        "machine": Remote(meter, "machine"),
        "network": Module(WLAN=interface, STA_IF=0, AP_IF=1),
        "select": Module(POLLIN=1, poll=lambda: keyboard),
        "sys": Module(
            modules=sys.modules,
            path=sys.path,
            print_exception=sys.print_exception,
            stdin=None,
            stdout=Module(write=write),
        ),
        "time": Module(),
    }
    for number, name in enumerate(tape.CALLS[: tape.OWN]):
        module, function = name.split(".")
        setattr(modules[module], function, numeric_call(meter, number))
    _confine()
    sys.modules.update(modules)
    random.seed(seed)


def run_main() -> None:
    try:
        __import__("main")
    except tape.Finished:
        return
    raise RuntimeError("main.py returned")
