"""One emulated board: power, crystal, files and serial port."""

import random
import traceback
from collections.abc import Callable
from math import floor, inf
from types import ModuleType
from typing import TYPE_CHECKING, Any, Final

from greenlet import getcurrent, greenlet

from dband.emulator.core.kernel import Kernel, Task
from dband.emulator.core.medium import Antenna
from dband.emulator.profile import Profile
from dband.firmware import PACKAGE

if TYPE_CHECKING:
    from dband.emulator.core.driver import Driver

Program = Callable[[ModuleType], None]
"""Runs main.py in the given module."""

TICK_US: Final = 10_000.0
TICKS_PERIOD: Final = 1 << 30
_FIFO_BYTES: Final = 128
_CONSOLE_BYTES: Final = 259
_BYTE_US: Final = 10 / 115_200 * 1e6


class Reset(BaseException):
    """Unwinds the firmware when it calls `machine.reset`."""


class Device(Task):
    __slots__ = (
        "_fifo_empty_us", "_line", "antenna", "base_ms", "base_us", "driver", "files",
        "main", "modules", "ms_per_us", "name", "on_reset", "powered", "print_line", "profile",
        "rate", "tick_origin_us", "tick_us", "typed", "was_reset", "wlan",
    )  # fmt: skip

    def __init__(
        self,
        name: str,
        address: bytes,
        kernel: Kernel,
        profile: Profile,
        rate: float,
        print_line: Callable[[float, str, bytes], None],
    ) -> None:
        super().__init__(kernel)
        self.name = name
        self.antenna = Antenna(address)
        self.profile = profile
        self.rate = rate  # local seconds per true second
        self.ms_per_us = rate / 1000
        self.base_us = self.base_ms = 0.0  # local time at true time 0
        self.tick_us = TICK_US / rate
        self.tick_origin_us = 0.0  # the true time of some tick
        self.files: dict[str, bytes] = {}
        self.powered = self.was_reset = False
        self.on_reset: Callable[[Device], None] | None = None
        self.print_line = print_line
        self._wipe()

    def _wipe(self) -> None:
        self.main = ModuleType("__main__")
        self.modules: dict[str, Any] = {PACKAGE: ModuleType(PACKAGE)}
        self.driver: Driver | None = None
        self.wlan: dict[str, Any] = {"station": False, "ap": False, "pm": 1, "txpower": 20}
        self.antenna.channel = 1
        self.typed = bytearray()
        self.stalled_until_us = 0.0
        self.antenna.listener = None
        self._line = b""
        self._fifo_empty_us = 0.0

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
        self.base_us = rng.randint(-1, 2) * period_us - until_wrap_us - self.kernel.now_us
        self.base_ms = self.base_us / 1000
        self.tick_origin_us = -(self.base_us % TICK_US) / self.rate

    def power_on(self, program: Program, at_us: float) -> None:
        self.powered, self.was_reset = True, False
        # Started from here, all motes use one piece of the C stack, which stays in the cache.
        self.greenlet = greenlet(self._live)
        self.greenlet.switch(program, getcurrent())
        self.wake_at(at_us + 1e6 * self.profile.boot_s)

    def power_off(self) -> None:
        if self.powered:
            self.powered = False
            self.wake_us = inf
            self.greenlet.throw()
            self._wipe()

    def _live(self, program: Program, starter: greenlet) -> None:
        starter.switch()
        while True:
            try:
                program(self.main)
            except Reset:
                if self.on_reset:
                    self.on_reset(self)
                self._wipe()
                self.was_reset = True
                self.block(self.now_us + 1e6 * self.profile.boot_s)
                continue
            except Exception:
                self.write(traceback.format_exc())
            while True:
                self.block()

    def type(self, text: bytes) -> None:
        """Send to the console, which drops what its ring cannot hold."""
        self.typed += text[: _CONSOLE_BYTES - len(self.typed)]

    def write(self, text: str) -> int:
        """Print through the UART, which blocks by ticks once its FIFO is full."""
        data = text.encode(errors="replace").replace(b"\n", b"\r\n")
        self.now_us += self.profile.print_us
        self._fifo_empty_us = max(self._fifo_empty_us, self.now_us) + len(data) * _BYTE_US
        accepted_us = self._fifo_empty_us - _FIFO_BYTES * _BYTE_US
        if accepted_us > self.now_us:
            self.block(self.tick_after(accepted_us))
        *lines, self._line = (self._line + data).split(b"\n")
        for line in lines:
            self.print_line(self._fifo_empty_us / 1e6, self.name, line)
        return len(text)
