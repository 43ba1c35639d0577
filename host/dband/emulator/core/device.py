"""One emulated board: its power, its crystal, and the interpreter that runs on it."""

import random
import sys
import traceback
from bisect import insort
from collections.abc import Callable
from math import floor, inf
from operator import itemgetter
from types import ModuleType
from typing import Any, Final

from greenlet import GreenletExit, getcurrent, greenlet

from dband.emulator.core.console import Console
from dband.emulator.core.heap import Heap
from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Antenna
from dband.emulator.core.meter import AWAKE, DEEP_SLEEP, LIGHT_SLEEP, OFF, Meter
from dband.emulator.core.oscillators import Oscillators
from dband.emulator.profile import Profile
from dband.firmware import PACKAGE

Program = Callable[[ModuleType], None]
"""Runs main.py in the given module."""

TICK_US: Final = 10_000.0
TICKS_PERIOD: Final = 1 << 30
TICKS_MASK: Final = TICKS_PERIOD - 1
_POLL_US: Final = 20.0
# What `machine.reset_cause` gives.
POWER_ON_RESET: Final = 1
HARD_RESET: Final = 2
DEEP_SLEEP_RESET: Final = 4


class Reset(BaseException):
    """Unwinds the firmware. The board is dark for `off_us`, and then boots."""

    def __init__(self, cause: int = HARD_RESET, off_us: float = 0.0) -> None:
        super().__init__()
        self.cause = cause
        self.off_us = off_us


def stop_if_unwinding() -> None:
    """A board that resets or loses power runs no `finally`, so nothing done there may count."""
    error = sys.exception()
    if isinstance(error, Reset | GreenletExit):
        raise error


