"""Joins the peripherals that virtual boards have too, `dband.devices.portable`, to the devices."""

from collections.abc import Callable, Mapping
from math import ceil, floor, inf
from pathlib import Path
from types import ModuleType
from typing import Any

from dband import devices
from dband.devices.file import Devices, chip_key
from dband.devices.portable import modules
from dband.devices.portable.board import DEEPSLEEP_RESET, WDT_RESET, Board
from dband.devices.portable.errors import Gap
from dband.emulator.core.device import TICKS_MASK, Device, Reset
from dband.emulator.core.kernel import Kernel
from dband.emulator.fakes import asyncio, collector, framebuf
from dband.emulator.fakes.gaps import stand_in
from dband.energy import DEFAULT_CHIP

_FROZEN_DIR = Path(devices.__file__).parent / "onboard"
_FROZEN = ("dht", "ds18x20", "neopixel", "onewire")
_MISSING = (
    *("_thread", "aioespnow", "bluetooth", "btree", "cryptolib", "deflate", "esp", "mip"),
    *("ntptime", "platform", "requests", "socket", "ssl", "tls", "uctypes", "umqtt", "vfs"),
    *("webrepl", "websocket"),
)
_LOOKAHEAD_US = 10_000.0  # how far short waits may take a mote ahead of the others


class _Host:
    """See `portable.host.Host`."""

    sleep_overhead_us = 100  # as core/timers.py charges it

    def __init__(self, device: Device, print_exception: Callable[[BaseException], None]) -> None:
        self._device = device
        self.retained = device.retained
        self.print_exception = print_exception
        self._watchdog_us = self._check_us = inf

    def retain(self, key: str, value: int | str) -> None:
        self.retained[key] = value

    def now_us(self) -> int:
        return floor(self._device.now_us)

    delayed_us = now_us

    def powered_at_us(self) -> int:
        return int(self.retained.get("powered_at_us", 0))

    def wait_us(self, duration_us: int) -> None:
        device = self._device
        until_us = device.now_us + duration_us
        if until_us < min(device.call_us, device.kernel.now_us + _LOOKAHEAD_US):
            device.now_us = until_us
        else:
            device.sleep_until(until_us)

    def call_at(self, at_us: int, function: Callable[[], None]) -> None:
        self._device.call_at(float(at_us), function)

    def radio_is_on(self) -> bool:
        return bool(self._device.wlan["station"] or self._device.wlan["ap"])

    def unique_id(self) -> bytes:
        return self._device.antenna.address

    def reset_cause(self) -> int:
        return self._device.reset_cause

    def reset(self, cause: int) -> None:
        raise Reset(cause)

    def feed_watchdog(self, timeout_us: int) -> None:
        self._watchdog_us = self._device.now_us + timeout_us
        if self._watchdog_us < self._check_us:
            self._check_us = self._watchdog_us
            self._device.call_at(self._check_us, self._check_watchdog)

    def _check_watchdog(self) -> None:
        if self._watchdog_us <= self._device.now_us:
            raise Reset(WDT_RESET)
        if self._check_us <= self._device.now_us:
            self._check_us = self._watchdog_us
            self._device.call_at(self._check_us, self._check_watchdog)

    def asleep_us(self, duration_us: int) -> int:
        return ceil(self._device.asleep_us(float(duration_us)))

    def light_sleep(self, until_us: int | None) -> None:
        start_us = self._device.now_us
        self._device.light_sleep(None, inf if until_us is None else float(until_us))
        self._watchdog_us += self._device.now_us - start_us

    def deep_sleep(self, until_us: int | None) -> None:
        end_us = inf if until_us is None else float(until_us)
        raise Reset(DEEPSLEEP_RESET, max(0.0, end_us - self._device.now_us))


class Peripherals:
    def __init__(self, kernel: Kernel, wired: Devices, time: Any, sys: Any) -> None:
        """Adds the calendar to the stand-in for `time`."""
        self._kernel = kernel
        self._wired = wired
        self._time = time
        self._print_exception: Callable[[BaseException], None] = sys.print_exception
        members = modules.build(self._board)
        vars(time).update(members.pop("time"))
        time.ticks_cpu = lambda: time.ticks_us() * self._board().frequency_hz // 10**6 & TICKS_MASK
        members["esp32"] |= collector.esp32_members(kernel)
        members["micropython"] |= _compiler_members()
        self.shared: Mapping[str, ModuleType] = {
            name: stand_in(name, **members[name]) for name in members
        }
        """The stand-ins that all devices share."""

    def note_boot(self) -> None:
        device: Device = self._kernel.current
        booted_us = floor(device.now_us - 1e6 * device.profile.boot_s)
        device.retained.setdefault("powered_at_us", booted_us)

    def frozen(self, name: str, run: Callable[[bytes, str, ModuleType], None]) -> Any:
        """A fresh copy of a module that is frozen into a board's image, if there is one."""
        device: Device = self._kernel.current
        if name == "asyncio":
            module = asyncio.module(device, self._time, self._print_exception)
            device.modules["asyncio.core"] = device.modules["uasyncio.core"] = module.core
            return module
        if name in _FROZEN:
            module = ModuleType(name)
            run((_FROZEN_DIR / f"{name}.py").read_bytes(), f"{name}.py", module)
            return module
        if name == "framebuf":
            return framebuf
        return Gap(name) if name in _MISSING else None

    def _board(self) -> Board:
        device: Device = self._kernel.current
        if device.peripherals is None:
            host = _Host(device, self._print_exception)
            wiring = self._wired.wiring(device.name)
            if device.profile.chip != DEFAULT_CHIP:
                wiring["chip"] = wiring["chip"] or chip_key(device.profile.chip)
            device.peripherals = Board(host, wiring)
        board: Board = device.peripherals
        return board


def _compiler_members() -> dict[str, Any]:
    """The rest of `micropython`. The heap is not modelled, and no Ctrl-C is ever typed."""
    members: dict[str, Any] = dict.fromkeys(("const", "native", "viper"), lambda same: same)
    for name in ("alloc_emergency_exception_buf", "heap_lock", "kbd_intr", "mem_info"):
        members[name] = lambda *arguments: None
    for name in ("heap_locked", "heap_unlock", "opt_level"):
        members[name] = lambda *arguments: 0
    return members | {name: Gap(f"micropython.{name}") for name in ("RingIO", "stack_use")}
