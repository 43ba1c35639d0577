"""The interpreter's own modules: console, files, collector and random numbers."""

import errno
import io
import random
import struct
import traceback
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from dband.emulator.core.costs import FLAGS_AT, Costs
from dband.emulator.core.device import Device
from dband.emulator.core.kernel import Kernel


def _print_exception(error: BaseException, file: Any) -> None:
    file.write("Traceback (most recent call last):\n")
    for frame in traceback.extract_tb(error.__traceback__):
        if "dband/emulator" not in Path(frame.filename).as_posix():
            file.write(
                f'  File "{Path(frame.filename).name}", line {frame.lineno}, in {frame.name}\n'
            )
    file.write(f"{type(error).__name__}: {error}\n")


def sys_module(kernel: Kernel) -> SimpleNamespace:
    def read(count: int) -> bytes:
        typed = kernel.current.typed
        data = bytes(typed[:count])
        del typed[:count]
        return data

    def leave(status: Any = None) -> None:
        raise SystemExit(status)

    class System(SimpleNamespace):
        @property
        def modules(self) -> dict[str, Any]:
            device: Device = kernel.current
            return device.modules

    stdout = SimpleNamespace(write=lambda text: kernel.current.write(text))
    return System(
        exit=leave,
        implementation=SimpleNamespace(name="micropython", version=(1, 24, 0, "")),
        platform="esp32",
        print_exception=lambda error, file=stdout: _print_exception(error, file),
        stdin=SimpleNamespace(buffer=SimpleNamespace(read=read)),
        stdout=stdout,
    )


def select_module(kernel: Kernel) -> SimpleNamespace:
    """Polls the console, without waiting."""
    poller = SimpleNamespace(
        register=lambda stream, events: None,
        poll=lambda timeout_ms: [(None, 1)] if kernel.current.typed else [],
    )
    return SimpleNamespace(POLLIN=1, poll=lambda: poller)


def gc_module(kernel: Kernel) -> SimpleNamespace:
    def collect() -> None:
        device: Device = kernel.current
        device.now_us += device.profile.gc_pause_us

    # The heap is not modelled. benchmarks/mote.py measures it under real MicroPython.
    return SimpleNamespace(collect=collect, mem_free=lambda: 0, mem_alloc=lambda: 0)


def true_module(name: str, **members: Any) -> ModuleType:
    """For stand-ins in constant use: CPython finds a module's members faster than an object's."""
    module = ModuleType(name)
    vars(module).update(members)
    return module


def random_module(rng: random.Random) -> ModuleType:
    draw = rng.random

    def randrange(start: int, stop: int | None = None, step: int = 1) -> int:
        if stop is None and start > 0:
            return int(draw() * start)
        return rng.randrange(start, stop, step)

    def getrandbits(count: int) -> int:
        if count > 32:
            raise ValueError("bits must be 32 or less")
        return rng.getrandbits(count)

    return true_module(
        "random",
        choice=rng.choice,
        getrandbits=getrandbits,
        randint=lambda low, high: low + randrange(high - low + 1),
        random=draw,
        randrange=randrange,
        seed=lambda value=None: None,  # the run's seed decides everything
        uniform=rng.uniform,
    )


def struct_module(kernel: Kernel, costs: Costs, header_format: str) -> ModuleType:
    """Packing its header is the last step in building a frame, so the cost is charged there.

    The rest is CPython's, which is stricter: it refuses values that MicroPython cuts short.
    """

    def pack_into(layout: str, buffer: bytearray, offset: int, *values: Any) -> None:
        struct.pack_into(layout, buffer, offset, *values)
        device: Device = kernel.current
        if layout == header_format and device.driver:
            device.now_us += costs.compose_us(buffer[FLAGS_AT], len(device.driver.senders))

    names = ("calcsize", "pack", "unpack", "unpack_from")
    return true_module("struct", pack_into=pack_into, **{x: getattr(struct, x) for x in names})


class _WrittenFile(io.BytesIO):
    def __init__(self, files: dict[str, bytes], name: str) -> None:
        super().__init__()
        self._files = files
        self._name = name

    def write(self, data: Any) -> int:
        self._files[self._name] += data.encode() if isinstance(data, str) else bytes(data)
        return len(data)


def open_file(device: Device, path: str, mode: str = "r") -> io.IOBase:
    """Each device has files of its own, in memory, which outlast its reboots."""
    name = path.lstrip("/")
    if "w" in mode or "a" in mode:
        device.files[name] = device.files.get(name, b"") if "a" in mode else b""
        return _WrittenFile(device.files, name)
    if name not in device.files:
        raise OSError(errno.ENOENT, "ENOENT")
    data = device.files[name]
    return io.BytesIO(data) if "b" in mode else io.StringIO(data.decode())
