"""`sys` and `select`: the console, and each device's own modules and path."""

import traceback
from math import inf
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from dband.bundled import FIRMWARE_DIR
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes.gaps import not_imitated, stand_in

_POLLIN, _POLLOUT, _POLLERR, _POLLHUP = 1, 4, 8, 16


def print_exception(error: BaseException, file: Any) -> None:
    """Leaves out the host's own code, as a board leaves out its C."""
    file.write("Traceback (most recent call last):\n")
    for frame, line in traceback.walk_tb(error.__traceback__):
        name = frame.f_code.co_filename
        if Path(name).is_relative_to(FIRMWARE_DIR):
            name = Path(name).relative_to(FIRMWARE_DIR).as_posix()
        elif "__file__" not in frame.f_globals or frame.f_globals.get("__spec__"):
            continue
        file.write(f'  File "{name}", line {line}, in {frame.f_code.co_name}\n')
    file.write(f"{type(error).__name__}: {error}\n")


class _Input:
    """Reads block until they have all that they ask for."""

    def __init__(self, kernel: Kernel, is_text: bool) -> None:
        self._kernel = kernel
        self._is_text = is_text
        self.buffer = _Input(kernel, False) if is_text else self

    def any(self) -> int:
        device: Device = self._kernel.current
        return device.console.receive(device.now_us)

    def _take(self, count: int) -> bytes:
        device: Device = self._kernel.current
        data, ring = b"", device.console.ring
        while len(data) < count:
            if not self.any():
                device.sleep_until(device.tick_after(device.now_us))
            piece = bytes(ring[: count - len(data)])
            del ring[: len(piece)]
            data += piece
        return data

    def read(self, count: int) -> Any:
        data = self._take(count)
        return data.decode() if self._is_text else data

    def readinto(self, buffer: Any, count: int | None = None) -> int:
        data = self._take(len(buffer) if count is None else min(count, len(buffer)))
        buffer[: len(data)] = data
        return len(data)

    def readline(self) -> Any:
        line = b""
        while not line.endswith(b"\n"):
            line += self._take(1)
        return line.decode() if self._is_text else line


def sys_module(kernel: Kernel) -> SimpleNamespace:
    def leave(status: Any = None) -> None:
        raise SystemExit(status)

    def write(data: Any) -> int:
        device: Device = kernel.current
        device.write(data if isinstance(data, str) else bytes(data).decode(errors="replace"))
        return len(data)

    class System(SimpleNamespace):
        @property
        def modules(self) -> Any:
            return kernel.current.modules

        @property
        def path(self) -> Any:
            return kernel.current.path

        @path.setter
        def path(self, folders: list[str]) -> None:
            kernel.current.path = folders

    stdout = SimpleNamespace(write=write, buffer=SimpleNamespace(write=write))
    return System(
        argv=[],
        byteorder="little",
        exit=leave,
        implementation=SimpleNamespace(name="micropython", version=(1, 29, 0, ""), _mpy=0x2B06),
        maxsize=2**31 - 1,
        platform="esp32",
        print_exception=lambda error, file=stdout: print_exception(error, file),
        stderr=stdout,
        stdin=_Input(kernel, True),
        stdout=stdout,
        version="3.4.0; MicroPython v1.29.0",
        version_info=(3, 4, 0),
    )


class _Poll:
    """Watches whatever has `any`: the console, a UART, the radio. Waits end on a tick."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._watched: dict[Any, int] = {}

    def register(self, stream: Any, events: int = _POLLIN | _POLLOUT) -> None:
        if not hasattr(stream, "any"):
            raise not_imitated(f"polling a {type(stream).__name__}")
        self._watched[stream] = events

    modify = register

    def unregister(self, stream: Any) -> None:
        self._watched.pop(stream, None)

    def poll(self, timeout_ms: int | None = -1, _flags: int = 0) -> list[tuple[Any, int]]:
        device = self._device
        waits_ms = inf if timeout_ms is None or timeout_ms < 0 else timeout_ms
        until_us = device.now_us + 1000 * waits_ms
        while not (ready := self._ready()) and waits_ms and device.now_us < until_us:
            device.sleep_until(device.tick_after(device.now_us))
        return ready

    ipoll = poll

    def _ready(self) -> list[tuple[Any, int]]:
        ready = []
        for stream, wanted in self._watched.items():
            writable = 0 if isinstance(stream, _Input) else _POLLOUT
            if events := wanted & (writable | (_POLLIN if stream.any() else 0)):
                ready.append((stream, events))
        return ready


def select_module(kernel: Kernel) -> ModuleType:
    return stand_in(
        "select",
        ["select"],
        POLLERR=_POLLERR,
        POLLHUP=_POLLHUP,
        POLLIN=_POLLIN,
        POLLOUT=_POLLOUT,
        poll=lambda: _Poll(kernel.current),
    )
