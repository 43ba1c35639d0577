"""`machine`: resets, and pins that let an app run without a sensor."""

import math
import random
from types import SimpleNamespace
from typing import Any

from dband.emulator.core.device import Reset
from dband.emulator.core.kernel import Kernel

_POWER_ON_RESET, _HARD_RESET = 1, 2


class Pin:
    """Reads back what was written."""

    IN, OUT, OPEN_DRAIN, PULL_DOWN, PULL_UP = 1, 3, 7, 1, 2

    def __init__(self, number: Any, mode: int = -1, pull: int = -1, *, value: Any = None) -> None:
        self._level = int(pull == self.PULL_UP if value is None else bool(value))

    def value(self, level: Any = None) -> int | None:
        if level is None:
            return self._level
        self._level = int(bool(level))
        return None

    __call__ = value

    def on(self) -> None:
        self._level = 1

    def off(self) -> None:
        self._level = 0


def module(kernel: Kernel, rng: random.Random) -> SimpleNamespace:
    class ADC:
        """Reads a slow wave with a little noise."""

        ATTN_0DB, ATTN_2_5DB, ATTN_6DB, ATTN_11DB = range(4)

        def __init__(self, pin: Any, *, atten: int = 3) -> None:
            self._phase = rng.uniform(0, math.tau)

        def atten(self, attenuation: int) -> None:
            """The wave has no voltage, so this changes nothing."""

        def read_u16(self) -> int:
            wave = math.sin(self._phase + kernel.current.now_us / 60e6)
            return int(32768 + 16000 * wave + rng.uniform(-300, 300))

        def read(self) -> int:
            return self.read_u16() >> 4

        def read_uv(self) -> int:
            return self.read_u16() * 3_100_000 >> 16

    def reset() -> None:
        raise Reset

    return SimpleNamespace(
        ADC=ADC,
        Pin=Pin,
        HARD_RESET=_HARD_RESET,
        PWRON_RESET=_POWER_ON_RESET,
        freq=lambda: 160_000_000,
        lightsleep=lambda ms=0: kernel.current.light_sleep(1000.0 * ms if ms else None),
        reset=reset,
        reset_cause=lambda: kernel.current.reset_cause,
        unique_id=lambda: kernel.current.antenna.address,
    )