class Device(Task):
    __slots__ = (
        "_calls", "_dozing", "_oscillators", "antenna", "base_us", "call_us", "console", "files",
        "folders", "heap", "is_read", "main", "meter", "modules", "name", "on_flash_write",
        "on_reset", "parts", "path", "peripherals", "planned_collections", "powered", "print_line",
        "profile", "rate", "reset_cause", "retained", "tick_origin_us", "tick_us",
        "unplanned_collections", "wlan", "working_folder",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        address: bytes,
        kernel: Kernel,
        profile: Profile,
        oscillators: Oscillators,
        print_line: Callable[[float, str, bytes], None],
    ) -> None:
        super().__init__(kernel)
        self.name = name
        self.antenna = Antenna(address)
        self.profile = profile
        self._oscillators = oscillators
        self.rate = oscillators.crystal_rate(0.0)  # local seconds per true second
        self.base_us = 0.0  # local time at true time 0
        self.tick_us = TICK_US / self.rate
        self.tick_origin_us = 0.0  # the true time of some tick
        self.files: dict[str, bytes] = {}  # by their paths, without the leading slash
        self.folders: set[str] = set()  # besides those that the files' paths imply
        self.retained: dict[str, Any] = {}  # outlasts a reset, but not a loss of power
        self.powered = False
        self.is_read = True  # whether a host is reading the console
        self.meter = Meter()
        self.planned_collections = self.unplanned_collections = 0
        self.reset_cause = POWER_ON_RESET
        self.on_reset: Callable[[Device], None] | None = None
        self.on_flash_write: Callable[[Device], None] | None = None
        self.print_line = print_line
        self._wipe()

    def _wipe(self) -> None:
        self.main = ModuleType("__main__")
        self.modules: dict[str, Any] = {PACKAGE: ModuleType(PACKAGE)}
        self.path = ["", ".frozen", "/lib"]
        self.working_folder = ""
        self.parts: dict[type, Any] = {}  # the stand-ins' state, by its class
        self.peripherals: Any = None
        self.wlan: dict[str, Any] = {"station": False, "ap": False, "pm": 1, "txpower": 20}
        self.antenna.channel = 1
        self.antenna.listener = None
        self.console = Console()
        self.heap = Heap(self.profile)
        self.stalled_until_us = 0.0
        self._calls: list[tuple[float, Callable[[], object]]] = []
        self.call_us = inf  # when the first of them is due
        self._dozing = False

    def local_us(self, true_us: float) -> int:
        return floor(self.base_us + true_us * self.rate)

    def tick_after(self, true_us: float) -> float:
        # The extra millionth is against rounding, for a moment that is a tick itself.
        ticks = floor((true_us - self.tick_origin_us) / self.tick_us + 1.000001)
        return self.tick_origin_us + ticks * self.tick_us

    def start_ticks(self, rng: random.Random) -> None:
        """Ticks start at 0, as after a hard reset, or between a second and 12 days from a wrap."""
        period_us = 1000 * TICKS_PERIOD
        until_wrap_us = 1e6 * (period_us / 1e6) ** rng.random()
        if rng.random() < 0.25:
            until_wrap_us = 0
        self._set_clock(rng.randint(-1, 2) * period_us - until_wrap_us, self.kernel.now_us)

    def follow_temperature(self) -> None:
        now_us = self.kernel.now_us
        self._set_clock(self.base_us + now_us * self.rate, now_us)

    def _set_clock(self, local_us: float, true_us: float) -> None:
        self.rate = self._oscillators.crystal_rate(true_us)
        self.base_us = local_us - true_us * self.rate
        self.tick_us = TICK_US / self.rate
        self.tick_origin_us = true_us - (local_us % TICK_US) / self.rate

    def power_on(self, program: Program, at_us: float) -> None:
        self.powered, self.ended, self.reset_cause = True, False, POWER_ON_RESET
        self.meter.enter(AWAKE, self.kernel.now_us)
        # Started from here, all motes use one piece of the C stack, which stays in the cache.
        self.greenlet = greenlet(self._live)
        self.greenlet.switch(program, getcurrent())
        self.wake_at(at_us + 1e6 * self.profile.boot_s)

    def power_off(self) -> None:
        if self.powered:
            self.powered, self.ended = False, True
            running, self.kernel.current = self.kernel.current, self
            self.greenlet.throw()
            self.kernel.current = running
            self.wake_us = inf
            self.meter.enter(OFF, self.kernel.now_us)
            self.retained.clear()
            self._wipe()

    def _live(self, program: Program, starter: greenlet) -> None:
        starter.switch()
        while True:
            off_us = self._run_until_reset(program)
            if self.on_reset:
                self.on_reset(self)
            self._wipe()
            self.meter.enter(DEEP_SLEEP, self.now_us)
            self.block(self.now_us + off_us)
            self.meter.enter(AWAKE, self.now_us)
            self._set_clock(0.0, self.now_us)
            self._oscillators.calibrate()
            self.block(self.now_us + 1e6 * self.profile.boot_s)
            self.console = Console()

    def _run_until_reset(self, program: Program) -> float:
        try:
            try:
                program(self.main)
            except Exception:
                self.write(traceback.format_exc())
            while True:
                self.sleep_until(inf)  # at the prompt, timers and the watchdog go on
        except Reset as reset:
            self.reset_cause = reset.cause
            return reset.off_us

    def call_at(self, true_us: float, function: Callable[[], object]) -> None:
        """A soft callback. It runs inside a sleep or a wait, or when the clock is next read."""
        insort(self._calls, (true_us, function), key=itemgetter(0))
        self.call_us = self._calls[0][0]
        if self._dozing and true_us < self.wake_us:
            self.wake_at(max(true_us, self.now_us))

    def run_calls(self) -> None:
        # Calls that fall due meanwhile wait for the next chance, so that the caller gets on too.
        due_us = self.now_us
        while self.call_us <= due_us:
            _, function = self._calls.pop(0)
            self.call_us = self._calls[0][0] if self._calls else inf
            function()

    def sleep_until(self, true_us: float) -> None:
        """Block, but run the callbacks as they fall due."""
        while True:
            self._dozing = True
            self.block(max(self.now_us, min(true_us, self.call_us)))
            self._dozing = False
            self.run_calls()
            if self.now_us >= true_us:
                return

    def poll(self) -> None:
        """One step of a loop that waits for something, with the others given time to catch up."""
        self.sleep_until(self.now_us + _POLL_US)

    def asleep_us(self, duration_us: float) -> float:
        """The true length of a sleep that the sleep clock takes for `duration_us`."""
        return duration_us / self._oscillators.sleep_rate(self.now_us)

    def light_sleep(self, duration_us: float | None, until_us: float = inf) -> None:
        """Deaf on radio and console, for so long by the sleep clock or until a pin wakes it."""
        self.block(max(self.now_us, self.console.printed_until_us))
        start_us, state, listener = self.now_us, self.meter.state, self.antenna.listener
        local_us = self.base_us + start_us * self.rate
        rate = self._oscillators.sleep_rate(start_us)
        self.antenna.listener = None
        self.console.set_deaf(True, start_us)
        self.meter.enter(LIGHT_SLEEP, start_us)
        end_us = inf if duration_us is None else start_us + duration_us / rate
        self.block(max(start_us, min(end_us, until_us)))
        self._set_clock(local_us + (self.now_us - start_us) * rate, self.now_us)
        self._oscillators.calibrate()
        self.meter.enter(state, self.now_us)
        self.block(self.now_us + self.profile.waking_us)
        self.console.set_deaf(False, self.now_us)
        self.antenna.listener = listener

    def spend(self, time_us: float, garbage_bytes: int) -> None:
        self.now_us += time_us
        self.allocate(garbage_bytes)

    def allocate(self, count: int) -> bool:
        """Leave so many bytes of garbage. False if the heap has no room for them."""
        heap = self.heap
        if heap.is_due(count):
            self.collect(planned=heap.garbage_bytes >= heap.threshold_bytes)
            if not heap.grow_for(count):
                return False
        heap.garbage_bytes += count
        return True

    def collect(self, planned: bool) -> None:
        self.planned_collections += planned
        self.unplanned_collections += not planned
        self.heap.garbage_bytes = 0
        self.now_us += self.profile.gc_pause_us

    def type(self, text: bytes) -> None:
        self.console.type(text, self.kernel.now_us)

    def write(self, text: str) -> int:
        """Print through the UART, which blocks by ticks once its FIFO is full."""
        stop_if_unwinding()
        console = self.console
        self.now_us += self.profile.print_us
        # USB-Serial/JTAG waits once for a host that has gone, and then drops what is printed.
        if console.was_read and not self.is_read:
            self.now_us += self.profile.usb_stall_us
        console.was_read = self.is_read
        lines = console.print(text.encode(errors="replace").replace(b"\n", b"\r\n"), self.now_us)
        if console.accepted_us() > self.now_us:
            self.block(self.tick_after(console.accepted_us()))
        for line in lines:
            self.print_line(console.printed_until_us / 1e6, self.name, line)
        return len(text)
